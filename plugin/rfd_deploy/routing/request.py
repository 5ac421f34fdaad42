"""A request for one service's route: its ends, its constraints, and the capacity that is free."""

from collections.abc import Iterable
from functools import cached_property

from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.routing.graph.flows import Graph, MinCostFlow
from rfd_deploy.routing.graph.islands import Islands
from rfd_deploy.routing.topology import MAX_SLOTS, Topology, opposite

_USABLE = bytes([0] + [1] * 255)


class RouteRequest:
    """One service, and `slots`: how many of its sub-flows fit on each arc."""

    def __init__(self, topology: Topology, service: Service, slots: bytes):
        self.topology = topology
        self.service = service
        self.sites = topology.sites(service.bidirectional, service.merger)
        self.ends = topology.vertex[service.source], topology.vertex[service.target]
        self.source, self.target = self.ends
        self.slots = slots
        if service.protect is Protect.NODE:
            self.source += len(topology.nodes)
            self.slots += bytes([MAX_SLOTS]) * len(topology.nodes)

    @property
    def constrained(self) -> bool:
        """Whether a coding graph that survives each single failure may still not do."""
        return self.sites.limited or bool(self.topology.groups)

    @cached_property
    def islands(self) -> Islands:
        service = self.service
        usable = self.slots[: len(self.topology.arcs)].translate(_USABLE)
        return self.topology.view(usable, service.protect, service.bidirectional, service.merger)

    @property
    def graph(self) -> Graph:
        return self.islands.graph

    @cached_property
    def pair(self) -> MinCostFlow:
        """The cheapest two disjoint paths, or as many as there are."""
        flow = MinCostFlow(self.graph, self.source, self.target)
        flow.grow(2, self.islands.tree(self.source) if self.topology.is_small else None)
        return flow

    def on_links(self, arcs: Iterable[int]) -> list[int]:
        """Without the arcs that stand for nodes."""
        count = len(self.topology.arcs)
        return [arc for arc in arcs if arc < count]

    def fits(self, arcs: Iterable[int]) -> bool:
        """Whether there is capacity for these arcs of links all at once."""
        left = bytearray(self.slots)
        both_ways = self.service.bidirectional
        for arc in arcs:
            if not left[arc]:
                return False
            left[arc] -= 1
            if both_ways:
                left[opposite(arc)] -= 1
        return True
