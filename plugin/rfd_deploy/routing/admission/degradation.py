"""Keeping planned services running where they cannot be protected, and restoring them later.

Capacity is given out in the order of what matters most. First every such service gets enough for
A and B. Then each gets protection, or else its least exposed route. Third sub-flows that add no
protection come last.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import permutations

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.admission.replanning import Replanner
from rfd_deploy.routing.admission.reservations import Reservations, RouteFinder, by_priority
from rfd_deploy.routing.admission.restoration import restore_protection
from rfd_deploy.routing.assembly import scheme_of
from rfd_deploy.routing.exposure import exposure, unprotected_route, without_spare
from rfd_deploy.routing.model import Degraded, Protected, Route, Routing, SubFlow
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.search.degraded import ExposedRoute, can_carry, least_exposed_route


class Degrader:
    """Routes the planned services. Those that `allowed` names may be left degraded."""

    def __init__(
        self,
        finder: RouteFinder,
        services: Mapping[str, Service],
        previous: Routing,
        allowed: Collection[str],
    ):
        self._finder = finder
        self._old = {name: old for name, old in previous.carried.items() if name in services}
        self._services = {s.name: s for s in by_priority(services.values()) if s.name in self._old}
        self._allowed = self._old.keys() & set(allowed)
        degraded = previous.degraded
        self._was_degraded = [name for name in self._services if name in degraded]
        self._found: dict[tuple[Service, bytes], ExposedRoute | None] = {}

    def route_planned(
        self, replanner: Replanner, network_changed: bool
    ) -> tuple[Reservations, dict[str, str]]:
        """Book every planned service that can run. Also returns why each moved."""
        reservations, reasons = self._attempt(replanner, self._was_degraded)
        if stranded := self._allowed - reservations.carried.keys():
            # Another service may have moved into the only capacity that these could have used.
            unsettled = {*self._was_degraded, *self._allowed.intersection(reasons)}
            first = [name for name in self._services if name in unsettled]
            first.sort(key=lambda name: name not in stranded)
            other, why = self._attempt(replanner, first)
            if other.carried.keys() > reservations.carried.keys():
                reservations, reasons = other, why
        if network_changed and (waiting := reservations.degraded.keys() & self._was_degraded):
            reservations, displaced = restore_protection(reservations, self._services, waiting)
            reasons |= dict.fromkeys(displaced, "a degraded service needs its capacity back")
        if self._was_degraded or stranded or reservations.degraded:
            reservations = reservations.rebooked()
        return reservations, reasons

    def drop_unallowed(self, reservations: Reservations) -> None:
        for name in reservations.degraded.keys() - self._allowed:
            reservations.release_degraded(self._services[name])

    def _attempt(
        self, replanner: Replanner, first: Collection[str]
    ) -> tuple[Reservations, dict[str, str]]:
        """The services named `first` get capacity for A and B before any other service moves."""
        reservations, reasons = replanner.route_planned(
            lambda booked: self._keep_running(booked, first)
        )
        lost = [name for name in self._services if name in self._allowed or name in first]
        self._keep_running(reservations, lost)
        for lean in (True, False):
            # One service's move can free what another needs. Exposure only falls, so this ends.
            while sum(self._improve(reservations, s, lean) for s in self._degraded(reservations)):
                pass
        return reservations, reasons

    def _degraded(self, reservations: Reservations) -> list[Service]:
        return [s for name, s in self._services.items() if name in reservations.degraded]

    def _keep_running(self, reservations: Reservations, names: Iterable[str]) -> None:
        """Book the least that each of these services needs, unless it has a route already."""
        carried = reservations.carried
        waiting = [self._services[name] for name in names if name not in carried]
        for service in list(waiting):
            request, old = reservations.request(service), self._old[service.name]
            if isinstance(old, Degraded) and (route := self._fitting(request, old.route, True)):
                reservations.book(_degraded(request, route, proven=False))
                waiting.remove(service)
        for service in waiting:
            request = reservations.request(service)
            plain = unprotected_route(request)
            if plain and not can_carry(request, plain):
                found = self._search(request)
                plain = found.route if found else None
            if plain:
                reservations.book(_degraded(request, plain, proven=False))

    def _improve(self, reservations: Reservations, service: Service, lean: bool) -> bool:
        """Give a degraded service the best route that is free. Returns whether exposure fell.

        `lean` leaves out a third sub-flow that adds no protection.
        """
        held = reservations.release_degraded(service)
        reservations.admit(service)
        if service.name in reservations.protected:
            return True
        request, old = reservations.request(service), self._old[service.name].route
        found = self._search(request)
        # Among equals the first wins, so that a service moves only for a gain.
        offers = [old, *([_like(found.route, old)] if found else []), held.route]
        outcomes = [
            _degraded(request, route, proven=bool(found and found.proven))
            for offer in offers
            if (route := self._fitting(request, offer, lean))
        ]
        best = min(outcomes, key=lambda o: (len(o.exposed_to), not lean and o.route.lacks_subflow))
        if not best.exposed_to and not best.route.lacks_subflow:
            # The search for a protected route can run out of time, or miss one among groups.
            reservations.book(
                Protected(service, best.route, best.cost, False, 0, scheme_of(best.route))
            )
            return True
        reservations.book(best)
        return len(best.exposed_to) < len(held.exposed_to)

    def _fitting(self, request: RouteRequest, route: Route, lean: bool) -> Route | None:
        """The route if it can be used, without a spare sub-flow if need be or if `lean`."""
        topology, service = request.topology, request.service
        if not topology.number.keys() >= set(route.arcs):
            return None
        offers = [without_spare(topology, service, route)]
        offers[:0] = [] if lean else [route]
        return next((offer for offer in offers if can_carry(request, offer)), None)

    def _search(self, request: RouteRequest) -> ExposedRoute | None:
        alike = replace(request.service, name="", source_port="", target_port="")
        if (key := (alike, request.slots)) not in self._found:
            self._found[key] = least_exposed_route(request, self._finder.time_limit)
        return self._found[key]


def reroute_degraded(reservations: Reservations, service: Service) -> None:
    """Move a degraded service to a cheaper route, if one is free that is as good otherwise."""
    offers = [reservations.release_degraded(service)]
    request = reservations.request(service)
    if found := least_exposed_route(request, reservations.finder.time_limit):
        offers.append(_degraded(request, _like(found.route, offers[0].route), proven=found.proven))
    reservations.book(min(offers, key=lambda o: (len(o.exposed_to), o.route.lacks_subflow, o.cost)))


def _degraded(request: RouteRequest, route: Route, *, proven: bool) -> Degraded:
    topology, service = request.topology, request.service
    exposed_to = exposure(topology, service, route)
    return Degraded(service, route, topology.cost(route), exposed_to, proven)


def _like(route: Route, old: Route) -> Route:
    """The same sub-flows, ordered so that as many as possible keep their place and labels."""
    sent = [subflow for _, subflow in route.sent()]
    orders = ([*order, SubFlow(())][:3] for order in permutations(sent))
    e1, e2, e3 = max(
        orders, key=lambda order: sum(a == b for a, b in zip(order, old.subflows, strict=True))
    )
    return Route((e1, e2, e3))
