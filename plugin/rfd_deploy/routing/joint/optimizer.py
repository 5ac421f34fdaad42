"""Placing the services of one network together.

1. CandidateRoute generation solves the relaxation, whose link prices give the upper bound.
2. A dive rounds it to whole routes.
3. Random groups of services are taken out and placed again in the same way, which is kept where it
   is no worse (large neighbourhood search).
4. Steps 2 and 3 are repeated for the cost of the services that are now carried.

Every step has a fixed amount of work and the random numbers a fixed seed, so only a time limit
can make two runs differ.
"""

import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

from rfd_deploy.progress import Progress
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.joint.bound import may_fit, upper_bound
from rfd_deploy.routing.joint.goals import Goal, LeastCost, MostBandwidth, worth
from rfd_deploy.routing.joint.master import Master, OutOfTimeError, Relaxation
from rfd_deploy.routing.joint.pricing import Pricer
from rfd_deploy.routing.joint.problem import Placement, PlacementProblem, take
from rfd_deploy.routing.joint.rounding import dive
from rfd_deploy.routing.joint.searches import Search
from rfd_deploy.routing.joint.selection import select_routes

_PRICING_ROUNDS = 30
_SOLVER_SEARCHES = 200
_GROUP_SIZES = (30, 50, 70, 90)
_BANDWIDTH_GROUPS = 120
_COST_GROUPS = 20
_WORK_PER_GROUP = 3000
"""On average, as `Pricer.work` counts it. So a large network gets fewer groups."""
_FEW_SERVICES = 24
"""Up to so many, an integer program chooses among the known routes."""
_MARGIN = 0.1
"""In average services. A dive is given up once it falls this far below the present routes."""
_GROUPS_PER_GAP = 10_000
"""A placement that is 0.1% below the bound is worth 10 groups."""


@dataclass(frozen=True, slots=True)
class Optimized:
    placement: Placement
    bound: int
    """No placement carries more bits a second."""


def optimize(
    problem: PlacementProblem,
    start: Placement,
    search: Search,
    deadline: Deadline,
    progress: Progress,
) -> Optimized:
    """A placement that scores no less than `start`."""
    optimizer = _Optimizer(problem, start, search, deadline, progress)
    with suppress(OutOfTimeError):
        optimizer.raise_bandwidth()
        optimizer.lower_cost()
    return Optimized(optimizer.best, optimizer.bound)


class _Optimizer:
    def __init__(
        self,
        problem: PlacementProblem,
        start: Placement,
        search: Search,
        deadline: Deadline,
        progress: Progress,
    ):
        self._problem, self._progress = problem, progress
        self._pricer = Pricer(problem, search, deadline, _SOLVER_SEARCHES)
        self._chance = random.Random(0)
        everyone = range(len(problem.services))
        self._services = [s for s in everyone if s in start or may_fit(problem, s)]
        self.best = dict(start)
        self.bound = problem.carried(self._services)

    def raise_bandwidth(self) -> None:
        problem = self._problem
        if len(self.best) == len(self._services):
            return
        self._place_all(self._services, MostBandwidth(problem), "Placing services together")
        self._select()
        current = self.best
        for turn in self._turns("Improving the placement", _BANDWIDTH_GROUPS):
            left_out = [service for service in self._services if service not in current]
            if not left_out or turn >= _GROUPS_PER_GAP * self._gap(left_out):
                break
            group = self._draw(current, left_out)
            goal = MostBandwidth(problem, min(problem.tiers[s] for s in group))
            # Going on from an equal placement, even a dearer one, leads out of a local optimum.
            current = max(self._place_again(current, group, goal), current, key=problem.by_tier)

    def lower_cost(self) -> None:
        if not self._all_cheapest():
            goal = LeastCost(self._problem)
            if len(self.best) == len(self._services):  # A full network is too hard to pack anew.
                self._place_all(self._services, goal, "Lowering the cost")
            for _ in self._turns("Lowering the cost further", _COST_GROUPS):
                self._place_again(self.best, self._draw(self.best, []), goal)
        self._select()
        self._shorten_each()

    def _turns(self, stage: str, most: int) -> Iterator[int]:
        """One for each group that there is work left for."""
        most, start = min(most, 2 * len(self._services)), self._pricer.work
        for turn in range(most):
            done = max(turn, (self._pricer.work - start) // _WORK_PER_GROUP)
            if done >= most:
                return
            self._progress(stage, done, most)
            yield turn

    def _gap(self, left_out: Sequence[int]) -> float:
        """The total says little where priorities compete, or where everything may yet fit."""
        problem = self._problem
        lowest_only = {problem.tiers[service] for service in left_out} == {max(problem.tiers)}
        if lowest_only and self.bound < problem.carried(self._services):
            return 1 - problem.carried(self.best) / max(1, self.bound)
        return 1

    def _select(self) -> None:
        if len(self._problem.services) <= _FEW_SERVICES:
            self.best = select_routes(self._problem, self.best, self._pricer.deadline)

    def _place_all(self, services: Sequence[int], goal: Goal, stage: str) -> None:
        problem, pricer = self._problem, self._pricer
        with closing(Master(problem, services, list(problem.capacity), goal)) as master:
            relaxation = master.relax(pricer.deadline)
            with suppress(OutOfTimeError):  # what there is can still be rounded
                for done in range(_PRICING_ROUNDS):
                    self._progress(stage, done, _PRICING_ROUNDS)
                    before, relaxation = relaxation, pricer.generate(master, rounds=1)
                    converged = relaxation == before
                    # Now and then, so that there is a bound if the time runs out.
                    if isinstance(goal, MostBandwidth) and (converged or done % 4 == 3):
                        bound = upper_bound(pricer, services, relaxation.prices)
                        self.bound = min(self.bound, bound)
                    if converged:
                        break

            def report(master: Master, _: Relaxation) -> bool:
                self._progress("Choosing routes", len(services) - len(master.open), len(services))
                return False

            sizes = {service: problem.rates[service] for service in services}
            self._offer(dive(pricer, master, relaxation, sizes, report) or {}, self._services)

    def _draw(self, placement: Placement, left_out: Sequence[int]) -> list[int]:
        """A group of services, of which up to a third are not carried now."""
        size, carried = self._chance.choice(_GROUP_SIZES), sorted(placement)
        group = self._chance.sample(left_out, min(len(left_out), size // 3))
        return group + self._chance.sample(carried, min(len(carried), size - len(group)))

    def _place_again(self, placement: Placement, group: Sequence[int], goal: Goal) -> Placement:
        problem, pricer = self._problem, self._pricer
        staying = dict(placement)
        present = [staying.pop(service) for service in group if service in staying]

        def hopeless(master: Master, relaxation: Relaxation) -> bool:
            return relaxation.value < sum(worth(master.goal, c) for c in present) - _MARGIN

        sizes = {s: problem.rates[s] * (1 + self._chance.random()) for s in group}
        with closing(Master(problem, group, problem.left_by(staying.values()), goal)) as master:
            placed = dive(pricer, master, pricer.generate(master, rounds=1), sizes, hopeless)
        return placement if placed is None else self._offer(staying | placed, group)

    def _offer(self, placement: Placement, waiting: Iterable[int]) -> Placement:
        """Add whichever of the `waiting` services still fit, and keep the result if better."""
        problem = self._problem
        left = problem.left_by(placement.values())
        for service in sorted(waiting, key=lambda s: (problem.tiers[s], -problem.rates[s])):
            if service not in placement:
                request = problem.request(service, problem.topology, problem.per_arc(left))
                if route := self._pricer.search.quickly(request).route:
                    placement[service] = problem.column(service, route)
                    take(left, placement[service])
        self.best = max(self.best, placement, key=problem.score)
        if not self._pricer.deadline.left:
            raise OutOfTimeError
        return placement

    def _all_cheapest(self) -> bool:
        """Whether no route could be cheaper even with all the capacity to itself."""
        problem, search = self._problem, self._pricer.search
        free = problem.per_arc(problem.capacity)
        return all(
            search.least_cost(problem.request(service, problem.topology, free)) >= column.cost
            for service, column in self.best.items()
        )

    def _shorten_each(self) -> None:
        """Give each service in turn the cheapest route that all the others leave capacity for."""
        problem, pricer = self._problem, self._pricer
        left = problem.left_by(self.best.values())
        for done, (service, column) in enumerate(sorted(self.best.items())):
            if not pricer.deadline.left:
                raise OutOfTimeError
            self._progress("Shortening routes", done, len(self.best))
            take(left, column, -1)
            request = problem.request(service, problem.topology, problem.per_arc(left))
            found = pricer.search.quickly(request)
            if found.bound < column.cost and not found.conclusive and pricer.allow_solver(1):
                found = found.combined(pricer.search.thoroughly(request, pricer.deadline))
            if found.route and found.cost < column.cost:
                self.best[service] = problem.column(service, found.route)
            take(left, self.best[service])
