"""Warning of nodes whose default label range their routers are unlikely to accept."""

from collections import defaultdict

from rfd_deploy.forwarding.labels import flows
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.routing.model import Routing
from rfd_deploy.text import listing


def doubt_label_range(node: Node) -> str | None:
    """Why the node's router is unlikely to take its labels, if the inventory left them unset."""
    platform = platform_of(node)
    return platform.label_advice if node.labels == platform.abilities.labels else None


def label_warnings(inventory: Inventory, routing: Routing) -> list[str]:
    """One warning for each piece of advice, naming the nodes that carry traffic and need it."""
    doubtful = {
        name: advice
        for name, node in inventory.nodes.items()
        if (advice := doubt_label_range(node))
    }
    used = {arc.head for _, subflow in flows(routing) for arc in subflow.arcs} if doubtful else ()
    nodes: dict[str, list[str]] = defaultdict(list)
    for name, advice in doubtful.items():
        if name in used:
            nodes[advice].append(name)
    return [
        f"no `labels` are set for {listing(names)}, so the plan draws on "
        f"{inventory.nodes[names[0]].labels}, but {advice}; "
        "set `labels` to a range that is free for static LSPs, and plan again"
        for advice, names in nodes.items()
    ]
