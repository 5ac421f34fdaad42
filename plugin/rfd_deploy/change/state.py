"""The state of a network, which is the config items that each node holds."""

import hashlib
from collections.abc import Iterable, Mapping
from json.encoder import encode_basestring_ascii as quoted

from rfd_deploy.configs.items import Items, assemble_text, read_items
from rfd_deploy.configs.parsed import parse_config
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.plan.model import Plan, parsed_config, with_full_names
from rfd_deploy.platforms.registry import platform_of

State = Mapping[str, Items]
"""A node that is missing holds nothing."""


def config_items(node: Node, text: str, similar: Items | None = None) -> Items:
    """An item that has the same text as one of `similar` is shared with it."""
    return read_items(platform_of(node), parse_config(node, text), similar)


def config_text(node: Node, items: Items) -> str:
    """A `<config>` from which `config_items` reads these items back."""
    return assemble_text(platform_of(node), {key: items[key] for key in sorted(items)})


def plan_state(plan: Plan) -> dict[str, Items]:
    """What every node holds once the plan is applied."""
    return {
        name: dict(parsed_config(plan, node).items()) if name in plan.configs else {}
        for name, node in plan.nodes.items()
    }


def plan_forwarding(plan: Plan, names: Iterable[str]) -> dict[str, NodeConfig]:
    """What these nodes do once the plan is applied. Raises UnreadableError."""
    nodes = plan.nodes
    read = {n: parsed_config(plan, nodes[n]).forwarding() for n in names if n in plan.configs}
    return with_full_names(plan, read)


def state_digests(*states: State) -> list[str]:
    """A hash of what each state means, however it was written or read."""
    digests = [hashlib.sha256() for _ in states]
    for node in sorted(set().union(*states)):
        written: dict[int, str] = {}  # by identity, since states share most of their items
        for digest, state in zip(digests, states, strict=True):
            if items := state.get(node):
                members = []
                for item in map(items.__getitem__, sorted(items)):
                    if (text := written.get(id(item))) is None:
                        kind, name = item.key
                        text = f"[[{quoted(kind)}, {quoted(name)}], {item.meaning}]"
                        written[id(item)] = text
                    members.append(text)
                digest.update(f"[{quoted(node)}, [{', '.join(members)}]]".encode())
    return [digest.hexdigest() for digest in digests]
