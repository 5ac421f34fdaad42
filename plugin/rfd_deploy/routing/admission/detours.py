"""Finding the services that are on a detour, and moving chosen ones to their cheapest route."""

from collections.abc import Collection, Iterable

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.admission.degradation import reroute_degraded
from rfd_deploy.routing.admission.reservations import Reservations, by_priority
from rfd_deploy.routing.search.cheapest import RouteSearch

_SEARCH_TIME_LIMIT = 2.0
"""Seconds for one search. After a search that needs more, the others do without the solver."""


def find_detours(reservations: Reservations, planned: Collection[str]) -> dict[str, int]:
    """What each planned service would save by moving alone, while the others stay in place."""
    known, trial = dict(reservations.finder.cache), reservations.copy()
    time_limit = min(reservations.finder.time_limit, _SEARCH_TIME_LIMIT)
    savings = {}
    for name, outcome in reservations.protected.items():
        if outcome.optimal or name not in planned:
            continue
        trial.release(outcome.service)
        request = trial.request(outcome.service)
        trial.book(outcome)
        if (key := request.key) not in known:
            known[key] = RouteSearch(request, time_limit).cheapest(), None
        found, _ = known[key]
        if found.cost < outcome.cost:
            savings[name] = outcome.cost - found.cost
        if found.stopped:
            time_limit = 0
    return savings


def reoptimize_services(reservations: Reservations, services: Iterable[Service]) -> Reservations:
    """Route these services afresh in what the others leave. None is lost, and the cost never rises.

    They are freed together, since each may be in the other's way, and then one at a time. A
    degraded service moves only to a route that is no more exposed.
    """
    chosen = by_priority(services)
    protected = [service for service in chosen if service.name in reservations.protected]
    moved = reservations.copy()
    for group in (protected, *([service] for service in protected)):
        moved = _reroute(moved, group)
    for service in chosen:
        if service.name in moved.degraded:
            reroute_degraded(moved, service)
    return moved.rebooked(reservations.protected)


def _reroute(reservations: Reservations, services: list[Service]) -> Reservations:
    """The reservations with these services routed afresh, or unchanged if that is worse."""
    trial = reservations.copy()
    before = sum(trial.release(service).cost for service in services)
    for service in services:
        trial.admit(service)
    if any(service.name not in trial.protected for service in services):
        return reservations
    after = sum(trial.protected[service.name].cost for service in services)
    return trial if after <= before else reservations
