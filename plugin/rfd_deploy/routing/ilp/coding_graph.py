"""The small exact program for the cheapest coding graph, when any node can split and merge.

An arc used plainly carries 2 units of a flow of 6, and one used by an island carries 1. No two
sub-flows use an arc plainly, since its failure would take both.
"""

from collections import defaultdict

from rfd_deploy.routing.contraction import Contraction
from rfd_deploy.routing.decomposition.feasibility import FULL_FLOW
from rfd_deploy.routing.ilp.solver import Program


class CodingProgram(Program):
    def __init__(self, small: Contraction):
        super().__init__(presolve=False)  # the contraction has done its work
        self._small = small
        graph = small.graph
        balance: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for arc in graph.arcs:
            plain, island = self.variable(graph.cost[arc]), self.variable(graph.cost[arc])
            if small.slots[arc] < 2:
                self.require([(plain, 1), (island, 1)], upper=1)
            balance[graph.tail[arc]] += (plain, 2), (island, 1)
            balance[graph.head[arc]] += (plain, -2), (island, -1)
        self.conserve(balance, small.source, small.target, FULL_FLOW)

    def coding_graph(self, chosen: frozenset[int]) -> list[int]:
        """Its arcs, twice where two sub-flows may use one."""
        return self._small.expanded(variable // 2 for variable in sorted(chosen))
