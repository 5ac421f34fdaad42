"""One node's config text, with what has been read from it, so that nothing is read twice."""

from contextlib import suppress
from dataclasses import replace

from rfd_deploy.configs.items import Items, read_items
from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.platforms.base import UnreadableError
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.xmltree import Element, parse_xml


def parse_config(node: Node, text: str) -> Element:
    try:
        return parse_xml(text)
    except InputError as error:
        raise InputError(
            replace(problem, message=f"node '{node.name}': {problem.message}")
            for problem in error.problems
        ) from error


class ParsedConfig:
    """The XML tree is not kept, since it takes ten times the memory of the text."""

    def __init__(self, node: Node, text: str):
        self.node, self.text = node, text
        self._items: Items | None = None
        self._forwarding: NodeConfig | None = None

    def items(self, root: Element | None = None) -> Items:
        """`root` is the parsed text, if the caller has it at hand."""
        if self._items is None:
            root = parse_config(self.node, self.text) if root is None else root
            self._items = read_items(platform_of(self.node), root)
            with suppress(UnreadableError):  # Whoever compares items will ask for this next.
                self.forwarding(root)
        return self._items

    def forwarding(self, root: Element | None = None) -> NodeConfig:
        """What the config does. Raises UnreadableError."""
        if self._forwarding is None:
            root = parse_config(self.node, self.text) if root is None else root
            self._forwarding = platform_of(self.node).read(root)
        return self._forwarding
