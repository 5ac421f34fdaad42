"""The searches for one service's route that a joint placement repeats many thousand times."""

from typing import Protocol

from rfd_deploy.routing.constraints import route_violation, shared_failures
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import SearchResult
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.topology import link_of, opposite

_THICK_ONLY = bytes([0, 0, *range(2, 256)])
_MOST_REPAIRS = 6


class Search(Protocol):
    """Finds one service's route."""

    def least_cost(self, request: RouteRequest) -> int:
        """No route costs less. This is exact for metrics of any size."""

    def quickly(self, request: RouteRequest) -> SearchResult: ...

    def thoroughly(self, request: RouteRequest, deadline: Deadline) -> SearchResult: ...


class AnyRoute:
    """The search that `plan` uses for a single service, with two shortcuts around its solver."""

    def __init__(self, time_limit: float):
        self._time_limit = time_limit

    def least_cost(self, request: RouteRequest) -> int:
        return RouteSearch(request, 0).without_solver().bound

    def quickly(self, request: RouteRequest) -> SearchResult:
        found = _on_thick_links_if_need_be(request)
        if request.topology.groups and not found.conclusive:
            return found.combined(_around_groups(request))
        return found

    def thoroughly(self, request: RouteRequest, deadline: Deadline) -> SearchResult:
        return RouteSearch(request, min(self._time_limit, deadline.left)).cheapest()


def _on_thick_links_if_need_be(request: RouteRequest) -> SearchResult:
    found = RouteSearch(request, 0).without_solver()
    if found.overbooked and not found.conclusive:
        slots = request.link_slots.translate(_THICK_ONLY)
        thick = RouteSearch(RouteRequest(request.topology, request.service, slots), 0)
        narrower = thick.without_solver()
        return found.combined(SearchResult(0, narrower.route, narrower.cost))
    return found


def _around_groups(request: RouteRequest) -> SearchResult:
    """Route as if there were no groups. While one takes two sub-flows, give up one of its links."""
    topology, service = request.topology, request.service
    pending = [request.link_slots]
    for _ in range(_MOST_REPAIRS):
        if not pending:
            break
        slots = pending.pop()
        found = _on_thick_links_if_need_be(RouteRequest(topology.without_groups, service, slots))
        if found.route is None:
            continue
        if not route_violation(topology, service, found.route):
            return SearchResult(0, found.route, found.cost)
        for failure in sorted(shared_failures(topology, service, found.route.subflows))[:1]:
            group = topology.groups.get(failure[1], ())
            arcs = {arc for arc in topology.numbers(found.route) if link_of(arc) in group}
            for arc in sorted(arcs, key=lambda arc: (topology.metric[arc], arc)):
                fewer = bytearray(slots)
                fewer[arc] = fewer[opposite(arc)] = 0
                pending.append(bytes(fewer))
    return SearchResult()
