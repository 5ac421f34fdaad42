"""The configs of all nodes, indexed together with the links between them."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from rfd_deploy.forwarding.model import Hop, NodeConfig
from rfd_deploy.inventory.failures import Failure, FailureKind, quote_link
from rfd_deploy.inventory.model import Inventory, Link
from rfd_deploy.routing.model import Arc

LabelAtNode = tuple[str, int]
"""A node and one of its incoming labels."""


class FarEnd(NamedTuple):
    """Where a hop leads."""

    arc: Arc
    port: str
    """That of the far end."""
    delay: Decimal | None
    drained: str
    """The link or the far node, in words, if one of them is drained."""


class ForwardingTables:
    """The network's cables and configs, indexed the way that a packet meets them."""

    def __init__(self, inventory: Inventory, configs: Mapping[str, NodeConfig]):
        self.inventory = inventory
        self.entries = {(n, e.label): e for n, c in configs.items() for e in c.entries}
        self.encoders = {(n, e.service): e for n, c in configs.items() for e in c.encoders}
        self.decoders = {(n, d.service): d for n, c in configs.items() for d in c.decoders}
        self._neighbours: dict[tuple[str, str | None], list[Link]] = defaultdict(list)
        self._crossings: dict[tuple[str, str | None, str | None], FarEnd | None] = {}
        self.failures: dict[Arc, list[Failure]] = {}
        """What stops each arc: its link, the link's groups, and the node that it leads to."""
        for link in inventory.links.values():
            for node, far in ((link.a, link.b), (link.b, link.a)):
                self._neighbours[node, link.address(far)].append(link)
                self.failures[Arc(link.name, node, far)] = [
                    Failure(FailureKind.LINK, link.name),
                    *(Failure(FailureKind.SRLG, group) for group in link.srlgs),
                    Failure(FailureKind.NODE, far),
                ]

    def crossing(self, node: str, hop: Hop) -> FarEnd | None:
        """None if no link leads out that way."""
        key = node, hop.interface, hop.address
        if key not in self._crossings:
            link = self.link_for(node, hop)
            usable = link and not (link.directed and node != link.a)
            self._crossings[key] = self._cross(node, link) if link and usable else None
        return self._crossings[key]

    def _cross(self, node: str, link: Link) -> FarEnd:
        far, drained = link.other(node), ""
        if link.drained or self.inventory.nodes[far].drained:
            drained = f"link {quote_link(link)}" if link.drained else f"node '{far}'"
        return FarEnd(Arc(link.name, node, far), link.port(far), link.delay, drained)

    def link_for(self, node: str, hop: Hop) -> Link | None:
        """The link that a hop leaves on, if it names just one and does not contradict itself."""
        if hop.interface is None:
            links = self._neighbours.get((node, hop.address), []) if hop.address else []
            return links[0] if len(links) == 1 else None
        link = self.inventory.ports.get((node, hop.interface))
        if link and hop.address and link.address(link.other(node)) != hop.address:
            return None
        return link
