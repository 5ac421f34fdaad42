"""The least exposed route for a service that cannot be protected.

Most often a few links or nodes have no way around them, and the network between them is rich
enough for protection:

        .--- a ---.                 .--- c ---.
    s --           -- m ====== n --            -- t        exposed only to m-n
        '--- b ---'                 '--- d ---'

Each stretch then gets its cheapest protected route, which takes no solver. Any other case goes to
the exposure program.

Of two routes with the same exposure, one with three sub-flows is preferred even if the third adds
no protection: devices with revision 2026-12-21 of rfd-forwarding accept no coder with two.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.routing.assembly import has_cycle
from rfd_deploy.routing.constraints import subflow_violation, worst_delay
from rfd_deploy.routing.exposure import exposure, unavoidable_failures, unprotected_route
from rfd_deploy.routing.ilp.least_exposure import ExposureProgram
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, Arc, Route, Section, SubFlow, SubFlowId
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.search.cheapest import RouteSearch


@dataclass(frozen=True, slots=True)
class ExposedRoute:
    route: Route
    proven: bool
    """No route in this capacity is exposed to fewer failures."""


def least_exposed_route(request: RouteRequest, time_limit: float) -> ExposedRoute | None:
    """None if not even A and B can be carried."""
    plain = unprotected_route(request)
    if plain is None:
        return None
    unavoidable = unavoidable_failures(request, plain)
    deadline = Deadline(time_limit)

    def exposures(route: Route) -> int:
        return len(exposure(request.topology, request.service, route))

    stitched = _stitch(request, plain.subflows[0].arcs, unavoidable, deadline)
    routes = [stitched] if stitched and can_carry(request, stitched) else []
    # The program's bound on delay is stricter than it need be, so it proves nothing.
    exhaustive = request.service.max_delay_ms is None
    for count in (len(SubFlowId), NEEDED_SUBFLOWS):
        if not routes or min(map(exposures, routes)) > len(unavoidable):
            route, finished = ExposureProgram(request, count).least_exposed(deadline)
            routes += [route] if route and can_carry(request, route) else []
            exhaustive &= finished
    routes += [plain] if can_carry(request, plain) else []
    if not routes:
        return None
    best = min(routes, key=exposures)
    return ExposedRoute(best, exhaustive or exposures(best) == len(unavoidable))


def can_carry(request: RouteRequest, route: Route) -> bool:
    """Whether a route meets every constraint of the service other than its protection."""
    topology, service = request.topology, request.service
    if any(subflow_violation(topology, service, subflow) for _, subflow in route.sent()):
        return False
    bound = service.max_delay_ms
    if bound is not None and worst_delay(topology, service, route) > bound:
        return False
    return request.fits(topology.numbers(route))


def _stitch(
    request: RouteRequest, path: Sequence[Arc], unavoidable: Collection[Failure], deadline: Deadline
) -> Route | None:
    """Three sub-flows through the unavoidable links and nodes of a path, protected in between."""
    chains: list[list[Section]] = [[] for _ in SubFlowId]
    for start, end, bridge in _stretches(path, unavoidable):
        if bridge:
            subflows = [SubFlow((Section(((bridge,),)),))] * len(chains)
        else:
            service = replace(request.service, source=start, target=end, max_delay_ms=None)
            search = RouteSearch(
                RouteRequest(request.topology, service, request.link_slots), deadline.left / 2
            )
            if (route := search.cheapest().route) is None:
                return None
            subflows = list(route.subflows)
        for chain, subflow in zip(chains, subflows, strict=True):
            _extend(chain, subflow.sections)
    e1, e2, e3 = joined = [SubFlow(tuple(chain)) for chain in chains]
    # Where capacity alone makes a link unavoidable, the stretches can run into each other.
    for subflow in joined:
        if len({arc.link for arc in subflow.arcs}) < len(subflow.arcs):
            return None
        if has_cycle(request, subflow):
            return None
    return Route((e1, e2, e3))


def _stretches(
    path: Sequence[Arc], unavoidable: Collection[Failure]
) -> Iterator[tuple[str, str, Arc | None]]:
    """The ends of each stretch of a path, and its arc if it is one unavoidable link."""
    start = path[0].tail
    for arc in path:
        if Failure(FailureKind.LINK, arc.link) in unavoidable:
            if start != arc.tail:
                yield start, arc.tail, None
            yield arc.tail, arc.head, arc
            start = arc.head
        elif arc is path[-1] or Failure(FailureKind.NODE, arc.head) in unavoidable:
            yield start, arc.head, None
            start = arc.head


def _extend(chain: list[Section], sections: Sequence[Section]) -> None:
    first, *others = sections
    if chain and not chain[-1].is_island and not first.is_island:
        first = Section((chain.pop().branches[0] + first.branches[0],))
    chain += [first, *others]
