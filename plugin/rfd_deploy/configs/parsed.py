"""One node's config text, with what has been read from it, so that nothing is read twice."""

from collections.abc import Container
from contextlib import suppress
from dataclasses import replace
from itertools import compress

from rfd_deploy.configs.compact import SEPARATOR, content_of_text, separate_entries
from rfd_deploy.configs.items import Items, read_in_bulk, read_items, read_plain_entries
from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.platforms.base import UnreadableError
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.platforms.rfd_text import read_text
from rfd_deploy.xmltree import Element, parse_xml


def parse_config(node: Node, text: str) -> Element:
    try:
        return parse_xml(text)
    except InputError as error:
        raise InputError(
            replace(problem, message=f"node '{node.name}': {problem.message}")
            for problem in error.problems
        ) from error


def config_items(node: Node, text: str, similar: Items | None = None) -> Items:
    """An item that has the same text as one of `similar` is shared with it."""
    platform = platform_of(node)
    content = content_of_text(platform, text)
    items = None if content is None else read_in_bulk(platform, content, similar)
    return read_items(platform, parse_config(node, text), similar) if items is None else items


class ParsedConfig:
    """The XML tree is not kept, since it takes ten times the memory of the text."""

    def __init__(self, node: Node, text: str):
        self.node, self.text = node, text
        self._items: Items | None = None
        self._forwarding: NodeConfig | None = None
        self._is_plain: bool | None = None

    def plain_content(self, leaving_out: Container[str] = ()) -> str | None:
        """Its compact content, if that is all plain entries with distinct keys.

        It is then well-formed too. `leaving_out` names services whose entries are not wanted.
        """
        content = None
        if self._is_plain is None:
            content = content_of_text(platform_of(self.node), self.text)
            config = None if content is None else read_text(content)
            self._is_plain = config is not None and not _repeats_a_key(config)
            self._forwarding = config or self._forwarding
        if not self._is_plain or self._forwarding is None:
            return None
        config = self._forwarding
        lists = config.entries, config.encoders, config.decoders
        wanted = [each.service not in leaving_out for entries in lists for each in entries]
        if not any(wanted):
            return ""
        if self._items is not None and not all(wanted):
            return "".join(i.xml for i in self._items.values() if i.service not in leaving_out)
        content = content or content_of_text(platform_of(self.node), self.text) or ""
        if all(wanted):
            return content
        return "".join(compress(separate_entries(content).split(SEPARATOR)[1:], wanted))

    def items(self) -> Items:
        if self._items is None and (content := self.plain_content()):
            self._items = read_plain_entries(platform_of(self.node), content)
        if self._items is None:
            root = parse_config(self.node, self.text)
            self._items = read_items(platform_of(self.node), root)
            with suppress(UnreadableError):  # Whoever compares items will ask for this next.
                self.forwarding(root)
        return self._items

    def forwarding(self, root: Element | None = None) -> NodeConfig:
        """What the config does. Raises UnreadableError.

        `root` is the parsed text, if the caller has it at hand.
        """
        if self._is_plain is None:
            self.plain_content()  # If it is plain, this reads it.
        if self._forwarding is None:
            root = parse_config(self.node, self.text) if root is None else root
            self._forwarding = platform_of(self.node).read(root)
        return self._forwarding


def _repeats_a_key(config: NodeConfig) -> bool:
    lists = (
        [entry.label for entry in config.entries],
        [encoder.service for encoder in config.encoders],
        [decoder.service for decoder in config.decoders],
    )
    return any(len(set(keys)) < len(keys) for keys in lists)
