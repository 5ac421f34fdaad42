"""The cheapest route for one service.

Each step solves an easier problem exactly. That gives a lower bound, and ends the search if its
answer happens to be valid:

1. unlimited capacity and no groups: three searches, no solver;
2. real capacity, but any node may split and merge: the coding program;
3. everything: the sub-flow program.

With groups, the program for any coding then says whether wider sub-flows might do better.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from rfd_deploy.routing.assembly import (
    TooManyPairingsError,
    assemble_route,
    decompose_arcs,
    scheme_of,
)
from rfd_deploy.routing.contraction import Contraction
from rfd_deploy.routing.cuts import failed_test
from rfd_deploy.routing.graph.flows import INFINITE, MinCostFlow
from rfd_deploy.routing.ilp.coding_graph import CodingProgram
from rfd_deploy.routing.ilp.lower_bound import LowerBoundProgram
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.ilp.subflows import SubFlowProgram
from rfd_deploy.routing.model import Alternatives, Route, Scheme
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import NO_ROUTE, SearchResult
from rfd_deploy.routing.search.disjoint_paths import DisjointPathScheme, compare_schemes
from rfd_deploy.routing.search.pruning import ArcPruning, solve_relaxation
from rfd_deploy.routing.search.uncapacitated import uncapacitated_subflows

_MOST_ISLANDS = 20_000
"""Past so many pairs of a splitter and a merger, the coding program is quicker than step 1."""


class RouteSearch:
    """Everything that is worked out for one service in one state of the network, once."""

    def __init__(self, request: RouteRequest, time_limit: float):
        self.request = request
        self._time_limit = time_limit
        self.deadline = Deadline(time_limit)
        self._one_plus_one, self._diversity = (
            DisjointPathScheme(request, 2),
            DisjointPathScheme(request, 3),
        )
        self._overbooked = False
        self._without_groups = 0  # a bound that ignores them, and so holds for any coding

    @cached_property
    def pruning(self) -> ArcPruning:
        return ArcPruning(solve_relaxation(self.request))

    def alternatives(self) -> Alternatives | None:
        return compare_schemes(
            (self._one_plus_one, self._diversity), self.request, Deadline(self._time_limit)
        )

    def cheapest(self) -> SearchResult:
        request = self.request
        if request.pair.value < 2:
            return NO_ROUTE
        if request.topology.is_small:
            answer = uncapacitated_subflows(request.pair, request.islands)
            best = self._checked(*answer) if answer else NO_ROUTE
        else:
            best = self.pruning.search(self._uncapacitated_within, self._quick(), 3)
        self._without_groups = best.bound
        return self._simplest(best if best.conclusive else self._by_solver(best))

    def proven(self) -> SearchResult:
        """The cheapest route, with a bound that sub-flows of any shape cannot beat."""
        best = self.cheapest()
        if not (best.route and self.request.topology.groups) or self._without_groups >= best.cost:
            return best
        deadline = Deadline(self._time_limit)
        return ArcPruning(solve_relaxation(self.request), spare=True).search(
            lambda arcs, below: LowerBoundProgram(self.request, arcs).least(deadline, below),
            replace(best, bound=self._without_groups),
            3,
        )

    def any_route(self) -> Route | None:
        """Whichever is quickest to find."""
        return (
            self._quick().route
            or self._diversity.offer(self.deadline).route
            or self._one_plus_one.offer(self.deadline).route
            or self.cheapest().route
        )

    def _quick(self) -> SearchResult:
        """A route to beat: the cheaper disjoint-path scheme, if one is found without a solver."""
        older = min(self._diversity.quick, self._one_plus_one.quick, key=lambda found: found.cost)
        return replace(older, bound=0)

    def _by_solver(self, best: SearchResult) -> SearchResult:
        if best.route is None and self._quick().route is None and failed_test(self.request):
            return NO_ROUTE
        best = best.combined(self._quick())
        if self._overbooked or not self.request.constrained:
            best = self.pruning.search(self._coding_program, best, 3)
            self._without_groups = best.bound
        if self.request.constrained:
            for scheme in (self._diversity, self._one_plus_one):
                if scheme.bound < best.cost and not best.conclusive:
                    best = best.combined(scheme.offer(self.deadline))
            best = self.pruning.search(self._subflow_program, best, 3)
        return best

    def _simplest(self, best: SearchResult) -> SearchResult:
        """An disjoint-path scheme, if it costs no more."""
        if best.route and scheme_of(best.route) is Scheme.ISLANDS:
            for scheme in (self._diversity, self._one_plus_one):
                if (
                    scheme.bound <= best.cost
                    and (older := scheme.offer(self.deadline)).cost <= best.cost
                ):
                    return replace(best, route=older.route, cost=older.cost)
        return best

    def _uncapacitated_within(self, arcs: Sequence[int], below: int) -> SearchResult:
        small = Contraction(self.request, arcs)
        work = sum(small.islands.splits) * small.graph.size
        if work > _MOST_ISLANDS * (50 if self.request.sites.limited else 1):
            return self._coding_program(arcs, below)
        pair = MinCostFlow(small.graph, small.source, small.target)
        answer = uncapacitated_subflows(pair, small.islands) if pair.grow(2) else None
        return (
            self._checked(answer[0], list(map(small.expanded, answer[1]))) if answer else NO_ROUTE
        )

    def _checked(self, cost: int, subflows: list[list[int]]) -> SearchResult:
        """What the answer for unlimited capacity is worth."""
        request = self.request
        coding_graph = [arc for subflow in subflows for arc in subflow]
        if not request.fits(request.on_links(coding_graph)):
            self._overbooked = True
            return SearchResult(cost)
        route = self._route(decompose_arcs(request, coding_graph)) or self._route(subflows)
        return self._found(cost, route)

    def _coding_program(self, arcs: Sequence[int], below: int) -> SearchResult:
        program = CodingProgram(Contraction(self.request, arcs))
        solution = program.solve(self.deadline, below)
        route = None
        if solution.chosen is not None:
            route = self._route(decompose_arcs(self.request, program.coding_graph(solution.chosen)))
        return self._found(solution.bound, route, stopped=not solution.finished)

    def _subflow_program(self, arcs: Sequence[int], below: int) -> SearchResult:
        program = SubFlowProgram(self.request, self.request.on_links(arcs))
        program.break_symmetry()
        return program.best_route(self.deadline, below)

    def _found(self, bound: int, route: Route | None, *, stopped: bool = False) -> SearchResult:
        return SearchResult(
            bound, route, self.request.topology.cost(route) if route else INFINITE, stopped
        )

    def _route(self, subflows: list[list[int]]) -> Route | None:
        with suppress(TooManyPairingsError):
            return assemble_route(self.request, [self.request.on_links(arcs) for arcs in subflows])
        return None
