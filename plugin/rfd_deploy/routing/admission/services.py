"""Routing all the services of an inventory."""

import hashlib
from collections.abc import Collection, Mapping

from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.progress import Progress
from rfd_deploy.routing.admission.degradation import Degrader
from rfd_deploy.routing.admission.detours import find_detours, reoptimize_services
from rfd_deploy.routing.admission.previous import PreviousRouting
from rfd_deploy.routing.admission.replanning import Replanner
from rfd_deploy.routing.admission.reservations import Reservations, RouteFinder
from rfd_deploy.routing.admission.saving import reoptimize_saving
from rfd_deploy.routing.model import Blocked, Carried, Degraded, Replan, Routing
from rfd_deploy.routing.topology import Topology, connected_topologies

TIME_LIMIT = 30.0
"""Seconds that the solver may spend on one service's route."""


def route_services(
    inventory: Inventory,
    previous: Routing | None = None,
    *,
    reoptimize: bool = False,
    reoptimize_only: Collection[str] = (),
    may_degrade: Collection[str] = (),
    compare: bool = True,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> tuple[Routing, Replan]:
    """Give each service the cheapest route in the capacity that those before it left.

    Services that `previous` protects keep their routes while these are valid, unless `reoptimize`
    frees them all, or `reoptimize_only` names them. A planned service that cannot be protected is
    degraded if `may_degrade` names it, and else blocked.

    `compare` adds what 1+1 and diversity coding would cost.
    """
    services, digest = inventory.services, _digest(inventory)
    topologies = {
        node.name: part for part in connected_topologies(inventory) for node in part.nodes
    }
    report = progress or (lambda stage, done, total: None)
    finder = _ReportingFinder(topologies, time_limit, compare, report, len(services))
    earlier = previous or Routing({}, ())
    previous_routing = PreviousRouting(finder, earlier, same_network=earlier.network == digest)
    replanner = Replanner(finder, services, previous_routing)
    degrader = Degrader(finder, services, earlier, may_degrade)
    if reoptimize and not (may_degrade or earlier.degraded):
        reservations, reasons = replanner.from_scratch(), replanner.violations
    else:
        reservations, reasons = degrader.route_planned(replanner, earlier.network != digest)
        if reoptimize:
            reservations, reasons = _afresh(reservations, services), replanner.violations
        elif reoptimize_only:
            chosen = (service for name, service in services.items() if name in reoptimize_only)
            reservations = reoptimize_services(reservations, chosen)
        degrader.drop_unallowed(reservations)
        replanner.admit_new(reservations)
    report("Routing", len(services), len(services))
    routing = Routing(
        _outcomes(reservations, previous_routing, services, report),
        tuple(reservations.protected),
        digest,
    )

    planned, carried = earlier.carried, routing.carried
    saving, estimated = None, False
    if replanner.planned and not reoptimize and not routing.degraded:
        saving, estimated = reoptimize_saving(reservations, previous_routing, services)
    return routing, Replan(
        added=tuple(name for name in carried if name not in planned),
        removed=tuple(name for name in planned if name not in services),
        lost=tuple(name for name in routing.blocked if name in planned),
        moved={
            name: reasons.get(name) or _why_moved(planned[name], now)
            for name, now in carried.items()
            if name in planned and now.route != planned[name].route
        },
        reoptimize_saving=saving,
        saving_estimated=estimated,
        restored=tuple(name for name in routing.protected if name in earlier.degraded),
        detours=find_detours(reservations, planned) if not reoptimize else {},
    )


def _afresh(planned: Reservations, services: Mapping[str, Service]) -> Reservations:
    """Route everything afresh if that protects all that runs, and else around the degraded."""
    now = Routing(planned.protected, tuple(planned.protected))
    previous = PreviousRouting(planned.finder, now, same_network=False)
    fresh = Replanner(planned.finder, services, previous).from_scratch(planned)
    if fresh.protected.keys() >= planned.carried.keys():
        return fresh
    return reoptimize_services(planned, services.values())


class _ReportingFinder(RouteFinder):
    def __init__(
        self,
        topologies: Mapping[str, Topology],
        time_limit: float,
        compare: bool,
        report: Progress,
        total: int,
    ):
        super().__init__(topologies, time_limit, compare=compare)
        self._report = report
        self._total = total
        self._seen: set[str] = set()

    def started(self, service: Service) -> None:
        if service.name not in self._seen:
            self._report("Routing", len(self._seen), self._total)
            self._seen.add(service.name)


def _outcomes(
    reservations: Reservations,
    previous_routing: PreviousRouting,
    services: Mapping[str, Service],
    report: Progress,
) -> dict[str, Carried | Blocked]:
    carried = reservations.carried
    blocked = [service for name, service in services.items() if name not in carried]
    verdicts = {}
    for done, service in enumerate(blocked, 1):
        verdicts[service.name] = previous_routing.still_blocked(
            service, reservations
        ) or reservations.blocked(service)
        report("Explaining blocked services", done, len(blocked))
    return {name: carried.get(name) or verdicts[name] for name in services}


def _why_moved(old: Carried, new: Carried) -> str:
    if isinstance(old, Degraded):
        if isinstance(new, Degraded):
            return "its least exposed route has changed"
        return "it can be protected again"
    return f"routed afresh, at a cost of {new.cost:,} where it was {old.cost:,}"


def _digest(inventory: Inventory) -> str:
    """Of all that routing knows about the links and the nodes on them."""
    linked = {node for link in inventory.links.values() for node in (link.a, link.b)}
    nodes = [
        (
            node.name,
            sorted(map(str, node.functions)),
            sorted(map(str, node.merger_modes)),
            node.drained,
        )
        for node in map(inventory.nodes.__getitem__, sorted(linked))
    ]
    links = sorted(
        (k.name, k.a, k.b, k.capacity, k.metric, k.directed, sorted(k.srlgs), k.drained)
        for k in inventory.links.values()
    )
    return hashlib.sha256(ascii((nodes, links)).encode()).hexdigest()[:32]
