"""What `--reoptimize` would save: exactly in a small plan, and as an estimate in a large one."""

from collections.abc import Mapping
from contextlib import suppress

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.admission.previous import PreviousRouting
from rfd_deploy.routing.admission.replanning import Replanner
from rfd_deploy.routing.admission.reservations import CachedResult, Reservations, RouteFinder
from rfd_deploy.routing.model import Routing
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.search.cheapest import RouteSearch

_SMALL_PLAN = 100  # services
_SEARCH_TIME_LIMIT = 2.0  # seconds a search


class _SlowSearchError(Exception):
    pass


class _DryRunFinder(RouteFinder):
    def search(self, request: RouteRequest) -> CachedResult:
        found = RouteSearch(request, self.time_limit).cheapest()
        if not found.conclusive:
            raise _SlowSearchError
        return found, None


def reoptimize_saving(
    reservations: Reservations, services: Mapping[str, Service], detours: Mapping[str, int]
) -> tuple[int, bool]:
    """The saving on the protected services, and whether it is only the sum of their `detours`.

    Blocked services take part in the dry run, since they may get in at the others' expense.
    """
    now, known = reservations.protected, reservations.finder
    if len(now) <= _SMALL_PLAN:
        time_limit = min(known.time_limit, _SEARCH_TIME_LIMIT)
        finder = _DryRunFinder(known.topologies, time_limit, compare=False)
        finder.cache.update(known.cache)
        current = PreviousRouting(finder, Routing(now, tuple(now)), same_network=False)
        with suppress(_SlowSearchError):
            fresh = Replanner(finder, services, current).from_scratch(reservations).protected
            return sum(outcome.cost - fresh[name].cost for name, outcome in now.items()), False
    return sum(detours.values()), True
