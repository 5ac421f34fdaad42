"""Plan again without moving what need not move."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.routing.eviction import fewest_to_move
from rfd_deploy.routing.history import History
from rfd_deploy.routing.ledger import Ledger, Router, by_priority
from rfd_deploy.routing.network import Free, Network
from rfd_deploy.routing.validity import route_fault, subflow_fault

_RETRIES = 2


class Replanner:
    """The services wanted now, and those of them that have a route already."""

    def __init__(self, router: Router, services: Mapping[str, Service], history: History):
        self._router = router
        self._services = services
        self._history = history
        self.planned = {name: old for name, old in history.protected.items() if name in services}
        self._newcomers = by_priority(s for s in services.values() if s.name not in self.planned)

    @cached_property
    def faults(self) -> dict[str, str]:
        """Why a planned route would not do even with all the capacity."""
        faults = {}
        for name, old in self.planned.items():
            service = self._services[name]
            if fault := route_fault(self._router.networks[service.source], service, old.route):
                faults[name] = fault
        return faults

    def stable(self) -> tuple[Ledger, dict[str, str]]:
        """Routes that hold, then services that must move, then newcomers; and why those moved."""
        ledger, reasons = self._settled()
        for service in self._newcomers:
            if not self._history.still_blocked(service, ledger):
                ledger.admit(service)
        return ledger, reasons

    def _settled(self) -> tuple[Ledger, dict[str, str]]:
        """The planned services alone."""
        ledger, reasons = self._planned_only(())
        shielded: set[str] = set()
        for _ in range(_RETRIES):
            # Another service may have had somewhere to go, where the lost one had not.
            lost = self.planned.keys() - ledger.protected.keys()
            if lost <= shielded:
                break
            shielded |= lost
            other, why = self._planned_only(shielded)
            if self._loss(other) < self._loss(ledger):
                ledger, reasons = other, why
        return ledger, reasons

    def afresh(self, stable: Ledger | None = None) -> Ledger:
        """As if nothing had been planned, unless that would lose a service that need not be."""
        fresh = Ledger(self._router)
        for service in by_priority(self._services.values()):
            fresh.admit(service)
        if self.planned.keys() <= fresh.protected.keys():
            return fresh
        kept = Ledger(self._router)
        for name, outcome in (stable or self._settled()[0]).protected.items():
            if name in self.planned:
                kept.book(outcome)
        ledger = Ledger(self._router)
        for service in self._in_turn(self.planned):
            ledger.admit(service)
        if not kept.protected.keys() <= ledger.protected.keys():
            ledger = self._one_at_a_time(kept)
            for service in self._in_turn(self.planned.keys() - ledger.protected.keys()):
                ledger.admit(service)  # the moves may have made room for one that was lost
        if ledger.protected.keys() <= fresh.protected.keys():
            return fresh
        for service in self._newcomers:
            ledger.admit(service)
        return ledger

    def _one_at_a_time(self, ledger: Ledger) -> Ledger:
        """Move each service to a cheaper route, if all the others leave room for one."""
        for service in self._in_turn(ledger.protected):
            old = ledger.release(service)
            ledger.admit(service)
            if (
                service.name in ledger.protected
                and (new := ledger.release(service)).cost < old.cost
            ):
                old = new
            ledger.book(old)
        again = Ledger(self._router)
        for outcome in ledger.protected.values():
            again.keep(outcome.service, outcome)
        return again

    def _in_turn(self, names: Collection[str]) -> list[Service]:
        return by_priority(service for name, service in self._services.items() if name in names)

    def _planned_only(self, shielded: Collection[str]) -> tuple[Ledger, dict[str, str]]:
        reasons = self.faults | self._evicted(shielded)
        ledger = Ledger(self._router)
        for name, old in self.planned.items():
            if name not in reasons:
                ledger.keep(self._services[name], old, self._history.answered.get(name))
        movers = self._in_turn(reasons)
        movers.sort(key=lambda s: (self._asks_more(s.name), s.name not in shielded))
        if len(movers) > 1 and not shielded:
            self._move_considerately(ledger, movers)
        for service in movers:
            if service.name not in ledger.protected:
                ledger.admit(service, self.planned[service.name])
        return ledger, reasons

    def _move_considerately(self, ledger: Ledger, movers: Sequence[Service]) -> None:
        """Move those that can do without the sub-flows that later ones still have."""
        trial = Ledger(self._router)
        for outcome in ledger.protected.values():
            trial.book(outcome)
        held: dict[str, dict[int, int]] = {}
        for service in movers:
            if not self._asks_more(service.name):
                network, _ = trial.place(service)
                subflows = self.planned[service.name].route.subflows
                sound = (s for s in subflows if not subflow_fault(network, service, s))
                held[service.name] = trial.hold(service, [arc for s in sound for arc in s.arcs])
        for service in movers:
            trial.give_back(service, held.get(service.name, {}))
            trial.admit(service, self.planned[service.name])
            if service.name in trial.protected:
                ledger.keep(service, trial.protected[service.name])

    def _asks_more(self, name: str) -> bool:
        old, new = self.planned[name].service, self._services[name]
        return (
            new.bandwidth > old.bandwidth
            or new.bidirectional > old.bidirectional
            or (new.source, new.target) != (old.source, old.target)
            or (name in self.faults and (old.protect, new.protect) == (Protect.LINK, Protect.NODE))
        )

    def _loss(self, ledger: Ledger) -> list[tuple[bool, int, int]]:
        """The worst first: an unchanged service before one that grew, then by priority and size."""
        lost = [self._services[name] for name in self.planned if name not in ledger.protected]
        harm = [(not self._asks_more(s.name), s.priority, s.bandwidth) for s in lost]
        return sorted(harm, reverse=True)

    def _evicted(self, shielded: Collection[str]) -> dict[str, str]:
        """The services with valid routes for which there is no longer room, and where."""
        if self._history.answered and not any(map(self._asks_more, self.planned)):
            return {}
        tiers: dict[Network, tuple[list[Service], list[Service]]] = defaultdict(lambda: ([], []))
        for service in by_priority(self._services[n] for n in self.planned if n not in self.faults):
            network = self._router.networks[service.source]
            tiers[network][self._asks_more(service.name)].append(service)
        evicted = {}
        for network, (unchanged, grown) in tiers.items():
            free = network.empty()
            for services, why in (
                (unchanged, "no longer has room for it"),
                (grown, "has no room for it to grow"),
            ):
                for name, link in self._fill(network, free, services, shielded).items():
                    evicted[name] = f"link {link} {why}"
        return evicted

    def _fill(
        self, network: Network, free: Free, services: Sequence[Service], shielded: Collection[str]
    ) -> dict[str, str]:
        """Book as many as fit on their old routes. For each of the rest, a link that is full."""
        olds = [self.planned[service.name] for service in services]
        demands = [network.demand(s, old.route.arcs) for s, old in zip(services, olds, strict=True)]
        favoured = {n for n, service in enumerate(services) if service.name in shielded}
        leaving = fewest_to_move(demands, free, favoured, self._router.time_limit)
        for position, (service, old) in enumerate(zip(services, olds, strict=True)):
            if position not in leaving:
                network.book(free, service, old.route.arcs)
        return {
            services[position].name: network.arcs[arc].link for position, arc in leaving.items()
        }
