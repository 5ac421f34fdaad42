"""From what a node must do to its NETCONF `<config>`, through the platform's template."""

from collections.abc import Sequence
from pathlib import Path

import jinja2

from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Node, Selector
from rfd_deploy.resources import TEMPLATE_DIR


class Renderer:
    def __init__(self, template_dirs: Sequence[Path] = ()):
        """Templates in `template_dirs` take the place of the built-in ones of the same name."""
        self._environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader([*template_dirs, TEMPLATE_DIR]),
            undefined=jinja2.StrictUndefined,
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        self._environment.tests["selector"] = lambda merger: isinstance(merger, Selector)

    def render(self, node: Node, config: NodeConfig) -> str:
        template = self._environment.get_template(f"{node.platform}/config.xml.j2")
        return template.render(node=node, config=config)
