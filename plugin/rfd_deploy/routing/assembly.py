"""Assembling a set of arcs into a route: its three sub-flows, and their islands."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice, pairwise, product

from rfd_deploy.routing.constraints import route_violation
from rfd_deploy.routing.decomposition.core import decompose_edges
from rfd_deploy.routing.model import Arc, Route, Scheme, Section, SubFlow
from rfd_deploy.routing.request import RouteRequest

_BranchCrossing = tuple[int, int]
"""A sub-flow, and a section of it that is an island and follows one."""
_MOST_PAIRINGS = 1024


class TooManyPairingsError(Exception):
    """The branches cross in too many nodes to try each way of pairing them."""


def decompose_arcs(request: RouteRequest, coding_graph: Sequence[int]) -> list[list[int]]:
    """Each sub-flow's arcs, by the paper's decomposition.

    Runs of arcs are drawn together first. Few shapes are left then, and each is decomposed once.
    """
    tail, head = request.graph.tail, request.graph.head
    capacity: dict[int, int] = {}
    leaving: dict[int, list[int]] = {}
    entering: dict[int, int] = {}
    for arc in coding_graph:
        if arc in capacity:
            capacity[arc] = 2
        else:
            capacity[arc] = 1
            leaving.setdefault(tail[arc], []).append(arc)
            entering[head[arc]] = entering.get(head[arc], 0) + 1
    junctions = [request.source, request.target]
    numbers = {request.source: 0, request.target: 1}
    edges, runs = [], []
    for number, junction in enumerate(junctions):
        for arc in leaving.get(junction, ()):
            run, end = [arc], head[arc]
            while entering[end] == 1 and len(leaving.get(end, ())) == 1 and end not in numbers:
                run += leaving[end]
                end = head[run[-1]]
            if end not in numbers:
                numbers[end] = len(junctions)
                junctions.append(end)
            runs.append(run)
            edges.append((number, numbers[end], min(map(capacity.__getitem__, run))))
    return [[arc for edge in part for arc in runs[edge]] for part in _shape(tuple(edges))]


@lru_cache(4096)
def _shape(edges: tuple[tuple[int, int, int], ...]) -> list[list[int]]:
    return [
        [edge for section in subflow for branch in section for edge in branch]
        for subflow in decompose_edges(edges, 0, 1)
    ]


def assemble_route(request: RouteRequest, subflows: Sequence[Sequence[int]]) -> Route | None:
    """A valid route on exactly these arcs of links, if there is one."""
    arcs = request.topology.arcs
    chains = [_chain(request, [arcs[arc] for arc in subflow]) for subflow in subflows]
    if not all(chains):
        return None
    if not request.constrained:
        return _joined(chains, {})
    return _paired(request, chains)


def has_cycle(request: RouteRequest, subflow: SubFlow) -> bool:
    """Two paths that must avoid each other's groups may pass two nodes in opposite orders."""
    return not _chain(request, subflow.arcs)


def _chain(request: RouteRequest, arcs: Sequence[Arc]) -> list[Section]:
    """Sections, with a new island wherever two branches meet. Empty if the arcs hold a cycle."""
    leaving: dict[str, list[Arc]] = {}
    entering: dict[str, int] = {}
    for arc in arcs:
        leaving.setdefault(arc.tail, []).append(arc)
        entering[arc.head] = entering.get(arc.head, 0) + 1
    sections = []
    node = request.service.source
    while node in leaving:
        branches = []
        for arc in leaving.pop(node):
            branch, node = [arc], arc.head
            while entering[node] == 1 and len(leaving.get(node, ())) == 1:
                branch += leaving.pop(node)
                node = branch[-1].head
            branches.append(tuple(branch))
        if entering[node] != len(branches) or branches[0][-1].head != node or len(branches) > 2:
            return []
        sections.append(
            Section((branches[0],) if len(branches) == 1 else (branches[0], branches[1]))
        )
    return sections if node == request.service.target and not leaving else []


def _paired(request: RouteRequest, chains: list[list[Section]]) -> Route | None:
    """Choose how branches go on where they cross, so that no group cuts both of them."""

    def valid(choice: Mapping[_BranchCrossing, int | None]) -> Route | None:
        route = _joined(chains, choice)
        return None if route_violation(request.topology, request.service, route) else route

    if (route := valid({})) or not request.topology.groups:
        return route
    able: list[_BranchCrossing] = []
    unable: list[_BranchCrossing] = []
    for part, position in _crossings(chains):
        vertex = request.topology.vertex[chains[part][position].start]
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


def _crossings(chains: list[list[Section]]) -> Iterator[_BranchCrossing]:
    for part, chain in enumerate(chains):
        for position, (before, section) in enumerate(pairwise(chain), 1):
            if before.is_island and section.is_island:
                yield part, position


def _joined(chains: list[list[Section]], choice: Mapping[_BranchCrossing, int | None]) -> Route:
    """At each crossing the branches go straight on (0), change sides (1) or merge (None)."""
    subflows = []
    for part, chain in enumerate(chains):
        sections = chain[:1]
        for position, section in enumerate(chain[1:], 1):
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
    if len(branches) == 3:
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
