"""A request for one service's route: its ends, its constraints, and the capacity that is free."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from hashlib import sha256

from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.routing.graph.flows import Graph, MinCostFlow
from rfd_deploy.routing.graph.islands import Islands
from rfd_deploy.routing.link_load import copy_rate
from rfd_deploy.routing.topology import (
    MAX_SLOTS,
    FreeCapacity,
    Topology,
    link_of,
    opposite,
    picoseconds,
)

RequestKey = tuple[tuple[object, ...], bytes]
"""A service's constraints, and a digest of its free capacity. Equal keys have equal results."""

_USABLE = bytes([0] + [1] * 255)
_TWO_IF_ANY = bytes([0] + [2] * 255)


class RouteRequest:
    """One service, and `slots`: how many of its sub-flows fit on each arc.

    Where headers are counted, `copy_slots` says the same of the whole copies of plain 1+1.
    """

    def __init__(
        self, topology: Topology, service: Service, slots: bytes, copy_slots: bytes | None = None
    ):
        self.copy_slots = copy_slots
        self.topology = topology
        self.service = service
        self.sites = topology.sites(service.bidirectional, service.merger)
        self.ends = topology.vertex[service.source], topology.vertex[service.target]
        self.source, self.target = self.ends
        self.slots = slots
        if service.protect is Protect.NODE:
            self.source += len(topology.nodes)
            self.slots += bytes([MAX_SLOTS]) * len(topology.nodes)

    @classmethod
    def within(cls, topology: Topology, free: FreeCapacity, service: Service) -> "RouteRequest":
        """The request of a service in this free capacity."""
        copies = topology.slots(free, service, copy_rate(service)) if service.frame_size else None
        return cls(topology, service, topology.slots(free, service), copies)

    def with_delay_bound(self, max_delay_ms: Decimal | None) -> "RouteRequest":
        service = replace(self.service, max_delay_ms=max_delay_ms)
        return RouteRequest(self.topology, service, self.link_slots, self.copy_slots)

    def for_copies(self) -> "RouteRequest":
        """The request that 1+1 meets wherever plain 1+1, with no halving, would fit."""
        if self.copy_slots is None:
            return self
        return RouteRequest(self.topology, self.service, self.copy_slots.translate(_TWO_IF_ANY))

    @property
    def key(self) -> RequestKey:
        service = self.service
        wants = (
            *(service.source, service.target, service.bidirectional, service.protect),
            *(service.merger, service.max_delay_ms, service.frame_size),
        )
        return wants, sha256(self.slots + (self.copy_slots or b"")).digest()

    @property
    def link_slots(self) -> bytes:
        """Without the arcs that stand for nodes."""
        return self.slots[: len(self.topology.arcs)]

    @property
    def delay_limit(self) -> int | None:
        """The service's delay bound, in picoseconds."""
        bound = self.service.max_delay_ms
        return None if bound is None else picoseconds(bound)

    @property
    def needs_checking(self) -> bool:
        """Whether disjoint paths may still not do, because of groups or a delay bound."""
        return bool(self.topology.groups) or self.service.max_delay_ms is not None

    @property
    def constrained(self) -> bool:
        """Whether a coding graph that survives each single failure may still not do."""
        return self.sites.limited or self.needs_checking

    @cached_property
    def islands(self) -> Islands:
        service = self.service
        usable = self.link_slots.translate(_USABLE)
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

    def failures_touching(self, arcs: Collection[int]) -> list[frozenset[int]]:
        """The links that go down with each failure that the service must survive on these arcs."""
        topology = self.topology
        links = sorted(set(map(link_of, arcs)))
        failures = [frozenset((link,)) for link in links]
        failures += (group for group in topology.groups.values() if not group.isdisjoint(links))
        if self.service.protect is Protect.NODE:
            for vertex in sorted({topology.head[arc] for arc in arcs}.difference(self.ends)):
                failures.append(frozenset(link_of(arc) for *_, arc in topology.graph.out[vertex]))
        return failures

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
