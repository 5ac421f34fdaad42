"""Assembling a set of arcs into a route: its three sub-flows, and their islands."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice, pairwise, product

from rfd_deploy.routing.constraints import route_violation
from rfd_deploy.routing.contraction import Chain, branch_points, find_chains
from rfd_deploy.routing.decomposition.core import decompose_edges
from rfd_deploy.routing.graph.flows import Graph
from rfd_deploy.routing.model import Route, Scheme, Section, SubFlow
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import SUBFLOWS

_BranchCrossing = tuple[int, int]
"""A sub-flow, and a section of it that is an island and follows one."""
_MOST_PAIRINGS = 1024


class TooManyPairingsError(Exception):
    """The branches cross in too many nodes to try each way of pairing them."""


def decompose_arcs(request: RouteRequest, coding_graph: Sequence[int]) -> list[list[int]]:
    """Each sub-flow's arcs, by the paper's decomposition.

    Chains of arcs are drawn together first. Few shapes are left then, and each is decomposed once.
    """
    graph, uses = request.graph, Counter(coding_graph)
    leaving = _chains_leaving(request, graph, list(uses))
    junctions = [request.source, request.target]
    numbers = {request.source: 0, request.target: 1}
    edges, chains = [], []
    for number, junction in enumerate(junctions):
        for chain in leaving.get(junction, ()):
            if (end := graph.head[chain[-1]]) not in numbers:
                numbers[end] = len(junctions)
                junctions.append(end)
            chains.append(chain)
            edges.append((number, numbers[end], min(2, *map(uses.__getitem__, chain))))
    return [[arc for edge in part for arc in chains[edge]] for part in _shape(tuple(edges))]


def _chains_leaving(
    request: RouteRequest, graph: Graph, arcs: Sequence[int]
) -> dict[int, list[Chain]]:
    junctions = branch_points(graph, arcs) | {request.source, *request.ends}
    leaving: dict[int, list[Chain]] = {}
    for chain in find_chains(graph, arcs, junctions, len(request.topology.arcs)):
        leaving.setdefault(graph.tail[chain[0]], []).append(chain)
    return leaving


@lru_cache(4096)
def _shape(edges: tuple[tuple[int, int, int], ...]) -> list[list[int]]:
    return [
        [edge for section in subflow for branch in section for edge in branch]
        for subflow in decompose_edges(edges, 0, 1)
    ]


def assemble_route(request: RouteRequest, subflows: Sequence[Sequence[int]]) -> Route | None:
    """A valid route on exactly these arcs of links, if there is one."""
    flows = [_sections(request, subflow) for subflow in subflows]
    if not all(flows):
        return None
    if not request.constrained:
        return _joined(flows, {})
    return _paired(request, flows)


def has_cycle(request: RouteRequest, subflow: SubFlow) -> bool:
    """Two paths that must avoid each other's groups may pass two nodes in opposite orders."""
    return not _sections(request, [request.topology.number[arc] for arc in subflow.arcs])


def _sections(request: RouteRequest, arcs: Sequence[int]) -> list[Section]:
    """Sections, with a new island wherever two branches meet. Empty if the arcs hold a cycle."""
    topology, (vertex, target) = request.topology, request.ends
    leaving = _chains_leaving(request, topology.graph, arcs)
    sections, used = [], 0
    while vertex in leaving:
        chains = leaving.pop(vertex)
        vertex = topology.head[chains[0][-1]]
        if len(chains) > 2 or topology.head[chains[-1][-1]] != vertex:
            return []
        first, *second = (tuple([topology.arcs[arc] for arc in chain]) for chain in chains)
        sections.append(Section((first, second[0]) if second else (first,)))
        used += sum(map(len, chains))
    simple = len({section.end for section in sections} - {request.service.source}) == len(sections)
    return sections if simple and vertex == target and used == len(arcs) else []


def _paired(request: RouteRequest, flows: list[list[Section]]) -> Route | None:
    """Choose how branches go on where they cross, so as to survive each group in time."""

    def valid(choice: Mapping[_BranchCrossing, int | None]) -> Route | None:
        route = _joined(flows, choice)
        return None if route_violation(request.topology, request.service, route) else route

    if (route := valid({})) or not request.needs_checking:
        return route
    able: list[_BranchCrossing] = []
    unable: list[_BranchCrossing] = []
    for part, position in _crossings(flows):
        vertex = request.topology.vertex[flows[part][position].start]
        can_part = request.sites.splits[vertex] and request.sites.merges[vertex]
        (able if can_part else unable).append((part, position))
    for turns in islice(product((0, 1), repeat=len(unable)), _MOST_PAIRINGS):
        choice: dict[_BranchCrossing, int | None] = dict.fromkeys(able)
        choice.update(zip(unable, turns, strict=True))
        if route := valid(choice):
            for crossing, turn in product(able, (0, 1)):
                if choice[crossing] is None and (simpler := valid({**choice, crossing: turn})):
                    choice[crossing], route = turn, simpler
            return route
    if 2 ** len(unable) > _MOST_PAIRINGS:
        raise TooManyPairingsError
    return None


def _crossings(flows: list[list[Section]]) -> Iterator[_BranchCrossing]:
    for part, flow in enumerate(flows):
        for position, (before, section) in enumerate(pairwise(flow), 1):
            if before.is_island and section.is_island:
                yield part, position


def _joined(flows: list[list[Section]], choice: Mapping[_BranchCrossing, int | None]) -> Route:
    """At each crossing the branches go straight on (0), change sides (1) or merge (None)."""
    subflows = []
    for part, flow in enumerate(flows):
        sections = flow[:1]
        for position, section in enumerate(flow[1:], 1):
            turn = choice.get((part, position), 0)
            if turn is not None and section.is_island and sections[-1].is_island:
                old, new = sections.pop().branches, section.branches
                section = Section((old[0] + new[turn], old[-1] + new[1 - turn]))
            sections.append(section)
        subflows.append(SubFlow(tuple(sections)))
    e1, e2, e3 = subflows
    return Route((e1, e2, e3))


def plain_route(request: RouteRequest, paths: Sequence[Sequence[int]]) -> Route:
    """Diversity coding on three paths, or 1+1 on two: A on one, B on the other, A xor B on both."""
    arcs = request.topology.arcs
    one, two, *third = (tuple([arcs[arc] for arc in path]) for path in sorted(paths, key=len))
    last = Section((third[0],) if third else (one, two))
    return Route((SubFlow((Section((one,)),)), SubFlow((Section((two,)),)), SubFlow((last,))))


def scheme_of(route: Route) -> Scheme:
    branches = [b for subflow in route.subflows for part in subflow.sections for b in part.branches]
    if len(branches) == SUBFLOWS:
        return Scheme.DIVERSITY
    arcs = route.arcs
    if (
        len(arcs) == 2 * len(set(arcs))
        and sum(_is_path(subflow) for subflow in route.subflows) == 2
    ):
        return Scheme.ONE_PLUS_ONE
    return Scheme.ISLANDS


def _is_path(subflow: SubFlow) -> bool:
    return len(subflow.sections) == 1 and not subflow.sections[0].is_island


def pairings(request: RouteRequest, subflows: Sequence[Sequence[int]]) -> Iterator[Route]:
    """The routes on exactly these two or three sub-flows, protected or not. The simplest is first.

    They differ in how the branches of an island go on where they cross.
    """
    flows = [_sections(request, arcs) for arcs in subflows]
    if not all(flows):
        return
    flows += [[]] * (SUBFLOWS - len(flows))
    yield _joined(flows, {})
    crossings = list(_crossings(flows)) if request.topology.groups else []
    options: list[tuple[int | None, ...]] = []
    for part, position in crossings:
        vertex = request.topology.vertex[flows[part][position].start]
        can_part = request.sites.splits[vertex] and request.sites.merges[vertex]
        options.append((None,) if can_part else (0, 1))
    for turns in islice(product(*options), _MOST_PAIRINGS):
        yield _joined(flows, dict(zip(crossings, turns, strict=True)))
