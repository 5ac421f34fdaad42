"""The constraints on a route other than capacity, and the reason when one is violated."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import combinations

from rfd_deploy.inventory.failures import Failure, FailureKind, describe_link
from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.inventory.units import format_delay
from rfd_deploy.routing.model import Arc, Branch, Route, SubFlow
from rfd_deploy.routing.topology import Topology, link_of

_ZERO, _NEVER = Decimal(0), Decimal("Infinity")


def route_violation(topology: Topology, service: Service, route: Route) -> str | None:
    for subflow in route.subflows:
        if violation := subflow_violation(topology, service, subflow):
            return violation
    for kind, name in sorted(shared_failures(topology, service, route.subflows)):
        what = "group" if kind is FailureKind.SRLG else kind
        which = describe_link(topology.inventory.links[name]) if kind is FailureKind.LINK else name
        return f"a failure of {what} {which} would take two of its sub-flows"
    bound = service.max_delay_ms
    if bound is not None and (delay := worst_delay(topology, service, route)) > bound:
        return f"its delay can reach {format_delay(delay)}, over its bound of {format_delay(bound)}"
    return None


def subflow_violation(topology: Topology, service: Service, subflow: SubFlow) -> str | None:
    if (subflow.sections[0].start, subflow.sections[-1].end) != (service.source, service.target):
        return "its ends changed"
    closed = topology.closed(service)
    for arc in subflow.arcs:
        number = topology.number.get(arc)
        if number is None:
            return f"link {arc.link} no longer joins {arc.tail} and {arc.head}"
        if number in closed:
            return why_closed(topology, service, arc)
    sites = topology.sites(service.bidirectional, service.merger)
    for section in subflow.sections:
        if section.is_island:
            for node, able in ((section.start, sites.splits), (section.end, sites.merges)):
                if not able[topology.vertex[node]]:
                    return f"node {node} lacks the splitter or merger that an island needs"
    return None


def why_closed(topology: Topology, service: Service, arc: Arc) -> str:
    link = topology.links[link_of(topology.number[arc])]
    if link.drained:
        return f"link {describe_link(link)} is drained"
    for node in (arc.tail, arc.head):
        if topology.nodes[topology.vertex[node]].drained:
            return f"node {node} is drained"
    if arc.link in topology.inventory.avoided_links(service):
        return f"it must avoid link {describe_link(link)}"
    return f"link {describe_link(link)} is one-way"


def worst_delay(topology: Topology, service: Service, route: Route) -> Decimal:
    """The milliseconds until a second sub-flow arrives, under the worst failure that it survives.

    A merger passes on the faster branch that is up. A link of unknown delay counts as 0.
    """
    links = topology.inventory.links

    def timed(branch: Branch) -> tuple[Decimal, set[Failure]]:
        delay = sum((links[arc.link].known_delay or _ZERO for arc in branch), _ZERO)
        return delay, set(failures_on(topology, service, branch))

    arrivals: list[tuple[Decimal, dict[Failure | None, Decimal]]] = []
    for subflow in route.subflows:
        normal = _ZERO if subflow.sections else _NEVER
        later: dict[Failure | None, Decimal] = {}
        for section in subflow.sections:
            (fast, risks), *other = sorted(map(timed, section.branches), key=lambda b: b[0])
            normal += fast
            for failure in risks:
                spare = next((delay for delay, its in other if failure not in its), _NEVER)
                later[failure] = later.get(failure, 0) + spare - fast
        arrivals.append((normal, later))
    failures = {None, *(failure for _, later in arrivals for failure in later)}
    seconds = (sorted(time + later.get(f, 0) for time, later in arrivals)[1] for f in failures)
    return max((time for time in seconds if time < _NEVER), default=_NEVER)


def shared_failures(
    topology: Topology, service: Service, subflows: tuple[SubFlow, ...]
) -> set[Failure]:
    """The failures that would take more than one of these sub-flows."""
    fatal = [fatal_failures(topology, service, subflow) for subflow in subflows]
    return {failure for one, other in combinations(fatal, 2) for failure in one & other}


def fatal_failures(topology: Topology, service: Service, subflow: SubFlow) -> set[Failure]:
    """The failures that cut every branch of some section."""
    fatal: set[Failure] = set()
    for section in subflow.sections:
        branches = (set(failures_on(topology, service, branch)) for branch in section.branches)
        fatal |= set.intersection(*branches)
    return fatal


def failures_on(topology: Topology, service: Service, arcs: Iterable[Arc]) -> Iterator[Failure]:
    """The failures that the service should survive, and that stop one of these arcs."""
    for arc in arcs:
        yield Failure(FailureKind.LINK, arc.link)
        for group in topology.links[link_of(topology.number[arc])].srlgs:
            yield Failure(FailureKind.SRLG, group)
        if service.protect is Protect.NODE and arc.head != service.target:
            yield Failure(FailureKind.NODE, arc.head)
