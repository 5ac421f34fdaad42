"""A flow network on flat arrays, and augmenting paths in it.

Arrays, and not an object for each node or edge: those outgrow the processor's cache and set off the
garbage collector, and then ten times the edges take twenty times as long.
"""

from array import array
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from copy import copy
from itertools import accumulate
from typing import Self

DartPath = list[int]
"""Darts, in the order of travel."""
_Tree = dict[int, int | None]
"""The dart by which each node was reached. None for a root."""


class FlowNetwork:
    """Numbered nodes and edges, with a flow on them.

    Each edge can be crossed two ways, and each way is a dart: `edge` itself, and `~edge` against
    its direction. `~edge` is negative, so one array holds both, the second from its far end.

                 edge
            u ---------> v         head[edge] == v      residual[edge]  == capacity - flow
              <- - - - -           head[~edge] == u     residual[~edge] == flow
                ~edge

    The darts with residual capacity make up the residual graph.
    """

    def __init__(
        self, nodes: int, tails: Iterable[int], heads: Iterable[int], capacities: Iterable[int]
    ):
        forward = bytearray(capacities)
        self.nodes = range(nodes)
        self.edges: Sequence[int] = range(len(forward))
        self.head = array("i", heads) + array("i", tails)[::-1]
        self.capacity = forward + bytes(len(forward))
        self.clear_flow()
        self._sort_darts()

    def _sort_darts(self) -> None:
        """A counting sort by tail, which puts each node's darts side by side."""
        head, degree = self.head, [0] * (len(self.nodes) + 1)
        for edge in self.edges:
            degree[head[edge]] += 1
            degree[head[~edge]] += 1
        self._first = first = array("i", accumulate(degree))
        self._darts = darts = array("i", [0]) * first[-1]
        for edge in reversed(self.edges):
            for dart in (edge, ~edge):
                tail = head[~dart]
                first[tail] = place = first[tail] - 1
                darts[place] = dart

    def leaving(self, node: int) -> Sequence[int]:
        """The darts that start at a node, full or not."""
        return self._darts[self._first[node] : self._first[node + 1]]

    def clear_flow(self) -> None:
        self.residual = self.capacity.copy()

    def drop_idle_edges(self) -> None:
        """Delete the edges that carry no flow. The others keep their numbers."""
        busy = array("i", [edge for edge in self.edges if self.residual[~edge]])
        if len(busy) < len(self.edges):
            self.edges = busy
            self._sort_darts()

    def closed_copy(self) -> Self:
        """The same nodes and edges, with no capacity until `open` gives them some."""
        other = copy(self)
        other.capacity = bytearray(len(self.capacity))
        other.clear_flow()
        return other

    def open(self, darts: Iterable[int]) -> None:
        """Let each of these darts carry one unit."""
        for dart in darts:
            self.capacity[dart] = self.residual[dart] = 1

    def push(self, path: DartPath) -> None:
        """Send all that fits along a residual path."""
        residual = self.residual
        amount = min([residual[dart] for dart in path])
        for dart in path:
            residual[dart] -= amount
            residual[~dart] += amount

    def augment(self, start: int, goals: Collection[int]) -> int | None:
        """Push along a residual path that ends at its first goal, and return that goal, if any.

        Two trees grow in turns, from the start and from the goals. In a well-meshed graph they
        meet long before one alone would arrive.
        """
        if start in goals:
            return start
        ahead: _Tree = {start: None}
        behind: _Tree = dict.fromkeys(goals)
        for near, far in zip(self._grow(ahead), self._grow(behind, backwards=True), strict=False):
            if near in behind or far in ahead:
                meeting = near if near in behind else far
                path = mirror(self._to_root(ahead, meeting)) + self._to_root(behind, meeting)
                self.push(path)
                return self.head[path[-1]]
        return None

    def reachable(self, start: int) -> set[int]:
        """The nodes to which a residual path leads."""
        return {start, *self._grow({start: None})}

    def _grow(self, tree: _Tree, backwards: bool = False) -> Iterator[int]:
        """Add nodes to a tree breadth first, along or against residual darts, and yield each."""
        head, residual = self.head, self.residual
        queue = list(tree)
        for node in queue:
            for dart in self.leaving(node):
                if residual[~dart if backwards else dart] and (neighbour := head[dart]) not in tree:
                    tree[neighbour] = dart
                    queue.append(neighbour)
                    yield neighbour

    def _to_root(self, tree: _Tree, node: int) -> DartPath:
        path = []
        while (dart := tree[node]) is not None:
            path.append(~dart)
            node = self.head[~dart]
        return path

    def withdraw(self, path: DartPath, goals: Container[int]) -> int:
        """Extend a path along a unit flow to the first goal, and return that goal.

        The edges that it takes are closed, so no later path or augmentation can use them.
        """
        head, capacity, residual = self.head, self.capacity, self.residual
        node = head[path[-1]]
        while node not in goals:
            dart = next(dart for dart in self.leaving(node) if residual[dart] < capacity[dart])
            capacity[dart] = residual[~dart] = 0
            path.append(dart)
            node = head[dart]
        return node


def mirror(path: Sequence[int]) -> DartPath:
    """The same way, travelled from its other end."""
    return [~dart for dart in reversed(path)]
