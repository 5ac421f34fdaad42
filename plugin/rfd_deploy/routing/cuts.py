"""Minimum-cut tests, which prove that no coding at all can protect a service."""

from rfd_deploy.routing.decomposition.feasibility import FULL_FLOW, reduced
from rfd_deploy.routing.graph.flows import Graph, MinCostFlow
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import MAX_SLOTS, link_of

_REDUCED = bytes(reduced(fit) for fit in range(256))
_ARCS = bytes(min(fit, 2) for fit in range(256))


class CutTest:
    """Whether the service's rate gets through after any one failure, or after that of `group`."""

    def __init__(self, request: RouteRequest, group: str | None = None):
        self.request = request
        self.group = group
        self.failed = request.topology.groups[group] if group else frozenset()
        self._worth, self._needed = (_ARCS, 2) if group else (_REDUCED, FULL_FLOW)
        self._capacity = bytearray(request.slots.translate(self._worth))
        graph = request.graph
        arcs = (
            [arc for arc in graph.arcs if link_of(arc) not in self.failed] if group else graph.arcs
        )
        costless = Graph(graph.size, graph.tail, graph.head, bytes(len(graph.tail)), arcs)
        self.flow = MinCostFlow(costless, request.source, request.target, self._capacity)

    def passes(self) -> bool:
        return self.flow.grow(self._needed)

    def cut(self) -> list[int]:
        """After a failed test, every arc that leaves the source's side, usable or not."""
        side, graph = self.flow.source_side(), self.flow.graph
        ends = zip(graph.tail, graph.head, strict=True)
        return [arc for arc, (tail, head) in enumerate(ends) if tail in side and head not in side]

    def widen(self, arc: int, slots: int) -> None:
        self._capacity[arc] = self._worth[slots]
        self.flow.load(arc, 0)

    def slots_used(self, arc: int) -> int:
        return min(
            slots for slots in range(MAX_SLOTS) if self._worth[slots] >= self.flow.units.get(arc, 0)
        )


def failed_test(request: RouteRequest) -> CutTest | None:
    test = CutTest(request)
    if not test.passes():
        return test
    ways: list[set[int]] = []
    for group, links in request.topology.groups.items():
        # A way around one group is a way around all that it does not touch.
        if not any(links.isdisjoint(way) for way in ways):
            test = CutTest(request, group)
            if not test.passes():
                return test
            ways.append({link_of(arc) for arc in test.flow.units})
    return None
