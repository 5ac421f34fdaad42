"""Routing all the services of an inventory."""

import hashlib
from collections.abc import Collection, Mapping

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.progress import Progress
from rfd_deploy.routing.admission.degradation import Degrader
from rfd_deploy.routing.admission.detours import find_detours, reoptimize_services
from rfd_deploy.routing.admission.joint_placement import place_together
from rfd_deploy.routing.admission.previous import PreviousRouting
from rfd_deploy.routing.admission.reoptimize_saving import reoptimize_saving
from rfd_deploy.routing.admission.replanning import Replanner
from rfd_deploy.routing.admission.reservations import Reservations, RouteFinder
from rfd_deploy.routing.diagnosis.delay import unknown_delays
from rfd_deploy.routing.model import Blocked, Carried, Degraded, Replan, Routing
from rfd_deploy.routing.topology import Topology, connected_topologies, picoseconds

TIME_LIMIT = 30.0
"""Seconds that the solver may spend on one service's route."""
JOINT_TIME_LIMIT = 45.0
"""Seconds in which to improve on placing the services in turn."""


def route_services(
    inventory: Inventory,
    previous: Routing | None = None,
    *,
    reoptimize: bool = False,
    reoptimize_only: Collection[str] = (),
    may_degrade: Collection[str] = (),
    compare: bool = True,
    time_limit: float = TIME_LIMIT,
    joint: bool = False,
    joint_time_limit: float = JOINT_TIME_LIMIT,
    progress: Progress | None = None,
) -> tuple[Routing, Replan]:
    """Give each service the cheapest route in the capacity that those before it left.

    Services that `previous` protects keep their routes while these are valid, unless `reoptimize`
    frees them all, or `reoptimize_only` names them. A planned service that cannot be protected is
    degraded if `may_degrade` names it, and else blocked.

    `compare` adds what 1+1 and diversity coding would cost. `joint` goes on to place the new
    and the freed services together.
    """
    services, digest = inventory.services, _digest(inventory)
    topologies = {
        node.name: part for part in connected_topologies(inventory) for node in part.nodes
    }
    report = progress or (lambda stage, done, total: None)
    finder = _ReportingFinder(topologies, time_limit, compare, report, len(services))
    earlier = previous or Routing({}, ())
    previous_routing = PreviousRouting(finder, earlier, same_network=earlier.network == digest)
    planned = earlier.carried

    def in_turn(afresh: bool, only: Collection[str] = ()) -> tuple[Reservations, dict[str, str]]:
        return reserve_in_turn(finder, services, previous_routing, afresh, only, may_degrade)

    reservations, reasons = in_turn(reoptimize, reoptimize_only)
    report("Routing", len(services), len(services))
    _require_known_delays(inventory, reservations)
    together = None
    if joint:
        starts = [reservations]
        if reoptimize and planned and not reservations.degraded:
            # The plan in place may be a joint one, which routing afresh in turn falls short of.
            unmoved, _ = in_turn(False)
            starts[:0] = [] if unmoved.degraded else [unmoved]
        freed = planned if reoptimize else reoptimize_only
        reservations, together = place_together(
            starts, services, planned, freed, joint_time_limit, report
        )
        _require_known_delays(inventory, reservations)
    routing = Routing(
        _outcomes(reservations, previous_routing, services, report),
        tuple(reservations.protected),
        digest,
    )

    carried = routing.carried
    detours = {} if reoptimize else find_detours(reservations, planned)
    saving, estimated = None, False
    if services.keys() & previous_routing.protected and not reoptimize and not routing.degraded:
        saving, estimated = reoptimize_saving(reservations, services, detours)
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
        restored=tuple(name for name in routing.protected if name in previous_routing.degraded),
        detours=detours,
        joint=together,
    )


def reserve_in_turn(
    finder: RouteFinder,
    services: Mapping[str, Service],
    previous: PreviousRouting,
    reoptimize: bool = False,
    reoptimize_only: Collection[str] = (),
    may_degrade: Collection[str] = (),
) -> tuple[Reservations, dict[str, str]]:
    """Book the planned services and then the new ones. Also returns why each had to move."""
    replanner = Replanner(finder, services, previous)
    if reoptimize and not (may_degrade or previous.degraded):
        return replanner.from_scratch(), replanner.violations
    degrader = Degrader(finder, services, previous.routing, may_degrade)
    reservations, reasons = degrader.route_planned(replanner, not previous.same_network)
    if reoptimize:
        reservations, reasons = _afresh(reservations, services), replanner.violations
    elif reoptimize_only:
        chosen = (service for name, service in services.items() if name in reoptimize_only)
        reservations = reoptimize_services(reservations, chosen)
    degrader.drop_unallowed(reservations)
    replanner.admit_new(reservations)
    return reservations, reasons


def _require_known_delays(inventory: Inventory, reservations: Reservations) -> None:
    problems = [
        unknown_delays(outcome.service, (inventory.links[arc.link] for arc in outcome.route.arcs))
        for outcome in reservations.carried.values()
        if outcome.service.max_delay_ms is not None
    ]
    if any(problems):
        raise InputError(problem for problem in problems if problem)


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
    facts: tuple[object, ...] = nodes, links
    if any(service.max_delay_ms is not None for service in inventory.services.values()):
        delays = ((k.name, k.known_delay) for k in inventory.links.values())
        facts += (sorted((name, picoseconds(ms)) for name, ms in delays if ms is not None),)
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]
