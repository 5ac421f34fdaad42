"""A connected network as numbered vertices and arcs, with its free capacity.

Link i has the arcs 2i (from `a`) and 2i + 1. To protect against node failures each node is cut in
two, and an arc of no cost, numbered after those of the links, joins where it is entered to where
it is left. Nodes and links are numbered by name, so the order of the file changes no route.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, lru_cache

from rfd_deploy.inventory.model import Inventory, Link, MergerMode, Node, Protect, Service
from rfd_deploy.routing.graph.flows import Graph
from rfd_deploy.routing.graph.islands import Islands
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.model import Arc, Route, SubFlowId

SUBFLOWS = len(SubFlowId)
MAX_SLOTS = SUBFLOWS
"""No route needs more arcs on a link than it has sub-flows."""
UNLIMITED = 10**30
"""A capacity in bits a second that stands for no limit. No inventory can hold one so large."""
_LINKS_TO_CROSS = 4  # two branches in, and two out
_SHARED_VIEWS = 32
_SMALL = 200  # nodes

FreeCapacity = list[int]
"""What is left of each arc's capacity, in half bits a second."""


def link_of(arc: int) -> int:
    return arc >> 1


def opposite(arc: int) -> int:
    """The arc that runs the other way on the same link."""
    return arc ^ 1


def is_backward(arc: int) -> bool:
    """Whether an arc runs from its link's `b` end to its `a` end."""
    return bool(arc & 1)


def picoseconds(milliseconds: Decimal) -> int:
    """Rounded down."""
    return int(milliseconds * 10**9)


@dataclass(frozen=True)
class IslandSites:
    """Where islands may start and end. For a bidirectional service the way back swaps the two."""

    splits: Sequence[bool]
    merges: Sequence[bool]

    @cached_property
    def limited(self) -> bool:
        return not (all(self.splits) and all(self.merges))


class Topology:
    def __init__(
        self, nodes: Iterable[Node], links: Iterable[Link], metric: list[int] | None = None
    ):
        """`metric` gives each arc a positive cost in place of its link's."""
        self.nodes = sorted(nodes, key=lambda node: node.name)
        self.links = sorted(links, key=lambda link: link.name)
        self.vertex = {node.name: number for number, node in enumerate(self.nodes)}
        self.arcs = [
            Arc(link.name, *ends)
            for link in self.links
            for ends in ((link.a, link.b), (link.b, link.a))
        ]
        self.number = {arc: number for number, arc in enumerate(self.arcs)}
        self.tail = [self.vertex[arc.tail] for arc in self.arcs]
        self.head = [self.vertex[arc.head] for arc in self.arcs]
        self.metric = metric or [link.metric for link in self.links for _ in range(2)]
        self._capacity = [2 * link.capacity for link in self.links for _ in range(2)]
        self.graph = Graph(
            len(self.nodes), self.tail, self.head, self.metric, range(len(self.arcs))
        )
        self.sites = lru_cache(None)(self._sites)
        self._closed: dict[tuple[bool, tuple[str, ...]], frozenset[int]] = {}
        self.view = lru_cache(_SHARED_VIEWS)(self._view)

    @cached_property
    def groups(self) -> Mapping[str, frozenset[int]]:
        """The links of each shared-risk group that holds more than one."""
        members: dict[str, set[int]] = {}
        for number, link in enumerate(self.links):
            for group in link.srlgs:
                members.setdefault(group, set()).add(number)
        return {
            name: frozenset(members[name]) for name in sorted(members) if len(members[name]) > 1
        }

    @cached_property
    def inventory(self) -> Inventory:
        """The nodes and links alone."""
        nodes, links = self.nodes, self.links
        return Inventory({node.name: node for node in nodes}, {k.name: k for k in links}, {})

    @cached_property
    def without_groups(self) -> "Topology":
        links = (replace(link, srlgs=()) for link in self.links)
        return Topology(self.nodes, links, self.metric)

    @cached_property
    def delay(self) -> list[int]:
        """Each arc's delay in picoseconds, or 0 where it is not known."""
        known = (link.known_delay or Decimal(0) for link in self.links)
        return [picoseconds(delay) for delay in known for _ in range(2)]

    def by_delay(self, arcs: Sequence[int]) -> Graph:
        """These arcs of links, with their delays as costs."""
        return Graph(len(self.nodes), self.tail, self.head, self.delay, arcs)

    @property
    def is_small(self) -> bool:
        """Whether to keep island costs for the whole network, and not prune it for each search."""
        return len(self.nodes) <= _SMALL

    def empty(self) -> FreeCapacity:
        return list(self._capacity)

    def with_capacity(self, capacity: FreeCapacity) -> "Topology":
        """The same network with other capacity. The two share the island costs that they find."""
        twin = copy(self)
        twin._capacity = capacity
        return twin

    def numbers(self, route: Route) -> list[int]:
        number = self.number
        return [number[arc] for arc in route.arcs]

    def cost(self, route: Route) -> int:
        return sum(map(self.metric.__getitem__, self.numbers(route)))

    def demand(self, service: Service, arcs: Iterable[Arc]) -> dict[int, int]:
        """What the service takes from each arc, the way back included."""
        taken: dict[int, int] = {}
        rate = booked_rate(service)
        for arc in map(self.number.__getitem__, arcs):
            taken[arc] = taken.get(arc, 0) + rate
            if service.bidirectional:
                taken[opposite(arc)] = taken[arc]
        return taken

    def book(self, free: FreeCapacity, service: Service, arcs: Iterable[Arc]) -> None:
        rate = booked_rate(service)
        back = rate if service.bidirectional else 0
        for arc in map(self.number.__getitem__, arcs):
            free[arc] -= rate
            free[opposite(arc)] -= back

    def slots(self, free: FreeCapacity, service: Service, rate: int | None = None) -> bytes:
        """How many of the service's sub-flows, or streams of another `rate`, fit on each arc."""
        rate = rate or booked_rate(service)
        plenty = MAX_SLOTS * rate
        slots = bytearray([MAX_SLOTS]) * len(free)
        if min(free, default=plenty) < plenty:
            for arc in [arc for arc, left in enumerate(free) if left < plenty]:
                fit = max(0, free[arc] // rate)
                slots[arc] = min(slots[arc], fit)
                if service.bidirectional:
                    slots[opposite(arc)] = min(slots[opposite(arc)], fit)
        for arc in self.closed(service):
            slots[arc] = 0
        return bytes(slots)

    def ample_slots(self, service: Service) -> bytes:
        """The slots that the service would have if capacity were unlimited."""
        return self.slots([MAX_SLOTS] * len(self.arcs), service, rate=1)

    def closed(self, service: Service) -> frozenset[int]:
        """The arcs that no amount of capacity would open to the service."""
        key = service.bidirectional, service.avoid
        if key not in self._closed:
            drained = {node.name for node in self.nodes if node.drained}
            avoided = self.inventory.avoided_links(service)
            self._closed[key] = frozenset(
                arc
                for arc in range(len(self.arcs))
                if (link := self.links[link_of(arc)]).drained
                or link.a in drained
                or link.b in drained
                or link.name in avoided
                or (link.directed and (is_backward(arc) or service.bidirectional))
            )
        return self._closed[key]

    def _sites(self, bidirectional: bool, merger: MergerMode) -> IslandSites:
        splits = [node.can_split for node in self.nodes]
        merges = [node.can_merge(merger) for node in self.nodes]
        if bidirectional:
            splits = merges = [a and b for a, b in zip(splits, merges, strict=True)]
        return IslandSites(splits, merges)

    def _view(
        self, usable: bytes, protect: Protect, bidirectional: bool, merger: MergerMode
    ) -> Islands:
        """The graph of the usable arcs, with its islands."""
        size, sites = len(self.nodes), self.sites(bidirectional, merger)
        arcs = [arc for arc, fits in enumerate(usable) if fits]
        graph = self.graph.only(arcs)
        wider = None
        if 0 in usable and self.is_small:
            wider = self.view(bytes([1]) * len(usable), protect, bidirectional, merger)
        if protect is Protect.LINK:
            return Islands(graph, sites.splits, sites.merges, wider)
        # Branches that cross in a node fail with it. Here that is one island ending and another
        # starting, which takes no splitter or merger.
        crossing = [
            len({link_of(arc) for *_, arc in a + b}) >= _LINKS_TO_CROSS
            for a, b in zip(graph.out, graph.into, strict=True)
        ]
        nowhere = [False] * size
        return Islands(
            Graph(
                2 * size,
                [size + vertex for vertex in self.tail] + list(range(size)),
                self.head + list(range(size, 2 * size)),
                self.metric + [0] * size,
                arcs + list(range(len(usable), len(usable) + size)),
            ),
            nowhere + [a or b for a, b in zip(sites.splits, crossing, strict=True)],
            [a or b for a, b in zip(sites.merges, crossing, strict=True)] + nowhere,
            wider,
        )


def connected_topologies(inventory: Inventory) -> list[Topology]:
    """The parts of an inventory that no link or service joins."""
    joins: dict[str, list[str]] = {name: [] for name in inventory.nodes}
    for a, b in (
        *((link.a, link.b) for link in inventory.links.values()),
        *((service.source, service.target) for service in inventory.services.values()),
    ):
        joins[a].append(b)
        joins[b].append(a)
    part: dict[str, int] = {}
    nodes: list[list[Node]] = []
    for first in inventory.nodes:
        if first not in part:
            part[first] = len(nodes)
            members = [first]
            for member in members:
                for name in joins[member]:
                    if name not in part:
                        part[name] = len(nodes)
                        members.append(name)
            nodes.append([inventory.nodes[name] for name in members])
    links: list[list[Link]] = [[] for _ in nodes]
    for link in inventory.links.values():
        links[part[link.a]].append(link)
    return [Topology(*members) for members in zip(nodes, links, strict=True)]
