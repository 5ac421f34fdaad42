"""The single failures that would stop a route, and those that no route could survive."""

from collections import Counter
from itertools import permutations

from rfd_deploy.inventory.failures import Failure
from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.constraints import failures_on, fatal_failures
from rfd_deploy.routing.graph.flows import MinCostFlow, split_paths
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, Route, Section, SubFlow
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import Topology


def exposure(topology: Topology, service: Service, route: Route) -> tuple[Failure, ...]:
    """The failures that the service should survive, and that leave it fewer than two sub-flows."""
    sent = [subflow for _, subflow in route.sent()]
    losses = Counter(f for subflow in sent for f in fatal_failures(topology, service, subflow))
    return tuple(sorted(f for f, lost in losses.items() if len(sent) - lost < NEEDED_SUBFLOWS))


def unprotected_route(request: RouteRequest, without: Failure | None = None) -> Route | None:
    """The cheapest route for A and B alone, if there is one that avoids this failure."""
    topology, service = request.topology, request.service
    usable = [
        number
        for number, arc in enumerate(topology.arcs)
        if request.slots[number]
        and not (without and without in failures_on(topology, service, (arc,)))
    ]
    flow = MinCostFlow(topology.graph.only(usable), *request.ends, request.slots)
    if not flow.grow(NEEDED_SUBFLOWS):
        return None
    legs = [
        (topology.tail[arc], topology.head[arc], (arc,))
        for arc, units in flow.units.items()
        for _ in range(units)
    ]
    a, b = (
        SubFlow((Section((tuple(topology.arcs[arc] for arc in path),)),))
        for path in split_paths(legs, *request.ends)
    )
    return Route((a, b, SubFlow(())))


def unavoidable_failures(request: RouteRequest, route: Route) -> set[Failure]:
    """Of the failures that `route` is exposed to, those after which A and B fit nowhere."""
    suspects = set(exposure(request.topology, request.service, route))
    unavoidable = set()
    for failure in sorted(suspects):
        if failure not in suspects:
            continue
        if bypass := unprotected_route(request, failure):
            # A way around one failure is a way around all that it does not touch.
            suspects &= set(failures_on(request.topology, request.service, bypass.arcs))
        else:
            unavoidable.add(failure)
    return unavoidable


def without_spare(topology: Topology, service: Service, route: Route) -> Route:
    """The route with only two sub-flows, if that exposes the service to nothing more."""
    exposed = exposure(topology, service, route)
    for a, b in permutations([subflow for _, subflow in route.sent()], NEEDED_SUBFLOWS):
        if exposure(topology, service, lean := Route((a, b, SubFlow(())))) == exposed:
            return lean
    return route
