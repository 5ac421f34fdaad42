"""Pricing: the search for one service's route, with the master program's link prices as metrics."""

import math
from collections.abc import Iterator

from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.joint.master import Master, OutOfTimeError, Relaxation
from rfd_deploy.routing.joint.problem import CandidateRoute, PlacementProblem
from rfd_deploy.routing.joint.searches import Search
from rfd_deploy.routing.request import RequestKey, RouteRequest
from rfd_deploy.routing.result import SearchResult
from rfd_deploy.routing.topology import Topology

_DEAREST_ARC = 10**5
"""Prices become whole metrics up to this, which is well within the solver's precision."""
_WORTH_ADDING = 1e-3
"""The part of the price of a service's present route that a new one must save."""
_SHARES = 8
_LEAST_OVER_PAIR = 1.5
"""No route costs less than this many times the cheapest two disjoint paths."""


class Pricer:
    """Finds the routes that would improve a relaxation.

    Only so many of its searches may use the solver. A count keeps the result the same on any
    machine, where a share of the time would not.
    """

    def __init__(
        self, problem: PlacementProblem, search: Search, deadline: Deadline, solver_searches: int
    ):
        self.problem = problem
        self.search = search
        self.deadline = deadline
        self.work = 0
        """The searches so far, times the nodes of the network."""
        self._solver_searches = solver_searches

    def generate(self, master: Master, rounds: int) -> Relaxation:
        """Add routes and solve again, until none is worth adding or the rounds are over."""
        relaxation = master.relax(self.deadline)
        for _ in range(rounds):
            if not master.add(self._better_routes(master, relaxation)):
                break
            relaxation = master.relax(self.deadline)
        return relaxation

    def _better_routes(self, master: Master, relaxation: Relaxation) -> list[CandidateRoute]:
        better: list[CandidateRoute] = []
        doubtful: list[tuple[float, int, RouteRequest, float]] = []
        results: dict[tuple[Topology, RequestKey], SearchResult] = {}
        for service, request, ceiling in self._requests(master, relaxation):
            if (key := (request.topology, request.key)) not in results:
                if _LEAST_OVER_PAIR * request.pair.cost >= ceiling:
                    continue
                self.work += len(self.problem.topology.nodes)
                results[key] = self.search.quickly(request)
            found = results[key]
            if found.route and found.cost < ceiling:
                better.append(self.problem.column(service, found.route))
            elif found.bound < ceiling:
                promise = (ceiling - found.bound) * self.problem.rates[service]
                doubtful.append((promise, service, request, ceiling))
        if not better:
            doubtful.sort(key=lambda each: -each[0])
            for _, service, request, ceiling in doubtful[: self.allow_solver(len(doubtful))]:
                found = self.search.thoroughly(request, self.deadline)
                if found.route and found.cost < ceiling:
                    better.append(self.problem.column(service, found.route))
        return better

    def allow_solver(self, wanted: int) -> int:
        """How many of these searches may use the solver. Most are kept for later prices."""
        granted = min(wanted, self._solver_searches // _SHARES)
        self._solver_searches -= granted
        return granted

    def _requests(
        self, master: Master, relaxation: Relaxation
    ) -> Iterator[tuple[int, RouteRequest, float]]:
        """Each open service's request at these prices, and the cost that its route must beat."""
        problem, goal = self.problem, master.goal
        free = problem.per_arc(master.left)
        priced: dict[tuple[bool, int], tuple[Topology, float]] = {}
        for service in sorted(master.open, key=problem.rates.__getitem__):
            if not self.deadline.left:
                raise OutOfTimeError
            rate = problem.rates[service] / problem.unit
            margin = (goal.gain(service) - relaxation.profits[service]) / rate
            if margin <= 0:
                continue
            # Services of about the same charge share one metric, and so their islands' costs.
            charge = goal.charge(service) / rate
            kind = problem.services[service].bidirectional, round(math.log2(charge))
            if kind not in priced:
                priced[kind] = self._with_prices(relaxation, kind[0], charge)
            topology, scale = priced[kind]
            ceiling = margin * scale * (1 - _WORTH_ADDING)
            yield service, problem.request(service, topology, free), ceiling

    def _with_prices(
        self, relaxation: Relaxation, bidirectional: bool, charge: float
    ) -> tuple[Topology, float]:
        """The network with prices as its metrics, and the number of those in a price of 1."""
        topology = self.problem.topology
        prices = self.problem.arc_prices(relaxation.prices, bidirectional=bidirectional)
        costs = [price + charge * own for price, own in zip(prices, topology.metric, strict=True)]
        scale = _DEAREST_ARC / max(costs)
        metric = [max(1, round(cost * scale)) for cost in costs]
        return Topology(topology.nodes, topology.links, metric), scale
