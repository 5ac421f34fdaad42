"""The cheapest route for one service.

Each step solves an easier problem exactly. That gives a lower bound, and ends the search if its
answer happens to be valid:

1. ample capacity and no groups: three searches, no solver;
2. real capacity, but any node may split and merge: the coding program;
3. everything: the sub-flow program.

With groups, the program for any coding then says whether wider sub-flows might do better.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from rfd_deploy.routing.alternatives import OlderScheme, compared
from rfd_deploy.routing.ample import ample_subflows
from rfd_deploy.routing.any_coding import AnyCodingProgram
from rfd_deploy.routing.coding_program import CodingProgram
from rfd_deploy.routing.contraction import Contraction
from rfd_deploy.routing.corridor import NOTHING, Corridor, Found, relaxed
from rfd_deploy.routing.cuts import failed_test
from rfd_deploy.routing.graph import INFINITE, Flow
from rfd_deploy.routing.model import Alternatives, Route, Scheme
from rfd_deploy.routing.network import Task
from rfd_deploy.routing.sections import TooManyPairingsError, assembled, decomposed, scheme_of
from rfd_deploy.routing.solver import Deadline
from rfd_deploy.routing.subflow_program import SubFlowProgram

_MOST_ISLANDS = 20_000
"""Past so many pairs of a splitter and a merger, the coding program is quicker than step 1."""


class Search:
    """Everything that is worked out for one service in one state of the network, once."""

    def __init__(self, task: Task, time_limit: float):
        self.task = task
        self._time_limit = time_limit
        self.deadline = Deadline(time_limit)
        self._one_plus_one, self._diversity = OlderScheme(task, 2), OlderScheme(task, 3)
        self._overbooked = False
        self._without_groups = 0  # a bound that ignores them, and so holds for any coding

    @cached_property
    def corridor(self) -> Corridor:
        return Corridor(relaxed(self.task))

    def alternatives(self) -> Alternatives | None:
        return compared(
            (self._one_plus_one, self._diversity), self.task, Deadline(self._time_limit)
        )

    def cheapest(self) -> Found:
        task = self.task
        if task.pair.value < 2:
            return NOTHING
        if task.network.is_small:
            answer = ample_subflows(task.pair, task.islands)
            best = self._checked(*answer) if answer else NOTHING
        else:
            best = self.corridor.search(self._ample_within, self._quick(), 3)
        self._without_groups = best.bound
        return self._simplest(best if best.settled else self._by_solver(best))

    def proven(self) -> Found:
        """The cheapest route, with a bound that sub-flows of any shape cannot beat."""
        best = self.cheapest()
        if not (best.route and self.task.network.groups) or self._without_groups >= best.cost:
            return best
        deadline = Deadline(self._time_limit)
        return Corridor(relaxed(self.task), spare=True).search(
            lambda arcs, below: AnyCodingProgram(self.task, arcs).least(deadline, below),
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

    def _quick(self) -> Found:
        """A route to beat: the cheaper older scheme, if one is found without a solver."""
        older = min(self._diversity.quick, self._one_plus_one.quick, key=lambda found: found.cost)
        return replace(older, bound=0)

    def _by_solver(self, best: Found) -> Found:
        if best.route is None and self._quick().route is None and failed_test(self.task):
            return NOTHING
        best = best.combined(self._quick())
        if self._overbooked or not self.task.constrained:
            best = self.corridor.search(self._coding_program, best, 3)
            self._without_groups = best.bound
        if self.task.constrained:
            for scheme in (self._diversity, self._one_plus_one):
                if scheme.bound < best.cost and not best.settled:
                    best = best.combined(scheme.offer(self.deadline))
            best = self.corridor.search(self._subflow_program, best, 3)
        return best

    def _simplest(self, best: Found) -> Found:
        """An older scheme, if it costs no more."""
        if best.route and scheme_of(best.route) is Scheme.ISLANDS:
            for scheme in (self._diversity, self._one_plus_one):
                if (
                    scheme.bound <= best.cost
                    and (older := scheme.offer(self.deadline)).cost <= best.cost
                ):
                    return replace(best, route=older.route, cost=older.cost)
        return best

    def _ample_within(self, arcs: Sequence[int], below: int) -> Found:
        small = Contraction(self.task, arcs)
        work = sum(small.islands.splits) * small.graph.size
        if work > _MOST_ISLANDS * (50 if self.task.sites.limited else 1):
            return self._coding_program(arcs, below)
        pair = Flow(small.graph, small.source, small.target)
        answer = ample_subflows(pair, small.islands) if pair.grow(2) else None
        return self._checked(answer[0], list(map(small.expanded, answer[1]))) if answer else NOTHING

    def _checked(self, cost: int, subflows: list[list[int]]) -> Found:
        """What the answer for ample capacity is worth."""
        task = self.task
        coding_graph = [arc for subflow in subflows for arc in subflow]
        if not task.fits(task.on_links(coding_graph)):
            self._overbooked = True
            return Found(cost)
        route = self._route(decomposed(task, coding_graph)) or self._route(subflows)
        return self._found(cost, route)

    def _coding_program(self, arcs: Sequence[int], below: int) -> Found:
        program = CodingProgram(Contraction(self.task, arcs))
        solution = program.solve(self.deadline, below)
        route = None
        if solution.chosen is not None:
            route = self._route(decomposed(self.task, program.coding_graph(solution.chosen)))
        return self._found(solution.bound, route, stopped=not solution.finished)

    def _subflow_program(self, arcs: Sequence[int], below: int) -> Found:
        program = SubFlowProgram(self.task, self.task.on_links(arcs))
        program.break_symmetry()
        return program.best_route(self.deadline, below)

    def _found(self, bound: int, route: Route | None, *, stopped: bool = False) -> Found:
        return Found(bound, route, self.task.network.cost(route) if route else INFINITE, stopped)

    def _route(self, subflows: list[list[int]]) -> Route | None:
        with suppress(TooManyPairingsError):
            return assembled(self.task, [self.task.on_links(arcs) for arcs in subflows])
        return None
