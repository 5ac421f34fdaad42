"""The services to place in one network, the capacity that they share, and their known routes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.model import Route
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import FreeCapacity, Topology, link_of, opposite

_Price = TypeVar("_Price", int, float)


@dataclass(frozen=True, eq=False)
class CandidateRoute:
    """One route of one service. Services go by their positions in the problem."""

    service: int
    route: Route
    cost: int
    load: Mapping[int, int]
    """What it takes from each capacity row, in half bits a second."""


Placement = dict[int, CandidateRoute]
"""The route of each service that is carried."""


Rank = tuple[int, ...]
"""A service of a higher rank is worth more than any number of those below it."""


class PlacementProblem:
    """Each arc's capacity is a row. If all services are bidirectional, a link's arcs share one."""

    def __init__(
        self,
        topology: Topology,
        free: FreeCapacity,
        services: Sequence[Service],
        ranks: Sequence[Rank],
    ):
        self.topology = topology
        self.services = services
        self.rates = [booked_rate(service) for service in services]
        self.unit = sum(self.rates) / len(services)
        """The linear program counts rates in this, to keep its numbers near 1."""
        self.mean_metric = sum(topology.metric) / max(1, len(topology.metric))
        tier_of = {rank: tier for tier, rank in enumerate(sorted(set(ranks), reverse=True))}
        self.tiers = [tier_of[rank] for rank in ranks]
        """0 for the services of the highest rank, 1 for the next, and so on."""
        self._tier_count = len(tier_of)
        arcs = range(len(free))
        self.symmetric = all(service.bidirectional for service in services)
        if self.symmetric:
            self.row_of = [link_of(arc) for arc in arcs]
            self.capacity = [min(free[arc], free[opposite(arc)]) for arc in arcs[::2]]
        else:
            self.row_of, self.capacity = list(arcs), list(free)
        self._columns: list[dict[tuple[int, ...], CandidateRoute]] = [{} for _ in services]

    def column(self, service: int, route: Route) -> CandidateRoute:
        """The column of this route, which is remembered from now on."""
        arcs = self.topology.numbers(route)
        known, key = self._columns[service], tuple(sorted(arcs))
        if key not in known:
            if self.services[service].bidirectional and not self.symmetric:
                arcs += [opposite(arc) for arc in arcs]
            uses = Counter(self.row_of[arc] for arc in arcs)
            load = {row: uses[row] * self.rates[service] for row in sorted(uses)}
            known[key] = CandidateRoute(service, route, self.topology.cost(route), load)
        return known[key]

    def known_columns(self, service: int) -> Iterable[CandidateRoute]:
        return self._columns[service].values()

    def score(self, placement: Placement) -> tuple[int, ...]:
        """Higher is better: the bandwidth carried in each tier, and then the cost, negated."""
        return *self.by_tier(placement), -sum(column.cost for column in placement.values())

    def by_tier(self, placement: Placement) -> list[int]:
        """The bandwidth carried in each tier."""
        carried = [0] * self._tier_count
        for service in placement:
            carried[self.tiers[service]] += self.services[service].bandwidth
        return carried

    def carried(self, services: Iterable[int]) -> int:
        return sum(self.services[service].bandwidth for service in services)

    def left_by(self, columns: Iterable[CandidateRoute]) -> list[int]:
        """The capacity of each row that these routes leave."""
        left = list(self.capacity)
        for column in columns:
            take(left, column)
        return left

    def per_arc(self, rows: Sequence[int]) -> FreeCapacity:
        return [rows[row] for row in self.row_of]

    def request(self, service: int, topology: Topology, free: FreeCapacity) -> RouteRequest:
        """`topology` is this problem's, with any metric."""
        wanted = self.services[service]
        return RouteRequest(topology, wanted, self.topology.slots(free, wanted))

    def arc_prices(self, prices: Sequence[_Price], *, bidirectional: bool) -> list[_Price]:
        """What a unit of rate pays on each arc, the way back included."""
        if bidirectional and not self.symmetric:
            return [price + prices[opposite(arc)] for arc, price in enumerate(prices)]
        return [prices[row] for row in self.row_of]


def fits(left: Sequence[int], column: CandidateRoute) -> bool:
    return all(left[row] >= amount for row, amount in column.load.items())


def take(left: list[int], column: CandidateRoute, times: int = 1) -> None:
    for row, amount in column.load.items():
        left[row] -= times * amount
