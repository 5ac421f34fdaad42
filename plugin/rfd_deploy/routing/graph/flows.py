"""Graphs of numbered vertices and arcs, shortest paths, and cheapest flows.

Plain lists and whole numbers: exact for any metric, and quicker than array libraries on graphs
that change after every search.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from heapq import heappop, heappush

INFINITE = 1 << 128

ResidualArc = tuple[int, int, int]
"""The vertex that it leads to, its cost, and its arc: `~arc` where it takes flow back."""
ShortestPathTree = tuple[list[int], list[int]]
"""Each vertex's distance, and the arc that reaches it."""


class Graph:
    """Some of the arcs that `tail`, `head` and `cost` describe."""

    def __init__(
        self,
        size: int,
        tail: Sequence[int],
        head: Sequence[int],
        cost: Sequence[int],
        arcs: Sequence[int],
    ):
        self.size = size
        self.tail = tail
        self.head = head
        self.cost = cost
        self.arcs = arcs

    def only(self, arcs: Sequence[int]) -> "Graph":
        return Graph(self.size, self.tail, self.head, self.cost, arcs)

    @cached_property
    def out(self) -> list[list[ResidualArc]]:
        return self._steps(self.tail, self.head)

    @cached_property
    def into(self) -> list[list[ResidualArc]]:
        return self._steps(self.head, self.tail)

    def _steps(self, near: Sequence[int], far: Sequence[int]) -> list[list[ResidualArc]]:
        steps: list[list[ResidualArc]] = [[] for _ in range(self.size)]
        cost = self.cost
        for arc in self.arcs:
            steps[near[arc]].append((far[arc], cost[arc], arc))
        return steps


def shortest_paths(
    steps: Sequence[Sequence[ResidualArc]],
    starts: Iterable[int],
    potential: Sequence[int] | None = None,
    stop: int = -1,
) -> ShortestPathTree:
    """Dijkstra's search in the costs that `potential` reduces, until it reaches `stop`."""
    size = len(steps)
    potential = potential or [0] * size
    distance = [INFINITE] * size
    via = [0] * size
    queue = [(0, start) for start in sorted(starts)]
    for _, start in queue:
        distance[start] = 0
    while queue:
        reached, vertex = heappop(queue)
        if vertex == stop:
            break
        if reached > distance[vertex]:
            continue
        reached += potential[vertex]
        for head, cost, arc in steps[vertex]:
            further = reached + cost - potential[head]
            if further < distance[head]:
                distance[head] = further
                via[head] = arc
                heappush(queue, (further, head))
    return distance, via


class MinCostFlow:
    """A cheapest flow, grown by successive shortest paths.

    An arc's first two units pay its cost each, and further units twice that. With a capacity of 1
    (the default) these are disjoint paths.
    """

    def __init__(
        self, graph: Graph, source: int, target: int, capacity: Sequence[int] | None = None
    ):
        self.graph = graph
        self.source = source
        self.target = target
        self.capacity = capacity
        self.value = 0
        self.cost = 0
        self.units: dict[int, int] = {}
        self.residual = list(graph.out)
        self.potential = [0] * graph.size

    def copy(self) -> "MinCostFlow":
        twin = MinCostFlow(self.graph, self.source, self.target, self.capacity)
        twin.value, twin.cost, twin.potential = self.value, self.cost, self.potential
        twin.units, twin.residual = dict(self.units), list(self.residual)
        return twin

    def grow(self, value: int, tree: ShortestPathTree | None = None) -> bool:
        """Raise the flow to `value`, or as far as it goes. `tree` saves the first search."""
        while self.value < value:
            distance, via = tree or shortest_paths(
                self.residual, (self.source,), self.potential, self.target
            )
            tree = None
            reach = distance[self.target]
            if reach == INFINITE:
                return False
            self.potential = [
                old + (new if new < reach else reach)
                for old, new in zip(self.potential, distance, strict=True)
            ]
            self._push(self._path(via), value - self.value)
        return True

    def source_side(self) -> set[int]:
        """The side of a minimum cut that holds the source, once the flow can grow no more."""
        distance, _ = shortest_paths(self.residual, (self.source,), self.potential)
        return {vertex for vertex, reach in enumerate(distance) if reach < INFINITE}

    def _path(self, via: list[int]) -> list[int]:
        tail, head = self.graph.tail, self.graph.head
        path = []
        vertex = self.target
        while vertex != self.source:
            arc = via[vertex]
            path.append(arc)
            vertex = tail[arc] if arc >= 0 else head[~arc]
        return path

    def _push(self, path: list[int], wanted: int) -> None:
        amount = 1 if self.capacity is None else min(wanted, *map(self._at_this_price, path))
        self.value += amount
        self.cost += amount * (self.potential[self.target] - self.potential[self.source])
        for step in path:
            if step >= 0:
                self.load(step, amount)
            else:
                self.load(~step, -amount)

    def load(self, arc: int, amount: int) -> None:
        """Change what an arc holds. An amount of 0 takes note of a new capacity."""
        graph, residual = self.graph, self.residual
        held = self.units.pop(arc, 0) + amount
        tail, head, cost = graph.tail[arc], graph.head[arc], graph.cost[arc]
        # The lists are the graph's until they change, so they are replaced and never edited.
        onward = residual[tail] = [step for step in residual[tail] if step[2] != arc]
        back = residual[head] = [step for step in residual[head] if step[2] != ~arc]
        if held < (self.capacity[arc] if self.capacity else 1):
            onward.append((head, cost if held < 2 else 2 * cost, arc))
        if held:
            self.units[arc] = held
            back.append((tail, -cost if held <= 2 else -2 * cost, ~arc))

    def _at_this_price(self, step: int) -> int:
        assert self.capacity is not None
        if step < 0:
            held = self.units[~step]
            return held if held <= 2 else held - 2
        held = self.units.get(step, 0)
        return (min(2, self.capacity[step]) if held < 2 else self.capacity[step]) - held


def split_paths(
    legs: Iterable[tuple[int, int, Sequence[int]]], source: int, target: int
) -> list[list[int]]:
    """The paths that a flow without cycles consists of. A leg is a tail, a head and its arcs."""
    leaving: dict[int, list[tuple[int, Sequence[int]]]] = {}
    for tail, head, arcs in legs:
        leaving.setdefault(tail, []).append((head, arcs))
    paths = []
    while leaving[source]:
        path: list[int] = []
        vertex = source
        while vertex != target:
            vertex, arcs = leaving[vertex].pop()
            path += arcs
        paths.append(path)
    return paths


def paths_of(flow: MinCostFlow) -> list[list[int]]:
    """The disjoint paths of a flow with a capacity of 1."""
    tail, head = flow.graph.tail, flow.graph.head
    legs = [(tail[arc], head[arc], (arc,)) for arc in flow.units]
    return split_paths(legs, flow.source, flow.target)
