"""The cheapest route for one service.

Each step solves an easier problem exactly. That gives a lower bound, and ends the search if its
answer happens to be valid:

1. unlimited capacity and no groups: three searches, no solver;
2. real capacity, but any node may split and merge: the coding program;
3. everything: the sub-flow program.

With groups, the program for any coding then says whether wider sub-flows might do better. A
delay bound is ignored at first, and goes into step 3 only if the cheapest route breaks it.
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
from rfd_deploy.routing.constraints import route_violation
from rfd_deploy.routing.contraction import Contraction
from rfd_deploy.routing.cuts import failed_test
from rfd_deploy.routing.graph.flows import INFINITE, MinCostFlow
from rfd_deploy.routing.ilp.coding_graph import CodingProgram
from rfd_deploy.routing.ilp.lower_bound import LowerBoundProgram
from rfd_deploy.routing.ilp.solver import MAX_EXACT_COST, Deadline
from rfd_deploy.routing.ilp.subflows import SubFlowProgram
from rfd_deploy.routing.link_load import plain_one_plus_one_cost
from rfd_deploy.routing.model import Alternatives, Route, Scheme
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import NO_ROUTE, SearchResult
from rfd_deploy.routing.search.delay import least_possible_delay, timely_arcs
from rfd_deploy.routing.search.disjoint_paths import (
    DIVERSITY_PATHS,
    ONE_PLUS_ONE_PATHS,
    DisjointPathScheme,
)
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
        self._one_plus_one = DisjointPathScheme(request, ONE_PLUS_ONE_PATHS)
        self._diversity = DisjointPathScheme(request, DIVERSITY_PATHS)

    @cached_property
    def pruning(self) -> ArcPruning:
        return ArcPruning(solve_relaxation(self.request))

    @cached_property
    def unbounded(self) -> "RouteSearch":
        """The same search without the service's delay bound."""
        search = RouteSearch(self.request.with_delay_bound(None), self._time_limit)
        search.deadline = self.deadline
        return search

    def cheapest(self) -> SearchResult:
        """The cheapest route. Its bound holds for sub-flows with islands of two branches."""
        return self._cheapest

    def proven(self) -> SearchResult:
        """The cheapest route, with a bound that sub-flows of any shape cannot beat."""
        best = self.cheapest()
        return replace(best, bound=min(best.cost, self._any_coding_bound())) if best.route else best

    def any_route(self) -> Route | None:
        """Whichever is quickest to find."""
        return (
            self._quick().route
            or self._diversity.offer(self.deadline).route
            or self._one_plus_one.offer(self.deadline).route
            or self.cheapest().route
        )

    def without_solver(self) -> SearchResult:
        """The best route that graph searches alone find, with a bound that is exact for any coding.

        It counts in whole numbers, and so is right for metrics of any size.
        """
        if self.request.pair.value < ONE_PLUS_ONE_PATHS:
            return NO_ROUTE
        small = self.request.topology.is_small
        best = self._uncapacitated if small else SearchResult(self.pruning.bound)
        return best if best.conclusive else best.combined(self._quick())

    def alternatives(self) -> Alternatives | None:
        """None if the time ran out before both were known."""
        request, deadline = self.request, Deadline(self._time_limit)
        plain = self._one_plus_one
        if request.copy_slots is not None:
            plain = DisjointPathScheme(request.for_copies(), ONE_PLUS_ONE_PATHS)
        copies = plain.least_cost(deadline)
        coded = None if copies is None else self._diversity.least_cost(deadline)
        if copies is None or coded is None:
            return None
        return Alternatives(
            plain_one_plus_one_cost(request.service, copies) if copies < INFINITE else None,
            coded if coded < INFINITE else None,
        )

    @cached_property
    def _cheapest(self) -> SearchResult:
        request = self.request
        if request.pair.value < ONE_PLUS_ONE_PATHS:
            return NO_ROUTE
        if (limit := request.delay_limit) is None:
            return self._simplest(self._constrained(self._capacitated))
        if least_possible_delay(request) > limit:
            return NO_ROUTE
        best = self.unbounded.cheapest()
        if best.route and route_violation(request.topology, request.service, best.route):
            best = SearchResult(best.bound).combined(self._quick())
            return self._simplest(self._constrained(best))
        # A search that ran out of time has not seen the paths of least delay.
        return best if best.conclusive else self._quick().combined(best)

    @cached_property
    def _uncapacitated(self) -> SearchResult:
        """Step 1."""
        request = self.request
        if not request.topology.is_small:
            return self.pruning.search(self._uncapacitated_within, self._quick())
        answer = uncapacitated_subflows(request.pair, request.islands)
        return self._checked(*answer) if answer else NO_ROUTE

    @cached_property
    def _capacitated(self) -> SearchResult:
        """Steps 1 and 2. They ignore groups, so their bound holds for any coding."""
        best = self._uncapacitated
        if best.conclusive:
            return best
        if best.route is None and self._quick().route is None and failed_test(self.request):
            return NO_ROUTE
        best = best.combined(self._quick())
        if best.overbooked or not self.request.constrained:
            best = self.pruning.search(self._coding_program, best)
        return best

    def _constrained(self, best: SearchResult) -> SearchResult:
        """Step 3."""
        if best.conclusive or not self.request.constrained:
            return best
        for scheme in (self._diversity, self._one_plus_one):
            if scheme.bound < best.cost and not best.conclusive:
                best = best.combined(scheme.offer(self.deadline))
        return self.pruning.search(self._subflow_program, best)

    def _any_coding_bound(self) -> int:
        request = self.request
        if request.delay_limit is not None:
            return self.unbounded.proven().bound
        metric = request.topology.metric
        if max(metric) > MAX_EXACT_COST and any(
            metric[arc] > MAX_EXACT_COST for arc in request.on_links(request.graph.arcs)
        ):
            return self.without_solver().bound
        best = self.cheapest()
        if not request.topology.groups:
            return best.bound
        best = replace(best, bound=self._capacitated.bound)
        if best.conclusive:
            return best.bound
        deadline = Deadline(self._time_limit)
        found = ArcPruning(solve_relaxation(request), spare=True).search(
            lambda arcs, below: LowerBoundProgram(request, arcs).least(deadline, below), best
        )
        return found.bound

    def _quick(self) -> SearchResult:
        """A route to beat: the cheaper disjoint-path scheme, if one is found without a solver."""
        older = min(self._diversity.quick, self._one_plus_one.quick, key=lambda found: found.cost)
        return replace(older, bound=0)

    def _simplest(self, best: SearchResult) -> SearchResult:
        """A disjoint-path scheme, if it costs no more."""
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
            return SearchResult(cost, overbooked=True)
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
        timely = timely_arcs(self.request)
        program = SubFlowProgram(self.request, [arc for arc in arcs if arc in timely])
        return program.best_route(self.deadline, below)

    def _found(self, bound: int, route: Route | None, *, stopped: bool = False) -> SearchResult:
        return SearchResult(
            bound, route, self.request.topology.cost(route) if route else INFINITE, stopped
        )

    def _route(self, subflows: list[list[int]]) -> Route | None:
        with suppress(TooManyPairingsError):
            return assemble_route(self.request, [self.request.on_links(arcs) for arcs in subflows])
        return None
