"""Routes on disjoint paths: 1+1 on two of them, and diversity coding on three."""

from collections.abc import Sequence
from functools import cached_property, partial

from rfd_deploy.routing.assembly import has_cycle, plain_route
from rfd_deploy.routing.constraints import route_violation
from rfd_deploy.routing.graph.flows import INFINITE, MinCostFlow, paths_of
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.ilp.subflows import SubFlowProgram
from rfd_deploy.routing.model import Alternatives
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import NO_ROUTE, SearchResult
from rfd_deploy.routing.search.pruning import ArcPruning


class DisjointPathScheme:
    """Two or three paths, no two of which fail together. Nothing is worked out until asked for."""

    def __init__(self, request: RouteRequest, count: int):
        self._request = request
        self._count = count
        self._arcs_each = 2 if count == 2 else 1
        self._best: SearchResult | None = None

    @cached_property
    def _flow(self) -> MinCostFlow | None:
        """The cheapest disjoint paths, whatever groups they share."""
        request = self._request
        if self._count == 3:
            flow = request.pair.copy()
        elif not (request.sites.splits[request.ends[0]] and request.sites.merges[request.ends[1]]):
            return None
        elif all(request.slots[arc] > 1 for arc in request.pair.units):
            flow = request.pair
        else:
            wide_enough = request.graph.only(
                [arc for arc in request.graph.arcs if request.slots[arc] > 1]
            )
            flow = MinCostFlow(wide_enough, request.source, request.target)
        return flow if flow.grow(self._count) else None

    @property
    def bound(self) -> int:
        return self._flow.cost * self._arcs_each if self._flow else INFINITE

    @cached_property
    def quick(self) -> SearchResult:
        """What can be said without a solver."""
        if self._flow is None:
            return NO_ROUTE
        request = self._request
        route = plain_route(request, [request.on_links(path) for path in paths_of(self._flow)])
        if request.topology.groups and route_violation(request.topology, request.service, route):
            return SearchResult(self.bound)
        return SearchResult(self.bound, route, self.bound)

    def best(self, deadline: Deadline) -> SearchResult:
        self._best = self._best or self.quick
        if self._flow and not self._best.conclusive:
            pruning = ArcPruning(self._flow, self._arcs_each)
            self._best = pruning.search(partial(self._solve, deadline), self._best, 4)
        return self._best

    def offer(self, deadline: Deadline) -> SearchResult:
        """The best as a route of ours, which says nothing of what other routes cost."""
        best = self.best(deadline)
        if best.route is None or has_cycle(self._request, best.route.subflows[2]):
            return SearchResult()
        return SearchResult(0, best.route, best.cost)

    def _solve(self, deadline: Deadline, arcs: Sequence[int], _below: int) -> SearchResult:
        request = self._request
        wide_enough = [
            arc for arc in request.on_links(arcs) if request.slots[arc] >= self._arcs_each
        ]
        program = SubFlowProgram(request, wide_enough, self._count, islands=False)
        program.break_symmetry()
        solution = program.solve(deadline)
        bound, stopped = min(INFINITE, solution.bound * self._arcs_each), not solution.finished
        if solution.chosen is None:
            return SearchResult(bound, stopped=stopped)
        graph = request.topology.graph
        paths = []
        for used in program.subflows(solution.chosen):
            path = MinCostFlow(graph.only(used), *request.ends)
            path.grow(1)
            paths += paths_of(path)
        route = plain_route(request, paths)
        return SearchResult(bound, route, request.topology.cost(route), stopped)


def compare_schemes(
    schemes: Sequence[DisjointPathScheme], request: RouteRequest, deadline: Deadline
) -> Alternatives | None:
    """None if the time ran out before both were known."""
    costs = []
    for scheme in schemes:
        cost = scheme.bound
        if request.topology.groups:
            best = scheme.best(deadline)
            if not best.conclusive:
                return None
            cost = best.cost
        costs.append(cost if cost < INFINITE else None)
    return Alternatives(*costs)
