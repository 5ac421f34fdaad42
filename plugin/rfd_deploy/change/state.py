"""The state of a network, which is the config items that each node holds."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace

from rfd_deploy.configs.items import Items, assemble, read_items
from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Node
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.xmltree import parse_xml, to_text

State = Mapping[str, Items]
"""A node that is missing holds nothing."""


def config_items(node: Node, text: str) -> Items:
    try:
        root = parse_xml(text)
    except InputError as error:
        raise InputError(
            replace(problem, message=f"node '{node.name}': {problem.message}")
            for problem in error.problems
        ) from error
    return read_items(platform_of(node), root)


def config_text(node: Node, items: Items) -> str:
    """A `<config>` from which `config_items` reads these items back."""
    return to_text(assemble(platform_of(node), dict(sorted(items.items()))))


def plan_state(plan: Plan) -> dict[str, Items]:
    """What every node holds once the plan is applied."""
    return {
        name: config_items(node, plan.configs[name]) if name in plan.configs else {}
        for name, node in plan.nodes.items()
    }


def state_digest(state: State) -> str:
    """A hash of what a state means, however it was written or read."""
    digest = hashlib.sha256()
    for node in sorted(node for node in state if state[node]):
        meaning = sorted((key, item.leaves) for key, item in state[node].items())
        digest.update(json.dumps([node, meaning]).encode())
    return digest.hexdigest()
