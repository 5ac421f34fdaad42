"""Replacing a placement that was made in turn by one that places the services together."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from rfd_deploy.inventory.model import Service
from rfd_deploy.progress import Progress
from rfd_deploy.routing.admission.reservations import Reservations, by_priority
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.joint.optimizer import optimize
from rfd_deploy.routing.joint.problem import Placement, PlacementProblem, Rank
from rfd_deploy.routing.joint.searches import AnyRoute
from rfd_deploy.routing.model import CarriedBandwidth, JointResult, Route
from rfd_deploy.routing.topology import Topology


def place_together(
    starts: Sequence[Reservations],
    services: Mapping[str, Service],
    planned: Collection[str],
    freed: Collection[str],
    time_limit: float,
    progress: Progress,
) -> tuple[Reservations, JointResult]:
    """Improve on the best of `starts`, the last of which is the placement in turn.

    Of the `planned` services only those `freed` may move, and they all rank above new services.
    The starts must agree on the routes of those that may not.
    """
    in_turn, deadline = starts[-1], Deadline(time_limit)
    staying = in_turn.copy()
    for name in in_turn.protected:
        if name not in planned or name in freed:
            staying.release(services[name])
    fixed = staying.carried
    movable = by_priority(service for name, service in services.items() if name not in fixed)
    networks: dict[Topology, list[Service]] = {}
    for service in movable:
        networks.setdefault(in_turn.finder.topologies[service.source], []).append(service)

    def rank(service: Service) -> Rank:
        if service.name not in planned:
            return 0, service.priority
        return (2, 0) if service.name in in_turn.protected else (1, service.priority)

    search = AnyRoute(in_turn.finder.time_limit)
    routes: dict[str, Route] = {}
    bound = sum(outcome.service.bandwidth for outcome in fixed.values())
    for members in networks.values():
        topology, free = staying.capacity_for(members[0])
        wanted = [_on_known_delays(service, topology) for service in members]
        problem = PlacementProblem(topology, free, wanted, list(map(rank, members)))
        start = max((_placement(problem, each) for each in starts), key=problem.score)
        optimized = optimize(problem, start, search, deadline, progress)
        routes |= {members[n].name: column.route for n, column in optimized.placement.items()}
        bound += optimized.bound
    stopped = bool(networks) and not deadline.left

    together = _booked(staying, movable, routes, progress)
    if fixed and freed:  # The routes that stayed may have been booked after some that moved.
        together = together.rebooked()
    return together, _result(services.values(), together, in_turn, bound, stopped)


def _on_known_delays(service: Service, topology: Topology) -> Service:
    """Keep a bounded service off the links of unknown delay, where its route would be an error."""
    if service.max_delay_ms is None:
        return service
    unknown = (link.name for link in topology.links if link.known_delay is None)
    return replace(service, avoid=(*service.avoid, *unknown))


def _placement(problem: PlacementProblem, reservations: Reservations) -> Placement:
    return {
        position: problem.column(position, outcome.route)
        for position, service in enumerate(problem.services)
        if (outcome := reservations.protected.get(service.name))
    }


def _booked(
    reservations: Reservations,
    services: Sequence[Service],
    routes: Mapping[str, Route],
    progress: Progress,
) -> Reservations:
    """Book the routes. The full search then tries the rest, since only it can call them blocked."""
    for done, service in enumerate(sorted(services, key=lambda s: s.name not in routes)):
        progress("Booking routes", done, len(services))
        if service.name in routes:
            reservations.assign(service, routes[service.name])
        else:
            reservations.admit(service)
    return reservations


def _result(
    services: Collection[Service],
    together: Reservations,
    in_turn: Reservations,
    bound: int,
    stopped: bool,
) -> JointResult:
    now, before = together.carried, in_turn.carried

    def bandwidth(some: Collection[Service]) -> CarriedBandwidth:
        return CarriedBandwidth(
            offered=sum(service.bandwidth for service in some),
            jointly=sum(service.bandwidth for service in some if service.name in now),
            in_turn=sum(service.bandwidth for service in some if service.name in before),
        )

    tiers: dict[int, list[Service]] = {}
    for service in by_priority(services):
        tiers.setdefault(service.priority, []).append(service)
    by_tier = {priority: bandwidth(members) for priority, members in tiers.items()}
    return JointResult(bandwidth(services), by_tier, bound, stopped)
