"""Re-planning, which keeps planned services on their routes wherever it can."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property

from rfd_deploy.inventory.failures import describe_link
from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.routing.admission.eviction import fewest_to_move
from rfd_deploy.routing.admission.previous import PreviousRouting
from rfd_deploy.routing.admission.reservations import Reservations, RouteFinder, by_priority
from rfd_deploy.routing.constraints import route_violation, subflow_violation
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.topology import FreeCapacity, Topology

_RETRIES = 2

Reserve = Callable[[Reservations], None]
"""Books what goes after the routes that stay, and before the services that move."""


class Replanner:
    """The services wanted now, and those of them that have a route already."""

    def __init__(
        self,
        finder: RouteFinder,
        services: Mapping[str, Service],
        previous_routing: PreviousRouting,
    ):
        self._finder = finder
        self._services = services
        self._previous = previous_routing
        self.planned = {
            name: old for name, old in previous_routing.protected.items() if name in services
        }
        known = self.planned.keys() | previous_routing.degraded.keys()
        self._new_services = by_priority(s for s in services.values() if s.name not in known)

    @cached_property
    def violations(self) -> dict[str, str]:
        """Why a planned route would not do even with all the capacity."""
        violations = {}
        for name, old in self.planned.items():
            service = self._services[name]
            if violation := route_violation(
                self._finder.topologies[service.source], service, old.route
            ):
                violations[name] = violation
        return violations

    def admit_new(self, reservations: Reservations) -> None:
        for service in self._new_services:
            routed = service.name in reservations.protected
            if not routed and not self._previous.still_blocked(service, reservations):
                reservations.admit(service)

    def route_planned(self, reserve: Reserve | None = None) -> tuple[Reservations, dict[str, str]]:
        """Book the valid routes, then the services that must move. Also returns why each moved."""
        reservations, reasons = self._planned_only((), reserve)
        pinned: set[str] = set()
        for _ in range(_RETRIES):
            # Another service may have had somewhere to go, where the lost one had not.
            lost = self.planned.keys() - reservations.carried.keys()
            if lost <= pinned:
                break
            pinned |= lost
            other, why = self._planned_only(pinned, reserve)
            if self._loss(other) < self._loss(reservations):
                reservations, reasons = other, why
        return reservations, reasons

    def from_scratch(self, stable: Reservations | None = None) -> Reservations:
        """As if nothing had been planned, unless that would lose a service that need not be."""
        fresh = Reservations(self._finder)
        for service in by_priority(self._services.values()):
            fresh.admit(service)
        if self.planned.keys() <= fresh.protected.keys():
            return fresh
        kept = Reservations(self._finder)
        for name, outcome in (stable or self.route_planned()[0]).protected.items():
            if name in self.planned:
                kept.book(outcome)
        reservations = Reservations(self._finder)
        for service in self._by_priority(self.planned):
            reservations.admit(service)
        if not kept.protected.keys() <= reservations.protected.keys():
            reservations = self._one_at_a_time(kept)
            for service in self._by_priority(self.planned.keys() - reservations.protected.keys()):
                reservations.admit(service)  # the moves may have freed capacity for it
        if reservations.protected.keys() <= fresh.protected.keys():
            return fresh
        for service in self._new_services:
            reservations.admit(service)
        return reservations

    def _one_at_a_time(self, reservations: Reservations) -> Reservations:
        """Move each service to a cheaper route, if all the others leave capacity for one."""
        for service in self._by_priority(reservations.protected):
            old = reservations.release(service)
            reservations.admit(service)
            if (
                service.name in reservations.protected
                and (new := reservations.release(service)).cost < old.cost
            ):
                old = new
            reservations.book(old)
        return reservations.rebooked()

    def _by_priority(self, names: Collection[str]) -> list[Service]:
        return by_priority(service for name, service in self._services.items() if name in names)

    def _planned_only(
        self, pinned: Collection[str], reserve: Reserve | None
    ) -> tuple[Reservations, dict[str, str]]:
        reasons = self.violations | self._evicted(pinned)
        reservations = Reservations(self._finder)
        for name, old in self.planned.items():
            if name not in reasons:
                reservations.keep(self._services[name], old, self._previous.request_keys.get(name))
        if reserve:
            reserve(reservations)
        movers = self._by_priority(reasons.keys() - reservations.degraded.keys())
        movers.sort(key=lambda s: (self._asks_more(s.name), s.name not in pinned))
        if len(movers) > 1 and not pinned:
            self._move_considerately(reservations, movers)
        for service in movers:
            if service.name not in reservations.protected:
                reservations.admit(service, self.planned[service.name])
        return reservations, reasons

    def _move_considerately(self, reservations: Reservations, movers: Sequence[Service]) -> None:
        """Move those that can do without the sub-flows that later ones still have."""
        trial = reservations.copy()
        held: dict[str, dict[int, int]] = {}
        for service in movers:
            if not self._asks_more(service.name):
                topology, _ = trial.capacity_for(service)
                subflows = self.planned[service.name].route.subflows
                sound = (s for s in subflows if not subflow_violation(topology, service, s))
                held[service.name] = trial.hold(service, [arc for s in sound for arc in s.arcs])
        for service in movers:
            trial.release_held(service, held.get(service.name, {}))
            trial.admit(service, self.planned[service.name])
            if service.name in trial.protected:
                reservations.keep(service, trial.protected[service.name])

    def _asks_more(self, name: str) -> bool:
        old, new = self.planned[name].service, self._services[name]
        return (
            booked_rate(new) > booked_rate(old)
            or new.bidirectional > old.bidirectional
            or (new.source, new.target) != (old.source, old.target)
            or (name in self.violations and _is_stricter(new, old))
        )

    def _loss(self, reservations: Reservations) -> list[tuple[bool, int, int]]:
        """The worst first: an unchanged service before one that grew, then by priority and size."""
        carried = reservations.carried
        lost = [self._services[name] for name in self.planned if name not in carried]
        harm = [(not self._asks_more(s.name), s.priority, s.bandwidth) for s in lost]
        return sorted(harm, reverse=True)

    def _evicted(self, pinned: Collection[str]) -> dict[str, str]:
        """The services with valid routes for which there is no longer capacity, and where."""
        if self._previous.request_keys and not any(map(self._asks_more, self.planned)):
            return {}
        tiers: dict[Topology, tuple[list[Service], list[Service]]] = defaultdict(lambda: ([], []))
        for service in by_priority(
            self._services[n] for n in self.planned if n not in self.violations
        ):
            topology = self._finder.topologies[service.source]
            tiers[topology][self._asks_more(service.name)].append(service)
        evicted = {}
        for topology, (unchanged, grown) in tiers.items():
            free = topology.empty()
            for services, why in (
                (unchanged, "no longer has room for it"),
                (grown, "has no room for it to grow"),
            ):
                for name, link in self._fill(topology, free, services, pinned).items():
                    evicted[name] = f"link {describe_link(topology.inventory.links[link])} {why}"
        return evicted

    def _fill(
        self,
        topology: Topology,
        free: FreeCapacity,
        services: Sequence[Service],
        pinned: Collection[str],
    ) -> dict[str, str]:
        """Book as many as fit on their old routes. For each of the rest, a link that is full."""
        olds = [self.planned[service.name] for service in services]
        demands = [
            topology.demand(s, old.route.arcs) for s, old in zip(services, olds, strict=True)
        ]
        favoured = {n for n, service in enumerate(services) if service.name in pinned}
        leaving = fewest_to_move(demands, free, favoured, self._finder.time_limit)
        for position, (service, old) in enumerate(zip(services, olds, strict=True)):
            if position not in leaving:
                topology.book(free, service, old.route.arcs)
        return {
            services[position].name: topology.arcs[arc].link for position, arc in leaving.items()
        }


def _is_stricter(new: Service, old: Service) -> bool:
    """Whether a route that suited the old service may be wrong for the new one."""
    bound, before = new.max_delay_ms, old.max_delay_ms
    return (
        (old.protect, new.protect) == (Protect.LINK, Protect.NODE)
        or not set(new.avoid) <= set(old.avoid)
        or (bound is not None and (before is None or bound < before))
    )
