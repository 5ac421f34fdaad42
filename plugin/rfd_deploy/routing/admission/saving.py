"""Estimating what `--reoptimize` would save."""

from collections.abc import Mapping

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.admission.previous import PreviousRouting
from rfd_deploy.routing.admission.replanning import Replanner
from rfd_deploy.routing.admission.reservations import CachedResult, Reservations, RouteFinder
from rfd_deploy.routing.model import Routing
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import SearchResult
from rfd_deploy.routing.search.cheapest import RouteSearch

_SMALL_PLAN = 100  # services; for so few, the dry run may search as often as it takes
_SPARE_SEARCHES = 10
_SEARCH_TIME_LIMIT = 2.0  # seconds a search


class _TooManySearchesError(Exception):
    pass


class _DryRunFinder(RouteFinder):
    """Answers from what is known, and gives up once it has had to search too often."""

    def __init__(self, finder: RouteFinder, searches: float):
        super().__init__(
            finder.topologies, min(finder.time_limit, _SEARCH_TIME_LIMIT), compare=False
        )
        self.cache = dict(finder.cache)
        self._searches = searches

    def search(self, request: RouteRequest) -> CachedResult:
        found = RouteSearch(request, self.time_limit).cheapest()
        self._searches -= found.route is not None  # a blocked service is soon turned away
        if self._searches < 0 or not found.conclusive:
            raise _TooManySearchesError
        return found, None


def reoptimize_saving(
    reservations: Reservations, previous_routing: PreviousRouting, services: Mapping[str, Service]
) -> tuple[int, bool]:
    """The saving on the protected services, and whether it is only an estimate.

    Blocked services take part, since routing afresh may let them in at the others' expense.
    """
    now = reservations.protected
    searches = _SPARE_SEARCHES + len(reservations.finder.cache)
    finder = _DryRunFinder(
        reservations.finder, searches if len(now) > _SMALL_PLAN else float("inf")
    )
    for name, key in previous_routing.request_keys.items():
        if (old := previous_routing.protected[name]).optimal:
            finder.cache.setdefault(key, (SearchResult(old.cost, old.route, old.cost), None))
    current = PreviousRouting(finder, Routing(now, tuple(now)), same_network=False)
    try:
        fresh = Replanner(finder, services, current).from_scratch(reservations).protected
    except _TooManySearchesError:
        return sum(outcome.cost - outcome.bound for outcome in now.values()), True
    return sum(outcome.cost - fresh[name].cost for name, outcome in now.items()), False
