"""The older schemes in the same room: 1+1 on two paths, diversity coding on three."""

from collections.abc import Sequence
from functools import cached_property, partial

from rfd_deploy.routing.corridor import NOTHING, Corridor, Found
from rfd_deploy.routing.graph import INFINITE, Flow, paths_of
from rfd_deploy.routing.model import Alternatives
from rfd_deploy.routing.network import Task
from rfd_deploy.routing.sections import has_cycle, plain_route
from rfd_deploy.routing.solver import Deadline
from rfd_deploy.routing.subflow_program import SubFlowProgram
from rfd_deploy.routing.validity import route_fault


class OlderScheme:
    """Two or three paths, no two of which fail together. Nothing is worked out until asked for."""

    def __init__(self, task: Task, count: int):
        self._task = task
        self._count = count
        self._arcs_each = 2 if count == 2 else 1
        self._best: Found | None = None

    @cached_property
    def _flow(self) -> Flow | None:
        """The cheapest disjoint paths, whatever groups they share."""
        task = self._task
        if self._count == 3:
            flow = task.pair.copy()
        elif not (task.sites.splits[task.ends[0]] and task.sites.merges[task.ends[1]]):
            return None
        elif all(task.room[arc] > 1 for arc in task.pair.units):
            flow = task.pair
        else:
            roomy = task.graph.only([arc for arc in task.graph.arcs if task.room[arc] > 1])
            flow = Flow(roomy, task.source, task.target)
        return flow if flow.grow(self._count) else None

    @property
    def bound(self) -> int:
        return self._flow.cost * self._arcs_each if self._flow else INFINITE

    @cached_property
    def quick(self) -> Found:
        """What can be said without a solver."""
        if self._flow is None:
            return NOTHING
        task = self._task
        route = plain_route(task, [task.on_links(path) for path in paths_of(self._flow)])
        if task.network.groups and route_fault(task.network, task.service, route):
            return Found(self.bound)
        return Found(self.bound, route, self.bound)

    def best(self, deadline: Deadline) -> Found:
        self._best = self._best or self.quick
        if self._flow and not self._best.settled:
            corridor = Corridor(self._flow, self._arcs_each)
            self._best = corridor.search(partial(self._solve, deadline), self._best, 4)
        return self._best

    def offer(self, deadline: Deadline) -> Found:
        """The best as a route of ours, which says nothing of what other routes cost."""
        best = self.best(deadline)
        if best.route is None or has_cycle(self._task, best.route.subflows[2]):
            return Found()
        return Found(0, best.route, best.cost)

    def _solve(self, deadline: Deadline, arcs: Sequence[int], _below: int) -> Found:
        task = self._task
        roomy = [arc for arc in task.on_links(arcs) if task.room[arc] >= self._arcs_each]
        program = SubFlowProgram(task, roomy, self._count, islands=False)
        program.break_symmetry()
        solution = program.solve(deadline)
        bound, stopped = min(INFINITE, solution.bound * self._arcs_each), not solution.finished
        if solution.chosen is None:
            return Found(bound, stopped=stopped)
        graph = task.network.graph
        paths = []
        for used in program.subflows(solution.chosen):
            path = Flow(graph.only(used), *task.ends)
            path.grow(1)
            paths += paths_of(path)
        route = plain_route(task, paths)
        return Found(bound, route, task.network.cost(route), stopped)


def compared(schemes: Sequence[OlderScheme], task: Task, deadline: Deadline) -> Alternatives | None:
    """None if the time ran out before both were known."""
    costs = []
    for scheme in schemes:
        cost = scheme.bound
        if task.network.groups:
            best = scheme.best(deadline)
            if not best.settled:
                return None
            cost = best.cost
        costs.append(cost if cost < INFINITE else None)
    return Alternatives(*costs)
