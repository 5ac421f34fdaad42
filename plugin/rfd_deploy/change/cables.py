"""The links that a state runs over, also those that the inventory no longer lists."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from rfd_deploy.change.units import Units
from rfd_deploy.forwarding.model import Encoder, Entry
from rfd_deploy.forwarding.walk import Tables
from rfd_deploy.inventory.model import Inventory, Link, Node


def with_unlisted_links(
    inventory: Inventory, nodes: Mapping[str, Node], *states: Units
) -> Inventory:
    """Add the links that the configs imply. Their capacity is given as 0.

    One is implied where a label leaves on a port that no link has, and just one entry of the same
    sub-flow expects that label on another such port.
    """
    tables = Tables(inventory, {})
    taken = set(inventory.ports)
    links = dict(inventory.links)
    for units in states:
        expected: dict[tuple[object, ...], list[tuple[str, str | None]]] = defaultdict(list)
        sent = []
        for place, unit in units.items():
            does = unit.does
            if isinstance(does, Entry):
                flow = does.service, does.direction, does.part
                expected[*flow, does.label] += [(place.node, p) for p in does.interfaces or [None]]
                sent += [(place.node, flow, hop) for hop in does.outputs]
            elif isinstance(does, Encoder):
                for part, hops in does.outputs.items():
                    sent += [(place.node, (does.service, does.direction, part), h) for h in hops]

        for node, flow, hop in sent:
            port = hop.interface or hop.address or ""
            if (node, port) in taken or tables.link_for(node, hop):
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
