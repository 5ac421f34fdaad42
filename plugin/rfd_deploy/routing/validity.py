"""Whether a route serves a service in a network, and if not, why. Capacity is not judged here."""

from collections.abc import Iterator
from itertools import combinations

from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.routing.model import Arc, Branch, Route, SubFlow
from rfd_deploy.routing.network import Network

Failure = tuple[str, str]
"""'link', 'group' or 'node', and its name."""


def route_fault(network: Network, service: Service, route: Route) -> str | None:
    for subflow in route.subflows:
        if fault := subflow_fault(network, service, subflow):
            return fault
    for kind, name in sorted(shared_failures(network, service, route.subflows)):
        return f"a failure of {kind} {name} would take two of its sub-flows"
    return None


def subflow_fault(network: Network, service: Service, subflow: SubFlow) -> str | None:
    if (subflow.sections[0].start, subflow.sections[-1].end) != (service.source, service.target):
        return "its ends changed"
    closed = network.closed(service.bidirectional)
    for arc in subflow.arcs:
        number = network.number.get(arc)
        if number is None:
            return f"link {arc.link} no longer joins {arc.tail} and {arc.head}"
        if number in closed:
            return why_closed(network, arc)
    sites = network.sites(service.bidirectional, service.merger)
    for section in subflow.sections:
        if section.is_island:
            for node, able in ((section.start, sites.splits), (section.end, sites.merges)):
                if not able[network.vertex[node]]:
                    return f"node {node} lacks the splitter or merger that an island needs"
    return None


def why_closed(network: Network, arc: Arc) -> str:
    if network.links[network.number[arc] >> 1].drained:
        return f"link {arc.link} is drained"
    for node in (arc.tail, arc.head):
        if network.nodes[network.vertex[node]].drained:
            return f"node {node} is drained"
    return f"link {arc.link} is one-way"


def shared_failures(
    network: Network, service: Service, subflows: tuple[SubFlow, ...]
) -> set[Failure]:
    """The failures that would take more than one of these sub-flows."""
    fatal = [_fatal(network, service, subflow) for subflow in subflows]
    return {failure for one, other in combinations(fatal, 2) for failure in one & other}


def _fatal(network: Network, service: Service, subflow: SubFlow) -> set[Failure]:
    """What cuts every branch of some section."""
    fatal: set[Failure] = set()
    for section in subflow.sections:
        fatal |= set.intersection(*(set(_risks(network, service, b)) for b in section.branches))
    return fatal


def _risks(network: Network, service: Service, branch: Branch) -> Iterator[Failure]:
    for arc in branch:
        yield "link", arc.link
        for group in network.links[network.number[arc] >> 1].srlgs:
            yield "group", group
        if service.protect is Protect.NODE and arc.head != service.target:
            yield "node", arc.head
