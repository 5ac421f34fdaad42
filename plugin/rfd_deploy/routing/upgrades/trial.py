"""Trying what a plain `plan` would do with some upgrades, many times over.

Most services see the same usable arcs from one trial to the next, so trials share their results.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.routing.admission.previous import PreviousRouting
from rfd_deploy.routing.admission.reservations import (
    CachedResult,
    Reservations,
    RouteFinder,
    by_priority,
)
from rfd_deploy.routing.admission.services import reserve_in_turn
from rfd_deploy.routing.constraints import route_violation
from rfd_deploy.routing.model import Routing
from rfd_deploy.routing.request import RequestKey, RouteRequest
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.topology import FreeCapacity, Topology, connected_topologies
from rfd_deploy.routing.upgrades.model import Steps

_MOST_CACHED = 100_000


class _RouteOnlyFinder(RouteFinder):
    def search(self, request: RouteRequest) -> CachedResult:
        return RouteSearch(request, self.time_limit).cheapest(), None


@dataclass(frozen=True, slots=True)
class UpgradeTrialResult:
    reservations: Reservations
    failed: list[Service]
    """Those that are blocked, and the planned ones on links that cannot hold them all."""


class Trials:
    """Planned services whose routes are still valid stay on them. The others take their turns.

    The `degraded` services must keep running, but need no protection.
    """

    def __init__(
        self,
        inventory: Inventory,
        previous: Routing,
        leave_out: Collection[str],
        degraded: Collection[str],
        step: int,
        time_limit: float,
    ):
        self.step, self.time_limit = step, time_limit
        self._degraded = degraded
        self._cache: dict[RequestKey, CachedResult] = {}
        self._free = {part: part.empty() for part in connected_topologies(inventory)}
        part_of = {node.name: part for part in self._free for node in part.nodes}
        wanted = {name: s for name, s in inventory.services.items() if name not in leave_out}
        self.staying: dict[str, tuple[Service, Collection[str]]] = {}
        """With the links of their routes."""
        for name, old in previous.protected.items():
            if service := wanted.get(name):
                part = part_of[service.source]
                if not route_violation(part, service, old.route):
                    part.book(self._free[part], service, old.route.arcs)
                    self.staying[name] = service, {arc.link for arc in old.route.arcs}
        others = {name: service for name, service in wanted.items() if name not in self.staying}
        old_routes = {name: old for name, old in previous.carried.items() if name in others}
        self._moving = {name: service for name, service in others.items() if name in old_routes}
        self._previous = Routing(old_routes, tuple(n for n in previous.order if n in old_routes))
        self._new = by_priority(s for name, s in others.items() if name not in old_routes)

    def fits(self, steps: Steps) -> bool:
        return not self.run(steps, stop_early=True).failed

    def run(self, steps: Steps, *, stop_early: bool = False) -> UpgradeTrialResult:
        parts = [part.with_capacity(self._upgraded(part, steps)) for part in self._free]
        overfull = {
            arc.link for p in parts for arc, left in zip(p.arcs, p.empty(), strict=True) if left < 0
        }
        failed = [s for s, links in self.staying.values() if not overfull.isdisjoint(links)]
        part_of = {node.name: part for part in parts for node in part.nodes}
        finder = _RouteOnlyFinder(part_of, self.time_limit, compare=False)
        if len(self._cache) > _MOST_CACHED:
            self._cache.clear()
        finder.cache = self._cache
        previous = PreviousRouting(finder, self._previous, same_network=False)
        may_degrade = self._moving if self._degraded else ()  # as --allow-degraded does
        reservations, _ = reserve_in_turn(finder, self._moving, previous, may_degrade=may_degrade)
        satisfied = reservations.protected.keys() | (reservations.degraded.keys() & self._degraded)
        failed += (service for name, service in self._moving.items() if name not in satisfied)
        for service in self._new:
            if failed and stop_early:
                break
            reservations.admit(service)
            if service.name not in reservations.protected:
                failed.append(service)
        return UpgradeTrialResult(reservations, failed)

    def _upgraded(self, part: Topology, steps: Mapping[str, int]) -> FreeCapacity:
        return [
            left + 2 * self.step * steps.get(arc.link, 0)
            for arc, left in zip(part.arcs, self._free[part], strict=True)
        ]

    def spare(self, result: UpgradeTrialResult) -> dict[str, int]:
        """What each link has left in its fuller direction, in half bits a second."""
        spare: dict[str, int] = {}
        for part in dict.fromkeys(result.reservations.finder.topologies.values()):
            for arc, left in zip(part.arcs, result.reservations.free_in(part), strict=True):
                spare[arc.link] = min(left, spare.get(arc.link, left))
        return spare
