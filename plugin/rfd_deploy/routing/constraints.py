"""The constraints on a route other than capacity, and the reason when one is violated."""

from collections.abc import Iterator
from itertools import combinations

from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.routing.model import Arc, Branch, Route, SubFlow
from rfd_deploy.routing.topology import Topology, link_of

_Failure = tuple[str, str]
"""'link', 'group' or 'node', and its name."""


def route_violation(topology: Topology, service: Service, route: Route) -> str | None:
    for subflow in route.subflows:
        if violation := subflow_violation(topology, service, subflow):
            return violation
    for kind, name in sorted(shared_failures(topology, service, route.subflows)):
        return f"a failure of {kind} {name} would take two of its sub-flows"
    return None


def subflow_violation(topology: Topology, service: Service, subflow: SubFlow) -> str | None:
    if (subflow.sections[0].start, subflow.sections[-1].end) != (service.source, service.target):
        return "its ends changed"
    closed = topology.closed(service.bidirectional)
    for arc in subflow.arcs:
        number = topology.number.get(arc)
        if number is None:
            return f"link {arc.link} no longer joins {arc.tail} and {arc.head}"
        if number in closed:
            return why_closed(topology, arc)
    sites = topology.sites(service.bidirectional, service.merger)
    for section in subflow.sections:
        if section.is_island:
            for node, able in ((section.start, sites.splits), (section.end, sites.merges)):
                if not able[topology.vertex[node]]:
                    return f"node {node} lacks the splitter or merger that an island needs"
    return None


def why_closed(topology: Topology, arc: Arc) -> str:
    if topology.links[link_of(topology.number[arc])].drained:
        return f"link {arc.link} is drained"
    for node in (arc.tail, arc.head):
        if topology.nodes[topology.vertex[node]].drained:
            return f"node {node} is drained"
    return f"link {arc.link} is one-way"


def shared_failures(
    topology: Topology, service: Service, subflows: tuple[SubFlow, ...]
) -> set[_Failure]:
    """The failures that would take more than one of these sub-flows."""
    fatal = [_fatal(topology, service, subflow) for subflow in subflows]
    return {failure for one, other in combinations(fatal, 2) for failure in one & other}


def _fatal(topology: Topology, service: Service, subflow: SubFlow) -> set[_Failure]:
    """What cuts every branch of some section."""
    fatal: set[_Failure] = set()
    for section in subflow.sections:
        fatal |= set.intersection(*(set(_risks(topology, service, b)) for b in section.branches))
    return fatal


def _risks(topology: Topology, service: Service, branch: Branch) -> Iterator[_Failure]:
    for arc in branch:
        yield "link", arc.link
        for group in topology.links[link_of(topology.number[arc])].srlgs:
            yield "group", group
        if service.protect is Protect.NODE and arc.head != service.target:
            yield "node", arc.head
