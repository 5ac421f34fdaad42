"""The small exact program for the cheapest coding graph, when any node can split and merge.

An arc used plainly carries 2 units of a flow of 6, and one used by an island carries 1. No two
sub-flows use an arc plainly, since its failure would take both.
"""

from collections import defaultdict
from collections.abc import Sequence

from rfd_deploy.routing.network import Task
from rfd_deploy.routing.solver import Program


class CodingProgram(Program):
    def __init__(self, task: Task, arcs: Sequence[int]):
        super().__init__()
        graph = task.graph
        self._arc: list[int] = []
        balance: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for arc in arcs:
            plain, island = self.variable(graph.cost[arc]), self.variable(graph.cost[arc])
            self._arc += arc, arc
            if task.room[arc] < 2:
                self.require([(plain, 1), (island, 1)], upper=1)
            balance[graph.tail[arc]] += (plain, 2), (island, 1)
            balance[graph.head[arc]] += (plain, -2), (island, -1)
        supply = {task.source: 6, task.target: -6}
        for vertex in sorted({*balance, *supply}):
            self.require(balance[vertex], supply.get(vertex, 0), supply.get(vertex, 0))

    def coding_graph(self, chosen: frozenset[int]) -> list[int]:
        """Its arcs, twice where two sub-flows may use one."""
        return [self._arc[variable] for variable in sorted(chosen)]
