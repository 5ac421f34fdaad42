"""What no coding at all can beat, where links fail in groups.

Against groups a sub-flow of three branches can be cheaper than any islands, so the best route is
optimal only if this program finds nothing cheaper. It asks just that the full rate gets past each
failure, and that no more arcs leave a node than it can feed. A group is added once it is broken.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

from rfd_deploy.routing.corridor import Found
from rfd_deploy.routing.cuts import failed_test
from rfd_deploy.routing.decomposition.feasibility import FULL_FLOW
from rfd_deploy.routing.network import Task
from rfd_deploy.routing.solver import Deadline, Program


class AnyCodingProgram(Program):
    def __init__(self, task: Task, arcs: Sequence[int]):
        super().__init__()
        self._task = task
        graph = task.graph
        self._uses = {
            arc: [self.variable(graph.cost[arc]) for _ in range(task.room[arc])] for arc in arcs
        }
        for uses in self._uses.values():
            for first, second in pairwise(uses):
                self.require([(first, 1), (second, -1)], lower=0)
        self._send(FULL_FLOW, (2, 1))
        self._limit_nodes()

    def _send(self, amount: int, worth: Sequence[int], failed: Collection[int] = ()) -> None:
        """Require a flow, of which an arc carries `worth` for its first use and for its second."""
        task = self._task
        balance: dict[int, list[tuple[int, int]]] = defaultdict(list)
        most = sum(worth)
        for arc, uses in self._uses.items():
            if arc >> 1 not in failed:
                share = self.variable(binary=False)
                self.require([(share, -most), *zip(uses, worth, strict=False)], lower=0)
                balance[task.graph.tail[arc]].append((share, most))
                balance[task.graph.head[arc]].append((share, -most))
        self.conserve(balance, task.source, task.target, amount)

    def _limit_nodes(self) -> None:
        network, sites = self._task.network, self._task.sites
        source, target = self._task.ends
        growth: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for arc in self._task.on_links(self._uses):
            growth[network.tail[arc]] += ((use, 1) for use in self._uses[arc])
            growth[network.head[arc]] += ((use, -1) for use in self._uses[arc])
        for vertex, terms in growth.items():
            own = 3 * ((vertex == source) - (vertex == target))
            if not sites.splits[vertex]:
                self.require(terms, upper=own)
            if not sites.merges[vertex]:
                self.require(terms, lower=own)

    def least(self, deadline: Deadline, below: int) -> Found:
        """A bound, and no route."""
        bound = 0
        while True:
            solution = self.solve(deadline, below)
            bound = max(bound, solution.bound)
            if solution.chosen is None or not solution.finished:
                return Found(bound, stopped=not solution.finished)
            taken = {arc: len(solution.chosen.intersection(v)) for arc, v in self._uses.items()}
            network, service = self._task.network, self._task.service
            room = bytes(taken.get(arc, 0) for arc in range(len(network.arcs)))
            test = failed_test(Task(network, service, room))
            if test is None or test.group is None:
                return Found(bound)
            self._send(2, (1, 1), test.failed)
