"""Restoring a degraded service's protection when other services have taken the capacity for it."""

from collections.abc import Collection, Mapping

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.admission.reservations import Reservations, by_priority
from rfd_deploy.routing.model import Protected


def restore_protection(
    reservations: Reservations, services: Mapping[str, Service], names: Collection[str]
) -> tuple[Reservations, list[str]]:
    """Protect these degraded services by moving others, none of which loses its protection.

    Also returns the other services that moved.
    """
    before = reservations.protected
    for name, service in services.items():
        if name in names:
            reservations = _make_way(reservations, service) or reservations
    if reservations.degraded.keys() & names:
        reservations = _start_over(reservations, services) or reservations
    after = reservations.protected
    return reservations, [name for name in before if after[name].route != before[name].route]


def _make_way(reservations: Reservations, service: Service) -> Reservations | None:
    """Give one service its cheapest protected route, and move those that then no longer fit."""
    trial = reservations.copy()
    trial.release_degraded(service)
    others = [trial.release(outcome.service) for outcome in reservations.protected.values()]
    trial.admit(service)
    if service.name not in trial.protected:
        return None
    displaced = [outcome.service for outcome in others if not _book_if_free(trial, outcome)]
    return trial if _admit_all(trial, displaced) else None


def _start_over(reservations: Reservations, services: Mapping[str, Service]) -> Reservations | None:
    """Route all as a first plan would, then leave each where it is now if that still fits."""
    trial, carried = Reservations(reservations.finder), reservations.carried
    if not _admit_all(trial, [service for name, service in services.items() if name in carried]):
        return None
    for outcome in reservations.protected.values():
        fresh = trial.release(outcome.service)
        if not _book_if_free(trial, outcome):
            trial.book(fresh)
    return trial


def _admit_all(reservations: Reservations, services: Collection[Service]) -> bool:
    for service in by_priority(services):
        reservations.admit(service)
        if service.name not in reservations.protected:
            return False
    return True


def _book_if_free(reservations: Reservations, outcome: Protected) -> bool:
    request = reservations.request(outcome.service)
    fits = request.fits(request.topology.numbers(outcome.route))
    if fits:
        reservations.book(outcome)
    return fits
