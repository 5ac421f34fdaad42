"""A flow network on flat lists, and the textbook walks over it. None of them recurses."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

_UNSEEN = -1


@dataclass(slots=True)
class Network:
    """Numbered nodes and edges, with a flow on them.

    Each edge can be crossed two ways, and each way is a dart: `edge` itself, and `~edge` against
    its direction. `~edge` is negative, so one list holds both, the second from its far end.

                 edge
            u ---------> v         head[edge] == v      room[edge]  == capacity - flow
              <- - - - -           head[~edge] == u     room[~edge] == flow
                ~edge

    The darts with room make up the residual graph.
    """

    darts: list[list[int]]
    """By node: the darts that leave it."""
    head: list[int]
    capacity: list[int]
    room: list[int]

    @classmethod
    def of(cls, nodes: int, tails: list[int], heads: list[int], capacities: list[int]) -> Self:
        capacity = capacities + [0] * len(capacities)
        network = cls([[] for _ in range(nodes)], heads + tails[::-1], capacity, capacity.copy())
        network._attach(range(len(capacities)))
        return network

    def closed_copy(self) -> "Network":
        """The same nodes and edges, with no capacity until `open` gives them some."""
        return Network(self.darts, self.head, [0] * len(self.head), [0] * len(self.head))

    def open(self, darts: Iterable[int]) -> None:
        """Let each of these darts carry one unit."""
        for dart in darts:
            self.capacity[dart] = self.room[dart] = 1

    def clear_flow(self) -> None:
        self.room = self.capacity.copy()

    def drop_idle_edges(self) -> None:
        """Delete the edges that carry no flow. The others keep their numbers."""
        for darts in self.darts:
            darts.clear()
        self._attach(edge for edge in self.edges if self.room[~edge])

    @property
    def edges(self) -> range:
        return range(len(self.head) // 2)

    def _attach(self, edges: Iterable[int]) -> None:
        darts, head = self.darts, self.head
        for edge in edges:
            darts[head[~edge]].append(edge)
            darts[head[edge]].append(~edge)

    def augment(self, start: int, goals: Container[int]) -> int | None:
        """Send all that fits along a shortest residual path to any goal, and return that goal."""
        if start in goals:
            return start
        goal, reached_by = self._explore(start, goals)
        if goal is not None:
            path, node = [], goal
            while node != start:
                path.append(dart := reached_by[node])
                node = self.head[~dart]
            self._push(path)
        return goal

    def reachable(self, start: int) -> Container[int]:
        """The nodes to which a residual path leads."""
        return self._explore(start, ())[1]

    def _explore(self, start: int, goals: Container[int]) -> tuple[int | None, dict[int, int]]:
        """Go breadth first until a goal is met. Also returns the dart that led to each node."""
        darts, head, room = self.darts, self.head, self.room
        reached_by, queue = {start: 0}, [start]
        for node in queue:
            for dart in darts[node]:
                if room[dart] and (neighbour := head[dart]) not in reached_by:
                    reached_by[neighbour] = dart
                    if neighbour in goals:
                        return neighbour, reached_by
                    queue.append(neighbour)
        return None, reached_by

    def _push(self, path: list[int]) -> None:
        room = self.room
        amount = min([room[dart] for dart in path])
        for dart in path:
            room[dart] -= amount
            room[~dart] += amount

    def withdraw(self, path: list[int], goals: Container[int]) -> int:
        """Extend a path along a unit flow to the first goal, and return that goal.

        The edges that it takes are closed, so no later path or augmentation can use them.
        """
        darts, head, capacity, room = self.darts, self.head, self.capacity, self.room
        node = head[path[-1]]
        while node not in goals:
            dart = next(dart for dart in darts[node] if room[dart] < capacity[dart])
            capacity[dart] = room[~dart] = 0
            path.append(dart)
            node = head[dart]
        return node

    def cancel_cycles(self, source: int) -> None:
        """Take away all flow that runs in a circle within reach of the source.

        This walks depth first along the flow, and steps back to the start of each cycle that it
        closes. Each step back removes flow or finishes a node, so the time is linear as long as
        degrees and flows are bounded.
        """
        darts, head, room = self.darts, self.head, self.room
        finished, on_path = [False] * len(darts), [False] * len(darts)
        path: list[int] = []
        node = source
        while not finished[source]:
            on_path[node] = True
            for edge in darts[node]:
                if edge >= 0 and room[~edge] and not finished[head[edge]]:
                    break
            else:
                finished[node] = True
                node = head[~path.pop()] if path else source
                continue
            path.append(edge)
            node = head[edge]
            if on_path[node]:
                backwards = [~path.pop()]
                while (behind := head[backwards[-1]]) != node:
                    on_path[behind] = False
                    backwards.append(~path.pop())
                self._push(backwards)

    def components(self, root: int) -> Iterator[list[int]]:
        """The strongly connected components of the residual graph that the root can reach.

        Each comes after all those that it can reach. This is Gabow's path-based algorithm.
        """
        darts, head, room = self.darts, self.head, self.room
        pending: list[int] = []  # nodes that were seen, and whose component is not complete
        starts: list[int] = []  # the places in `pending` at which a component may start
        place = [_UNSEEN] * len(darts)
        beyond = len(darts)  # the place of a node whose component is complete
        todo = [root]  # a node to enter, or ~node to leave
        while todo:
            node = todo.pop()
            if node < 0:
                if starts[-1] == place[~node]:
                    component = pending[starts[-1] :]
                    del pending[starts.pop() :]
                    for member in component:
                        place[member] = beyond
                    yield component
            elif place[node] == _UNSEEN:
                place[node] = len(pending)
                starts.append(place[node])
                pending.append(node)
                todo.append(~node)
                for dart in darts[node]:
                    if room[dart]:
                        todo.append(head[dart])
            else:
                while starts[-1] > place[node]:  # a cycle: all on it is one component
                    starts.pop()
