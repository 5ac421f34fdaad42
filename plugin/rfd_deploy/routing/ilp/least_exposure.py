"""The exact program for a service that cannot be protected: the fewest failures that stop it.

It is the sub-flow program, in which a failure may take too many sub-flows at a price. That price
is higher than the cost of any route, so exposure is minimised first and cost second.
"""

from collections.abc import Collection
from decimal import Decimal

from rfd_deploy.routing.assembly import pairings
from rfd_deploy.routing.exposure import exposure
from rfd_deploy.routing.ilp.solver import Deadline, Terms
from rfd_deploy.routing.ilp.subflows import SubFlowProgram
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, Route
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import link_of

_LARGEST_METRIC = 1000
"""Larger metrics are scaled down, so that the price of an exposure stays exact in the solver."""


class ExposureProgram(SubFlowProgram):
    """Two or three sub-flows, exposed to as few failures as possible."""

    def __init__(self, request: RouteRequest, count: int):
        topology = request.topology
        arcs = [arc for arc in range(len(topology.arcs)) if request.slots[arc]]
        self._scale = -(-max(topology.metric) // _LARGEST_METRIC)
        self._price = count * sum(self._scaled(topology.metric[arc]) for arc in arcs) + 1
        self._exposures: list[tuple[int, Collection[int]]] = []
        """Each variable that allows an exposure, with the links that fail; none for a node."""
        self._tolerated = count - NEEDED_SUBFLOWS
        super().__init__(request.with_delay_bound(None), arcs, count)
        self._set_prices()
        if request.service.max_delay_ms is not None:
            self._bound_delay(request.service.max_delay_ms)

    def _scaled(self, metric: int) -> int:
        return -(-metric // self._scale)

    def _limit_losses(self, lost: Terms, links: Collection[int]) -> None:
        exposed = self.variable()
        self._exposures.append((exposed, links))
        self.require([*lost, (exposed, -NEEDED_SUBFLOWS)], upper=self._tolerated)

    def _set_prices(self) -> None:
        """Failures that take the same usable links share a variable, and each adds to its price."""
        self.cost = [self._scaled(cost) for cost in self.cost]
        members: dict[str, set[int]] = {}
        for link in self._on_link:
            for group in self.request.topology.links[link].srlgs:
                members.setdefault(group, set()).add(link)
        for variable, links in self._exposures:
            groups = sum(set(links) == its for its in members.values())
            self.cost[variable] = self._price * (groups + (len(links) < 2))

    def _bound_delay(self, limit: Decimal) -> None:
        """Hold every path of every sub-flow to the limit. Times are fractions of that limit."""
        topology = self.request.topology
        for part in self._parts:
            time = {vertex: self.variable(binary=False) for vertex in self._vertices}
            for arc in self.arcs:
                used = self.terms(part, [arc], 1, 1)
                delay = topology.links[link_of(arc)].known_delay or Decimal(0)
                if delay > limit:
                    self.require(used, upper=0)
                    continue
                head, tail = time[topology.head[arc]], time[topology.tail[arc]]
                share = float(delay / limit) if delay else 0.0
                slack = [(variable, -1 - share) for variable, _ in used]
                self.require([(head, 1), (tail, -1), *slack], lower=-1)

    def least_exposed(self, deadline: Deadline) -> tuple[Route | None, bool]:
        """The best route found, and whether the search ended before the deadline."""
        topology, service = self.request.topology, self.request.service

        def exposures(route: Route) -> int:
            return len(exposure(topology, service, route))

        best = None
        while (solution := self.solve(deadline)).chosen is not None:
            subflows = self.subflows(solution.chosen)
            routes = [*([best] if best else []), *pairings(self.request, subflows)]
            best = min(routes, key=exposures, default=None)
            claimed = sum(self.cost[variable] for variable in solution.chosen) // self._price
            if not solution.finished or (best and exposures(best) <= claimed):
                break
            self._rule_out(subflows)
        return best, solution.finished
