"""Explaining why a service cannot meet its delay bound, or why nobody can tell whether it does."""

from collections.abc import Iterable
from decimal import Decimal

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.model import Link, Service
from rfd_deploy.inventory.units import format_delay
from rfd_deploy.routing.constraints import worst_delay
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.model import Blocked, Route
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.search.delay import least_possible_delay
from rfd_deploy.routing.search.disjoint_paths import (
    DIVERSITY_PATHS,
    ONE_PLUS_ONE_PATHS,
    DisjointPathScheme,
)
from rfd_deploy.routing.topology import picoseconds
from rfd_deploy.text import listing

_IMPROVEMENT = Decimal("0.9999")
"""A faster route is asked to be this much faster, which is well above the solver's tolerance."""


def explain_delay(request: RouteRequest, *, stopped: bool, time_limit: float) -> Blocked | None:
    """The verdict on a service that only its delay bound blocks. None for any other."""
    service, bound = request.service, request.service.max_delay_ms
    route = None if bound is None else _fastest_route(request, Deadline(time_limit))
    if bound is None or route is None:
        return None
    links = request.topology.inventory.links
    if problem := unknown_delays(service, (links[arc.link] for arc in route.arcs)):
        raise InputError(problem)
    best = worst_delay(request.topology, service, route)
    if best <= bound:
        return None  # the first search ran out of time
    proven = least_possible_delay(request) > picoseconds(bound)
    ample = request.link_slots == request.topology.ample_slots(service)
    reason = (
        f"No route {'meets' if proven else 'was found that meets'} its max_delay_ms of"
        f" {format_delay(bound)} under every failure. The best delay that was found"
        f"{'' if ample else ' in the free capacity'} is {format_delay(best)}."
    )
    if stopped:
        reason += " The solver ran out of time, so try a longer --time-limit."
    return Blocked(service, reason, proven, (), (f"Raise max_delay_ms to {best.normalize():f}.",))


def _fastest_route(request: RouteRequest, deadline: Deadline) -> Route | None:
    """Start from the disjoint paths of least delay, and ask for less until nothing is found."""
    unbounded = request.with_delay_bound(None)

    def delay(route: Route) -> Decimal:
        return worst_delay(request.topology, request.service, route)

    schemes = (DisjointPathScheme(unbounded, n) for n in (ONE_PLUS_ONE_PATHS, DIVERSITY_PATHS))
    routes = [route for scheme in schemes if (route := scheme.fastest().route)]
    best = min(routes, key=delay) if routes else RouteSearch(unbounded, deadline.left).any_route()
    floor = least_possible_delay(request)
    while best and picoseconds(less := delay(best) * _IMPROVEMENT) >= floor and less:
        faster = RouteSearch(request.with_delay_bound(less), deadline.left).any_route()
        if faster is None:
            break
        best = faster
    return best


def unknown_delays(service: Service, links: Iterable[Link]) -> Problem | None:
    """What is wrong if the service has a delay bound, and one of these links has no known delay."""
    if service.max_delay_ms is None:
        return None
    unknown = {link.name: link for link in links if link.known_delay is None}
    if not unknown:
        return None
    names = listing(
        f"'{name}'" + " (its length is assumed)" * link.length_assumed
        for name, link in unknown.items()
    )
    return Problem(
        f"service '{service.name}' has max_delay_ms, but its route would cross "
        f"{'link' if len(unknown) == 1 else 'links'} {names}, whose delay is unknown",
        "give each such link a delay_ms or a measured length_km, or list it in the service's avoid",
    )
