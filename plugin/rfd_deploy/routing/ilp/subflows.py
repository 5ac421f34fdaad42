"""The exact program for limited nodes and shared-risk groups, with variables for each sub-flow.

A sub-flow is a flow of 2, in which a plain arc carries 2 and an island's arc 1. What is rarely
needed is added only once a solution breaks it: that a sub-flow has no cycle, and that one which
is to survive a failure has a way around it, within the delay bound if there is one.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from rfd_deploy.inventory.model import Protect
from rfd_deploy.routing.assembly import TooManyPairingsError, assemble_route
from rfd_deploy.routing.graph.flows import INFINITE, shortest_paths
from rfd_deploy.routing.ilp.solver import Deadline, Program, Terms
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import SearchResult
from rfd_deploy.routing.topology import SUBFLOWS, link_of

_Terms = list[tuple[int, int]]


class SubFlowProgram(Program):
    """`count` sub-flows on some arcs of links, of which any one failure takes at most one."""

    _tolerated = 1
    """How many sub-flows a failure may take."""

    def __init__(
        self,
        request: RouteRequest,
        arcs: Sequence[int],
        count: int = SUBFLOWS,
        *,
        islands: bool = True,
        interchangeable: bool = True,
    ):
        """`interchangeable` is False if the caller will tell the sub-flows apart."""
        super().__init__()
        self.request = request
        topology, (source, target) = request.topology, request.ends
        self.arcs = [a for a in arcs if topology.head[a] != source and topology.tail[a] != target]
        self._leaving: dict[int, list[int]] = defaultdict(list, {source: []})
        self._entering: dict[int, list[int]] = defaultdict(list, {target: []})
        self._on_link: dict[int, list[int]] = defaultdict(list)
        for arc in self.arcs:
            self._leaving[topology.tail[arc]].append(arc)
            self._entering[topology.head[arc]].append(arc)
            self._on_link[link_of(arc)].append(arc)
        self._vertices = sorted({*self._leaving, *self._entering})
        self._parts = range(count)
        self.plain = [self._variables_for(self.arcs) for _ in self._parts]
        self.island = [self._variables_for(self.arcs if islands else ()) for _ in self._parts]
        for part in self._parts:
            self._conserve(part)
        self._share_links()
        if request.service.protect is Protect.NODE:
            self._share_nodes()
        self._lost = self._share_groups()
        self._with_detours: set[frozenset[int]] = set()
        for part in self._parts:
            self._limit_mean_delay(part)
        if interchangeable:
            self._break_symmetry()

    def _variables_for(self, arcs: Sequence[int]) -> dict[int, int]:
        return {arc: self.variable(self.request.topology.metric[arc]) for arc in arcs}

    def terms(self, part: int, arcs: Collection[int], plain: int, island: int) -> _Terms:
        """The sub-flow's variables on these arcs, with a coefficient for each kind."""
        return [
            (variables[arc], coefficient)
            for variables, coefficient in ((self.plain[part], plain), (self.island[part], island))
            if coefficient and variables
            for arc in arcs
        ]

    def _conserve(self, part: int) -> None:
        (source, target), sites = self.request.ends, self.request.sites
        for vertex in self._vertices:
            leaving, entering = self._leaving[vertex], self._entering[vertex]
            supply = (vertex == source) - (vertex == target)
            flow = self.terms(part, leaving, 2, 1) + self.terms(part, entering, -2, -1)
            self.require(flow, 2 * supply, 2 * supply)
            if len(entering) > 1 and not supply:
                self.require(self.terms(part, entering, 2, 1), upper=2)
            if not (sites.splits[vertex] and sites.merges[vertex]):
                plain = self.terms(part, leaving, 1, 0) + self.terms(part, entering, -1, 0)
                self.require(plain, supply - sites.splits[vertex], supply + sites.merges[vertex])

    def _share_links(self) -> None:
        for link, arcs in self._on_link.items():
            plain = [t for part in self._parts for t in self.terms(part, arcs, 1, 0)]
            self._limit_losses(plain, (link,))
            for part in self._parts:
                if self.island[part]:
                    self.require(self.terms(part, arcs, 1, 1), upper=1)
            for shared in [arcs] if self.request.service.bidirectional else [[arc] for arc in arcs]:
                if (slots := self.request.slots[shared[0]]) < len(self._parts):
                    uses = [t for part in self._parts for t in self.terms(part, shared, 1, 1)]
                    self.require(uses, upper=slots)

    def _share_nodes(self) -> None:
        for vertex in self._vertices:
            if vertex not in self.request.ends:
                entering, leaving = self._entering[vertex], self._leaving[vertex]
                for part, lost in enumerate(self._failure(())):
                    self.require([*self.terms(part, entering, 2, 1), (lost, -1)], upper=1)
                    for arcs in (entering, leaving):
                        self.require([*self.terms(part, arcs, 1, 0), (lost, -1)], upper=0)

    def _share_groups(self) -> dict[frozenset[int], list[int]]:
        """For the links of each group, whether each sub-flow is lost with them."""
        lost = {}
        for group in self.request.topology.groups.values():
            links = frozenset(group & self._on_link.keys())
            if len(links) > 1 and links not in lost:
                lost[links] = self._failure(links)
                for part, variable in enumerate(lost[links]):
                    for link in sorted(links):
                        plain = self.terms(part, self._on_link[link], 1, 0)
                        self.require([*plain, (variable, -1)], upper=0)
        return lost

    def _failure(self, links: Collection[int]) -> list[int]:
        lost = [self.variable() for _ in self._parts]
        self._limit_losses([(variable, 1) for variable in lost], links)
        return lost

    def _limit_losses(self, lost: Terms, links: Collection[int]) -> None:
        """Bound the sub-flows that are lost with these links, or with a node if there are none."""
        self.require(lost, upper=self._tolerated)

    def _break_symmetry(self) -> None:
        """Sub-flows are interchangeable, so take them in the order of their first arcs."""
        first = self._leaving[self.request.ends[0]]
        for one, other in pairwise(self._parts):
            self.require(
                [
                    term
                    for rank, arc in enumerate(first, 1)
                    for term in self.terms(one, [arc], 2 * rank, rank)
                    + self.terms(other, [arc], -2 * rank, -rank)
                ],
                upper=0,
            )

    def subflows(self, chosen: frozenset[int]) -> list[list[int]]:
        return [
            [arc for arc in self.arcs if plain[arc] in chosen or island.get(arc) in chosen]
            for plain, island in zip(self.plain, self.island, strict=True)
        ]

    def best_route(self, deadline: Deadline, below: int = INFINITE) -> SearchResult:
        """Solve, and rule out what is wrong with the solution, until one is valid."""
        bound = 0
        while True:
            solution = self.solve(deadline, below)
            bound = max(bound, solution.bound)
            if solution.chosen is None:
                return SearchResult(bound, stopped=not solution.finished)
            subflows = self.subflows(solution.chosen)
            try:
                route = assemble_route(self.request, subflows)
            except TooManyPairingsError:
                return SearchResult(bound, stopped=True)
            if route:
                return SearchResult(
                    bound, route, self.request.topology.cost(route), not solution.finished
                )
            if not solution.finished:
                return SearchResult(bound, stopped=True)
            self._rule_out(subflows)

    def _rule_out(self, subflows: list[list[int]]) -> None:
        if not (self._forbid_cycles(subflows) or self._demand_detours(subflows)):
            # No pairing of the branches that cross in limited nodes survives every failure.
            uses = [t for part in self._parts for t in self.terms(part, subflows[part], 1, 1)]
            self.require(uses, upper=sum(map(len, subflows)) - 1)

    def _forbid_cycles(self, subflows: list[list[int]]) -> bool:
        tail, head = self.request.topology.tail, self.request.topology.head
        for arcs in subflows:
            order: TopologicalSorter[int] = TopologicalSorter()
            for arc in arcs:
                order.add(head[arc], tail[arc])
            try:
                order.prepare()
            except CycleError as error:
                between = {(tail[arc], head[arc]): arc for arc in arcs}
                cycle = [between[ends] for ends in pairwise(error.args[1])]
                for part in self._parts:
                    self.require(self.terms(part, cycle, 1, 1), upper=len(cycle) - 1)
                return True
        return False

    def _demand_detours(self, subflows: list[list[int]]) -> bool:
        """For each failure that stops or delays two sub-flows, make the survivors show a way."""
        request, (source, target) = self.request, self.request.ends
        failures, limit = list(self._lost), request.delay_limit
        if limit is not None:
            failures += request.failures_touching([arc for arcs in subflows for arc in arcs])

        def loses(links: frozenset[int], arcs: list[int]) -> bool:
            left = request.topology.by_delay([arc for arc in arcs if link_of(arc) not in links])
            arrival = shortest_paths(left.out, (source,))[0][target]
            return arrival == INFINITE if limit is None else arrival > limit

        broken = [
            links
            for links in dict.fromkeys(failures)
            if links not in self._with_detours
            and sum(loses(links, arcs) for arcs in subflows) > self._tolerated
        ]
        for links in broken:
            self._with_detours.add(links)
            for part, lost in enumerate(self._lost.get(links) or self._failure(links)):
                self._require_way(part, links, lost)
        return bool(broken)

    def _require_way(self, part: int, failed: frozenset[int], lost: int) -> None:
        """A path within the sub-flow that avoids these links, unless the sub-flow is `lost`."""
        source, target = self.request.ends
        way = {a: self.variable(binary=False) for a in self.arcs if link_of(a) not in failed}
        for arc, variable in way.items():
            self.require([(variable, 1), *self.terms(part, [arc], -1, -1)], upper=0)
        for vertex in self._vertices:
            supply = (vertex == source) - (vertex == target)
            flow = [(way[arc], 1) for arc in self._leaving[vertex] if arc in way]
            flow += [(way[arc], -1) for arc in self._entering[vertex] if arc in way]
            self.require([*flow, (lost, supply)] if supply else flow, supply, supply)
        self._limit_delay(way, lost)

    def _limit_mean_delay(self, part: int) -> None:
        """Keep a sub-flow within the delay bound, with each island at the mean of its branches.

        This makes the program far quicker. It rules out no useful sub-flow with up to two islands,
        since each branch must be in time where the other island takes its faster one.
        """
        if limit := self.request.delay_limit:
            delay = self.request.topology.delay
            terms = [
                (variable, share * delay[arc] / limit)
                for arc in self.arcs
                for variable, share in self.terms(part, [arc], 2, 1)
            ]
            self.require(terms, upper=2)

    def _limit_delay(self, path: Mapping[int, int], lost: int) -> None:
        """Keep a path within the delay bound. `path` holds each arc's variable."""
        if limit := self.request.delay_limit:  # A bound of 0 leaves only arcs without delay.
            delay = self.request.topology.delay
            terms = [(variable, delay[arc] / limit) for arc, variable in path.items()]
            self.require([*terms, (lost, 1)], upper=1)
