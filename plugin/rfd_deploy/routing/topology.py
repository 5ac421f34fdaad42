"""A connected network as numbered vertices and arcs, with its free capacity.

Link i has the arcs 2i (from `a`) and 2i + 1. To protect against node failures each node is cut in
two, and an arc of no cost, numbered after those of the links, joins where it is entered to where
it is left. Nodes and links are numbered by name, so the order of the file changes no route.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from rfd_deploy.inventory.model import Inventory, Link, MergerMode, Node, Protect, Service
from rfd_deploy.routing.graph.flows import Graph
from rfd_deploy.routing.graph.islands import Islands
from rfd_deploy.routing.model import Arc, Route

MAX_SLOTS = 3
"""No route needs more arcs on a link than it has sub-flows."""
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


@dataclass(frozen=True)
class IslandSites:
    """Where islands may start and end. For a bidirectional service the way back swaps the two."""

    splits: Sequence[bool]
    merges: Sequence[bool]

    @cached_property
    def limited(self) -> bool:
        return not (all(self.splits) and all(self.merges))


class Topology:
    def __init__(self, nodes: Iterable[Node], links: Iterable[Link]):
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
        self.metric = [link.metric for link in self.links for _ in range(2)]
        self.graph = Graph(
            len(self.nodes), self.tail, self.head, self.metric, range(len(self.arcs))
        )
        self.sites = lru_cache(None)(self._sites)
        self.closed = lru_cache(None)(self._closed)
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

    @property
    def is_small(self) -> bool:
        """Whether to keep island costs for the whole network, and not prune it for each search."""
        return len(self.nodes) <= _SMALL

    def empty(self) -> FreeCapacity:
        return [2 * link.capacity for link in self.links for _ in range(2)]

    def numbers(self, route: Route) -> list[int]:
        number = self.number
        return [number[arc] for arc in route.arcs]

    def cost(self, route: Route) -> int:
        return sum(map(self.metric.__getitem__, self.numbers(route)))

    def demand(self, service: Service, arcs: Iterable[Arc]) -> dict[int, int]:
        """What the service takes from each arc, the way back included."""
        taken: dict[int, int] = {}
        for arc in map(self.number.__getitem__, arcs):
            taken[arc] = taken.get(arc, 0) + service.bandwidth
            if service.bidirectional:
                taken[opposite(arc)] = taken[arc]
        return taken

    def book(self, free: FreeCapacity, service: Service, arcs: Iterable[Arc]) -> None:
        rate = service.bandwidth
        back = rate if service.bidirectional else 0
        for arc in map(self.number.__getitem__, arcs):
            free[arc] -= rate
            free[opposite(arc)] -= back

    def slots(self, free: FreeCapacity, service: Service) -> bytes:
        """How many of the service's arcs fit on each direction of each link."""
        rate = service.bandwidth
        plenty = MAX_SLOTS * rate
        slots = bytearray([MAX_SLOTS]) * len(free)
        if min(free, default=plenty) < plenty:
            for arc in [arc for arc, left in enumerate(free) if left < plenty]:
                fit = max(0, free[arc] // rate)
                slots[arc] = min(slots[arc], fit)
                if service.bidirectional:
                    slots[opposite(arc)] = min(slots[opposite(arc)], fit)
        for arc in self.closed(service.bidirectional):
            slots[arc] = 0
        return bytes(slots)

    def _closed(self, bidirectional: bool) -> frozenset[int]:
        """The arcs that no amount of capacity would open."""
        drained = {node.name for node in self.nodes if node.drained}
        return frozenset(
            2 * number + back
            for number, link in enumerate(self.links)
            for back in (0, 1)
            if link.drained
            or link.a in drained
            or link.b in drained
            or (link.directed and (back or bidirectional))
        )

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
            len({link_of(arc) for *_, arc in a + b}) > 3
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
