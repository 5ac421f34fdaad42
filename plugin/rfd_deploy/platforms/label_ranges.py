"""Warning of nodes whose default label range their routers are unlikely to accept."""

from collections import defaultdict

from rfd_deploy.forwarding.labels import flows
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.routing.model import Routing
from rfd_deploy.text import listing


def label_warnings(inventory: Inventory, routing: Routing) -> list[str]:
    """One warning for each piece of advice, naming the nodes that carry traffic and need it."""
    doubtful = {
        name: platform.label_advice
        for name, node in inventory.nodes.items()
        if (platform := platform_of(node)).label_advice and node.labels == platform.abilities.labels
    }
    used = {arc.head for _, subflow in flows(routing) for arc in subflow.arcs} if doubtful else ()
    nodes: dict[str | None, list[str]] = defaultdict(list)
    for name, advice in doubtful.items():
        if name in used:
            nodes[advice].append(name)
    return [
        f"no `labels` are set for {listing(names)}, so the plan draws on "
        f"{inventory.nodes[names[0]].labels}, but {advice}; "
        "set `labels` to a range that is free for static LSPs, and plan again"
        for advice, names in nodes.items()
    ]
