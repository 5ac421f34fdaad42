"""Pruning the search to the arcs that a cheap route could use.

The coding program's relaxation is a cheapest flow of 6. By its potentials each arc off that flow
adds a known amount to any route that takes it, as does the way to the arc and back to the flow.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace

from rfd_deploy.routing.decomposition.feasibility import FULL_FLOW, reduced
from rfd_deploy.routing.graph.flows import INFINITE, Graph, MinCostFlow, shortest_paths
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import SearchResult

_FIRST_WIDTH = 3  # times the arcs of the flow
_GROWTH = 3


Solve = Callable[[Sequence[int], int], SearchResult]
"""Searches some arcs for a route that costs less than a given amount."""


def solve_relaxation(request: RouteRequest) -> MinCostFlow | None:
    """The relaxation's optimum, if it has one. Its costs are doubled: a plain arc carries 2."""
    # Only constraints can make a third arc on one link worth having.
    plain, shared = reduced(1), reduced(2)
    units = (0, plain, shared, shared + 1 if request.constrained else shared)
    flow = MinCostFlow(
        request.graph, request.source, request.target, [units[fit] for fit in request.slots]
    )
    return flow if flow.grow(FULL_FLOW) else None


class ArcPruning:
    """Arcs in the order of the least that a route through each could cost.

    `flow` is the relaxation's, or disjoint paths that a route takes `times` over. `spare` allows
    for arcs that a route needs only when a group fails, and which so carry none of its flow of 6.
    """

    def __init__(self, flow: MinCostFlow | None, times: int = 1, *, spare: bool = False):
        ranked = sorted(_least_costs(flow, times, spare)) if flow else []
        self._least = [least for least, _ in ranked] + [INFINITE]
        self._arcs = [arc for _, arc in ranked]
        self._core = len(flow.units) if flow else 0

    @property
    def bound(self) -> int:
        """The least that any route could cost."""
        return self._least[0]

    def search(self, solve: Solve, best: SearchResult, width: float = _FIRST_WIDTH) -> SearchResult:
        """Solve on `width` times the flow's arcs, and widen until the rest cannot matter."""
        best = best.combined(SearchResult(self.bound))
        size, ceiling = int(width * self._core), best.cost
        while not best.conclusive:
            useful = bisect_left(self._least, ceiling)
            size = useful if useful < 2 * size else size
            found, outside = solve(sorted(self._arcs[:size]), best.cost), self._least[size]
            inside = found.bound
            best = best.combined(replace(found, bound=min(inside, outside)))
            if inside <= outside or found.stopped:
                break
            size, ceiling = size * _GROWTH, min(best.cost, inside)
        return best


def _least_costs(flow: MinCostFlow, times: int, spare: bool) -> list[tuple[int, int]]:
    """(cost, arc), for each arc on some way from the source to the target."""
    units = 2 if flow.capacity else 1
    graph, potential = flow.graph, flow.potential
    tail, head = graph.tail, graph.head
    extra = [0] * len(tail)
    for arc in graph.arcs:
        if arc not in flow.units:
            rise = potential[head[arc]] - potential[tail[arc]]
            carried = units if rise > 0 else 0 if spare else 1
            extra[arc] = units * graph.cost[arc] - carried * rise
    detours = Graph(graph.size, tail, head, extra, graph.arcs)
    on_flow = {flow.source, *(head[arc] for arc in flow.units)}
    there, _ = shortest_paths(detours.out, on_flow)
    back, _ = shortest_paths(detours.into, on_flow)
    return [
        (times * ((flow.cost + detour + units - 1) // units), arc)
        for arc in graph.arcs
        if (detour := there[tail[arc]] + extra[arc] + back[head[arc]]) < INFINITE
    ]
