"""Routes on disjoint paths: 1+1 on two of them, and diversity coding on three."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

from rfd_deploy.routing.assembly import has_cycle, plain_route
from rfd_deploy.routing.constraints import route_violation
from rfd_deploy.routing.graph.flows import INFINITE, Graph, MinCostFlow, paths_of
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.ilp.subflows import SubFlowProgram
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import NO_ROUTE, SearchResult
from rfd_deploy.routing.search.delay import fastest_paths, timely_arcs
from rfd_deploy.routing.search.pruning import ArcPruning

ONE_PLUS_ONE_PATHS = 2
DIVERSITY_PATHS = 3
_FIRST_WIDTH = 4


class DisjointPathScheme:
    """Two or three paths, no two of which fail together. Nothing is worked out until asked for."""

    def __init__(self, request: RouteRequest, count: int):
        self._request = request
        self._count = count
        self._arcs_each = 2 if count == ONE_PLUS_ONE_PATHS else 1
        self._best: SearchResult | None = None

    @cached_property
    def _wide_enough(self) -> Graph:
        graph, slots = self._request.graph, self._request.slots
        return graph.only([arc for arc in graph.arcs if slots[arc] >= self._arcs_each])

    @cached_property
    def _flow(self) -> MinCostFlow | None:
        """The cheapest disjoint paths, whatever their groups and delays."""
        request = self._request
        if self._count == DIVERSITY_PATHS:
            flow = request.pair.copy()
        elif not (request.sites.splits[request.ends[0]] and request.sites.merges[request.ends[1]]):
            return None
        elif all(request.slots[arc] > 1 for arc in request.pair.units):
            flow = request.pair
        else:
            flow = MinCostFlow(self._wide_enough, request.source, request.target)
        return flow if flow.grow(self._count) else None

    @property
    def bound(self) -> int:
        return self._flow.cost * self._arcs_each if self._flow else INFINITE

    @cached_property
    def quick(self) -> SearchResult:
        """What can be said without a solver."""
        if self._flow is None:
            return NO_ROUTE
        found = self._checked(paths_of(self._flow))
        if found.route is None and self._request.delay_limit is not None:
            found = self.fastest()
        return replace(found, bound=self.bound)

    def fastest(self) -> SearchResult:
        """The route on the paths of least total delay, if it is valid."""
        flow = self._flow and fastest_paths(self._request, self._wide_enough, self._count)
        return self._checked(paths_of(flow)) if flow else SearchResult()

    def _checked(self, paths: Sequence[Sequence[int]]) -> SearchResult:
        request = self._request
        links = [request.on_links(path) for path in paths]
        route = plain_route(request, links)
        if request.needs_checking and route_violation(request.topology, request.service, route):
            return SearchResult()
        cost = sum(request.topology.metric[arc] for path in links for arc in path)
        return SearchResult(0, route, cost * self._arcs_each)

    def best(self, deadline: Deadline) -> SearchResult:
        self._best = self._best or self.quick
        if self._flow and not self._best.conclusive:
            pruning = ArcPruning(self._flow, self._arcs_each)
            self._best = pruning.search(partial(self._solve, deadline), self._best, _FIRST_WIDTH)
        return self._best

    def offer(self, deadline: Deadline) -> SearchResult:
        """The best as a route of ours, which says nothing of what other routes cost."""
        best = self.best(deadline)
        if best.route is None or has_cycle(self._request, best.route.subflows[2]):
            return SearchResult()
        return SearchResult(0, best.route, best.cost)

    def _solve(self, deadline: Deadline, arcs: Sequence[int], _below: int) -> SearchResult:
        request = self._request
        timely = timely_arcs(request)
        usable = [arc for arc in arcs if arc in timely and request.slots[arc] >= self._arcs_each]
        program = SubFlowProgram(request, usable, self._count, islands=False)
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
        found = self._checked(paths)  # the solver's tolerance may let a delay through
        return replace(found, bound=bound, stopped=stopped or found.route is None)

    def least_cost(self, deadline: Deadline) -> int | None:
        """INFINITE if the scheme does not fit, and None if the time ran out."""
        if not self._request.needs_checking:
            return self.bound
        best = self.best(deadline)
        return best.cost if best.conclusive else None
