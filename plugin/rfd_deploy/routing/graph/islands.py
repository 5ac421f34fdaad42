"""What an island costs between any two vertices, shared by all services that see one graph."""

from collections.abc import Sequence
from heapq import heappop, heappush

from rfd_deploy.routing.graph.flows import (
    INFINITE,
    Graph,
    MinCostFlow,
    ShortestPathTree,
    shortest_paths,
)


class Islands:
    """Cheapest pairs of disjoint paths from splitters to mergers, worked out when asked for."""

    def __init__(
        self,
        graph: Graph,
        splits: Sequence[bool],
        merges: Sequence[bool],
        wider: "Islands | None" = None,
    ):
        self.graph = graph
        self.splits = splits
        self.merges = merges
        self.wider = wider
        """The islands of a graph that holds this one. They cost no more."""
        self._trees: dict[int, ShortestPathTree] = {}
        self._costs: dict[int, list[tuple[int, int]]] = {}
        self._arcs: dict[tuple[int, int], list[int]] = {}

    def tree(self, start: int) -> ShortestPathTree:
        if start not in self._trees:
            self._trees[start] = shortest_paths(self.graph.out, (start,))
        return self._trees[start]

    def knows(self, start: int) -> bool:
        return start in self._costs

    def starting_at(self, start: int) -> list[tuple[int, int]]:
        """The cost and the end of each island, cheapest first."""
        if start not in self._costs:
            self._costs[start] = []
            if self.splits[start] and len(self.graph.out[start]) > 1:
                costs = pair_costs(self.graph, start, self.tree(start))
                self._costs[start] = sorted(pair for pair in costs if self.merges[pair[1]])
        return self._costs[start]

    def arcs(self, start: int, end: int) -> list[int]:
        if (start, end) not in self._arcs:
            pair = MinCostFlow(self.graph, start, end)
            pair.grow(2, self.tree(start))
            self._arcs[start, end] = list(pair.units)
        return self._arcs[start, end]


def pair_costs(graph: Graph, start: int, tree: ShortestPathTree) -> list[tuple[int, int]]:
    """(cost, end) of the cheapest two disjoint paths to each vertex, by Suurballe and Tarjan.

    Vertices are settled by what the pair costs beyond twice the shortest path. Settling one cuts
    it out of the shortest-path tree, and each arc whose ends this parts is relaxed from it.
    """
    distance, via = tree
    out, into = graph.out, graph.into
    children, weight = _branching(graph, start, tree)
    piece = [start if reach < INFINITE else -1 for reach in distance]
    top = {start: start}
    extra = [INFINITE] * graph.size
    queue = [(0, start)]
    costs = []
    fresh = graph.size
    while queue:
        paid, vertex = heappop(queue)
        whole = piece[vertex]
        if whole < 0:
            continue
        costs.append((2 * distance[vertex] + paid, vertex))
        piece[vertex] = -1
        roots = [child for child in children[vertex] if piece[child] >= 0]
        # The largest piece keeps its name and is not walked, or long thin graphs would take n^2.
        above = top[whole]
        if roots and 2 * weight[roots[0]] > weight[above] - weight[vertex] + weight[roots[0]]:
            top[whole] = roots.pop(0)
            if above != vertex:
                roots.append(above)
        first = fresh
        parted = [vertex]
        for root in roots:
            top[fresh] = root
            members = [root]
            for member in members:
                piece[member] = fresh
                members += [child for child in children[member] if piece[child] == whole]
            parted += members
            fresh += 1
        for member in parted:
            own, here = piece[member], distance[member]
            for head, cost, arc in out[member]:
                other = piece[head]
                if other != own and (other == whole or other >= first) and arc != via[head]:
                    offer = paid + here + cost - distance[head]
                    if offer < extra[head]:
                        extra[head] = offer
                        heappush(queue, (offer, head))
            if own >= 0:
                for tail, cost, _ in into[member]:
                    if piece[tail] == whole:
                        offer = paid + distance[tail] + cost - here
                        if offer < extra[member]:
                            extra[member] = offer
                            heappush(queue, (offer, member))
    return costs[1:]


def _branching(
    graph: Graph, start: int, tree: ShortestPathTree
) -> tuple[list[list[int]], list[int]]:
    """Each vertex's children in the tree, the heaviest first, and the size of its subtree."""
    distance, via = tree
    tail = graph.tail
    children: list[list[int]] = [[] for _ in distance]
    for vertex, reach in enumerate(distance):
        if reach < INFINITE and vertex != start:
            children[tail[via[vertex]]].append(vertex)
    order = [start]
    for vertex in order:
        order += children[vertex]
    weight = [1] * graph.size
    for vertex in order[:0:-1]:
        weight[tail[via[vertex]]] += weight[vertex]
    for vertex in order:
        if len(children[vertex]) > 1:
            children[vertex].sort(key=weight.__getitem__, reverse=True)
    return children, weight
