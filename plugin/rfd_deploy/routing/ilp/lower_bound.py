"""A lower bound on the cost under any coding, for networks with shared-risk groups.

Against groups a sub-flow of three branches can be cheaper than any islands, so the best route is
optimal only if this program finds nothing cheaper. It asks just that the full rate gets past each
failure, and that no more arcs leave a node than it can feed. A group is added once it is broken.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

from rfd_deploy.routing.cuts import failed_test
from rfd_deploy.routing.decomposition.feasibility import FULL_FLOW
from rfd_deploy.routing.ilp.solver import Deadline, Program
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import SearchResult
from rfd_deploy.routing.topology import SUBFLOWS, link_of


class LowerBoundProgram(Program):
    def __init__(self, request: RouteRequest, arcs: Sequence[int]):
        super().__init__()
        self._request = request
        graph = request.graph
        self._uses = {
            arc: [self.variable(graph.cost[arc]) for _ in range(request.slots[arc])] for arc in arcs
        }
        for uses in self._uses.values():
            for first, second in pairwise(uses):
                self.require([(first, 1), (second, -1)], lower=0)
        self._send(FULL_FLOW, (2, 1))
        self._limit_nodes()

    def _send(self, amount: int, worth: Sequence[int], failed: Collection[int] = ()) -> None:
        """Require a flow, of which an arc carries `worth` for its first use and for its second."""
        request = self._request
        balance: dict[int, list[tuple[int, int]]] = defaultdict(list)
        most = sum(worth)
        for arc, uses in self._uses.items():
            if link_of(arc) not in failed:
                share = self.variable(binary=False)
                self.require([(share, -most), *zip(uses, worth, strict=False)], lower=0)
                balance[request.graph.tail[arc]].append((share, most))
                balance[request.graph.head[arc]].append((share, -most))
        self.conserve(balance, request.source, request.target, amount)

    def _limit_nodes(self) -> None:
        topology, sites = self._request.topology, self._request.sites
        source, target = self._request.ends
        growth: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for arc in self._request.on_links(self._uses):
            growth[topology.tail[arc]] += ((use, 1) for use in self._uses[arc])
            growth[topology.head[arc]] += ((use, -1) for use in self._uses[arc])
        for vertex, terms in growth.items():
            own = SUBFLOWS * ((vertex == source) - (vertex == target))
            if not sites.splits[vertex]:
                self.require(terms, upper=own)
            if not sites.merges[vertex]:
                self.require(terms, lower=own)

    def least(self, deadline: Deadline, below: int) -> SearchResult:
        """A bound, and no route."""
        bound = 0
        while True:
            solution = self.solve(deadline, below)
            bound = max(bound, solution.bound)
            if solution.chosen is None or not solution.finished:
                return SearchResult(bound, stopped=not solution.finished)
            taken = {arc: len(solution.chosen.intersection(v)) for arc, v in self._uses.items()}
            topology, service = self._request.topology, self._request.service
            slots = bytes(taken.get(arc, 0) for arc in range(len(topology.arcs)))
            test = failed_test(RouteRequest(topology, service, slots))
            if test is None or test.group is None:
                return SearchResult(bound)
            self._send(2, (1, 1), test.failed)
