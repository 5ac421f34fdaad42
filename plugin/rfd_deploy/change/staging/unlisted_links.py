"""Inferring the links that configs still use although the inventory no longer lists them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.forwarding.tables import ForwardingTables
from rfd_deploy.inventory.model import Inventory, Link, Node


def with_unlisted_links(
    inventory: Inventory, nodes: Mapping[str, Node], *states: Mapping[str, NodeConfig]
) -> Inventory:
    """Add the links that the configs imply. Their capacity is given as 0.

    One is implied where a label leaves on a port that no link has, and just one entry of the same
    sub-flow expects that label on another such port.
    """
    tables = ForwardingTables(inventory, {})
    taken = set(inventory.ports)
    links = dict(inventory.links)
    for configs in states:
        sent = [
            (node, flow, hop)
            for node, config in configs.items()
            for flow, hops in config.sent()
            for hop in hops
            if not tables.link_for(node, hop)
        ]
        expected: dict[tuple[object, ...], list[tuple[str, str | None]]] = defaultdict(list)
        for node, config in configs.items() if sent else ():
            for entry in config.entries:
                key = entry.service, entry.direction, entry.part, entry.label
                expected[key] += [(node, port) for port in entry.interfaces or [None]]

        for node, flow, hop in sent:
            port = hop.interface or hop.address or ""
            if (node, port) in taken:
                continue
            ends = [e for e in expected[*flow, hop.label] if e not in taken and e[0] != node]
            if len({far for far, _ in ends}) == 1:
                far, far_port = ends[0]
                name = f"{node} {port} (unlisted)"
                links[name] = Link(
                    name, node, far, 0, port, far_port or name, b_address=hop.address
                )
                taken |= {(node, port), (far, far_port or name)}
    return replace(inventory, nodes={**nodes, **inventory.nodes}, links=links)
