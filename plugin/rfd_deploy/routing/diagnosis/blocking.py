"""Explaining why a service cannot be protected."""

from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from rfd_deploy.inventory.failures import describe_link
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.inventory.units import format_rate, round_up_rate
from rfd_deploy.routing.constraints import why_closed
from rfd_deploy.routing.cuts import CutTest, failed_test
from rfd_deploy.routing.diagnosis.delay import explain_delay
from rfd_deploy.routing.diagnosis.remedies import find_remedies
from rfd_deploy.routing.link_load import subflow_rate
from rfd_deploy.routing.model import Blocked
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.topology import (
    UNLIMITED,
    FreeCapacity,
    Topology,
    connected_topologies,
    is_backward,
    link_of,
    opposite,
)
from rfd_deploy.text import listing


def explain_blocked(
    topology: Topology, free: FreeCapacity, service: Service, *, stopped: bool, time_limit: float
) -> Blocked:
    """For a service that found no route. `stopped`: a limit ended the search."""
    request = RouteRequest(topology, service, topology.slots(free, service))
    test = failed_test(request)
    drained = [topology.nodes[end].name for end in request.ends if topology.nodes[end].drained]
    bottleneck: tuple[str, ...] = ()
    proven = True
    if drained:
        reason = f"Its end {drained[0]} is drained."
    elif test:
        reason, bottleneck = _cut_too_small(test, free)
    elif too_slow := explain_delay(request, stopped=stopped, time_limit=time_limit):
        return too_slow
    elif stopped:
        # No remedy: nobody should build a link for want of a longer search.
        reason = "No route was found within the solver's time limit. Try a longer --time-limit."
        return Blocked(service, reason, proven=False)
    elif topology.groups and _only_groups_block(request, time_limit):
        proven = False
        reason = (
            "No route was found. The full rate gets past each failure taken alone, but no three"
            " sub-flows with two-branch islands survive every shared-risk group"
            + (" using only the nodes that can split and merge." if request.sites.limited else ".")
        )
    else:
        reason = (
            "There are no three disjoint paths with room for it, and the nodes where an island"
            " would have to start or end cannot split or merge."
        )
    return Blocked(
        service, reason, proven, bottleneck, find_remedies(request, free, test, time_limit)
    )


def lacks_capacity(inventory: Inventory, blocked: Collection[Blocked]) -> bool:
    """Whether more capacity might let in any of these services."""
    if not blocked:
        return False
    part_of = {node.name: part for part in connected_topologies(inventory) for node in part.nodes}
    for outcome in blocked:
        topology = part_of[outcome.service.source]
        ample = RouteRequest(topology, outcome.service, topology.ample_slots(outcome.service))
        if not failed_test(ample) and (
            outcome.bottleneck or RouteSearch(ample, 0).without_solver().route
        ):
            return True
    return False


def _only_groups_block(request: RouteRequest, time_limit: float) -> bool:
    """False if the limited nodes are proven to be enough."""
    if not request.sites.limited:
        return True
    service = replace(request.service, max_delay_ms=None)
    apart = RouteRequest(request.topology.without_groups, service, request.link_slots)
    found = RouteSearch(apart, time_limit).cheapest()
    return found.route is not None or not found.conclusive


def _cut_too_small(test: CutTest, free: FreeCapacity) -> tuple[str, tuple[str, ...]]:
    """The reason, and the links of the bottleneck."""
    topology, service = test.request.topology, test.request.service
    closed = topology.closed(service)
    cut = test.cut()
    # A link that only leads the other way is no part of the cut.
    arcs = [
        a
        for a in test.request.on_links(cut)
        if not (is_backward(a) and topology.links[link_of(a)].directed)
    ]

    def left(arc: int) -> int:
        return min(free[arc], free[opposite(arc)]) if service.bidirectional else free[arc]

    usable = sorted((arc for arc in arcs if arc not in closed), key=left, reverse=True)
    nodes = [f"node {topology.nodes[a - len(free)].name}" for a in cut if a >= len(free)]
    path = f"from {service.source} to {service.target}"

    def described(arc: int) -> str:
        link, rate = topology.links[link_of(arc)], Fraction(left(arc), 2)
        room = [] if left(arc) > UNLIMITED else [f"{format_rate(rate)} free"]
        return describe_link(link, *room)

    grouped = [described(arc) for arc in usable if link_of(arc) in test.failed]
    links = [described(arc) for arc in usable if link_of(arc) not in test.failed]
    rate = format_rate(service.bandwidth)
    if grouped and not links and not nodes:
        reason = f"Every path {path} crosses shared-risk group {test.group}: {listing(grouped)}"
    elif grouped:
        reason = (
            f"If shared-risk group {test.group} fails, the {rate} {path} does not fit in what is"
            f" left: {listing(links)}"
        )
    elif not links and not nodes:
        reason = f"No usable path leads {path}"
    elif len(links) + len(nodes) == 1:
        only = nodes[0] if nodes else f"link {links[0]}"
        reason = f"Every path {path} crosses {only}, a single point of failure"
    else:
        reason = (
            f"Too little is free {path}: every path crosses {listing(nodes + links, last='or')},"
            f" and {rate} must still get through when one of them fails"
        )
    both = 2 * subflow_rate(service)
    if service.frame_size:
        reason += f"; with headers, two sub-flows take {format_rate(round_up_rate(both))}"
    if any(0 < left(arc) < both for arc in usable if link_of(arc) not in test.failed):
        one = round_up_rate(both / 2) if service.frame_size else both / 2
        reason += f"; a link with under {format_rate(one)} free is of no use"
    if shut := dict.fromkeys(
        why_closed(topology, service, topology.arcs[a]) for a in arcs if a in closed
    ):
        reason += f"; {listing(shut)}"
    return f"{reason}.", tuple(topology.arcs[arc].link for arc in arcs)
