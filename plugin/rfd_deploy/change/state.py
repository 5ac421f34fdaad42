"""The state of a network, which is the config items that each node holds."""

import hashlib
from collections.abc import Iterable, Mapping
from json.encoder import encode_basestring_ascii as quoted

from rfd_deploy.configs.assembly import assemble_text
from rfd_deploy.configs.items import Item, ItemKey, Items, new_items
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.plan.model import Plan, parsed_config, with_full_names
from rfd_deploy.platforms.registry import platform_of

State = Mapping[str, Items]
"""A node that is missing holds nothing."""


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


def services_in(state: State) -> set[str]:
    return {item.service for items in state.values() for item in items.values()}


def changed_services(before: State, after: State) -> set[str]:
    """Those that have an item which is not the same in both states."""
    pairs = ((before.get(node, {}), after.get(node, {})) for node in {*before, *after})
    return {
        item.service
        for old, new in pairs
        if old != new
        for item in (*new_items(old, new).values(), *new_items(new, old).values())
    }


def state_digests(*states: State) -> list[str]:
    """A hash of what each state means, however it was written or read."""
    digests = [hashlib.sha256() for _ in states]
    for node in sorted(set().union(*states)):
        last: Items = {}
        members: dict[ItemKey, str] = {}
        for digest, state in zip(digests, states, strict=True):
            if not (items := state.get(node)):
                continue
            if items != last:  # States share most of their items, and most nodes have them all.
                members = {
                    key: members[key] if last.get(key) is item else _member(item)
                    for key, item in items.items()
                }
                joined = ", ".join(map(members.__getitem__, sorted(members)))
                last, text = items, f"[{quoted(node)}, [{joined}]]".encode()
            digest.update(text)
    return [digest.hexdigest() for digest in digests]


def _member(item: Item) -> str:
    kind, name = item.key
    return f"[[{quoted(kind)}, {quoted(name)}], {item.meaning}]"
