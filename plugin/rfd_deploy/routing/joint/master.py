"""The master program: a linear one that chooses among the routes found so far."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

from rfd_deploy.routing.ilp.solver import Deadline, Solver
from rfd_deploy.routing.joint.goals import Goal, worth
from rfd_deploy.routing.joint.problem import CandidateRoute, Placement, PlacementProblem, fits, take

TOLERANCE = 1e-6
_EITHER_SIMPLEX = 0  # primal after new columns, and dual after new bounds


class OutOfTimeError(Exception):
    """The time limit has been reached."""


@dataclass(frozen=True, slots=True)
class Relaxation:
    """An optimum in which a service may be carried in part, or spread over several routes."""

    value: float
    shares: dict[int, dict[CandidateRoute, float]]
    """The routes that each service uses at all."""
    prices: list[float]
    """What one more unit of each capacity row would be worth."""
    profits: dict[int, float]
    """What a new route must yield, after paying those prices, to be of use to each service."""


class Master:
    """Each of some services takes at most one route, in the capacity that the others leave."""

    def __init__(
        self, problem: PlacementProblem, services: Sequence[int], left: list[int], goal: Goal
    ):
        import highspy

        self.goal = goal
        self.left = left
        """What the fixed routes leave of each row."""
        self.fixed: Placement = {}
        self.open = dict.fromkeys(services)
        """The services that are not fixed yet."""
        self._unit = problem.unit
        self._row = {service: row for row, service in enumerate(services, len(left))}
        self._columns: list[CandidateRoute] = []
        self._variables: dict[int, dict[CandidateRoute, int]] = {
            service: {} for service in services
        }
        self._users: list[list[tuple[int, int]]] = [[] for _ in left]  # heaps, the largest first
        self._solver = Solver({"presolve": "off", "simplex_strategy": _EITHER_SIMPLEX})
        self._highs = self._solver.highs
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        upper = [max(0, amount) / self._unit for amount in left] + [1.0] * len(services)
        self._highs.addRows(len(upper), [-math.inf] * len(upper), upper, 0, [], [], [])
        self.add(column for service in services for column in problem.known_columns(service))

    def close(self) -> None:
        self._solver.close()

    def add(self, columns: Iterable[CandidateRoute]) -> bool:
        """Add those that are new and that fit, and say whether there were any."""
        worths, starts = [], []
        rows: list[int] = []
        amounts: list[float] = []
        for column in columns:
            variables = self._variables[column.service]
            if column in variables or not fits(self.left, column):
                continue
            variables[column] = len(self._columns)
            self._columns.append(column)
            for row, amount in column.load.items():
                heappush(self._users[row], (-amount, variables[column]))
            worths.append(worth(self.goal, column))
            starts.append(len(rows))
            rows += (*column.load, self._row[column.service])
            amounts += (*(amount / self._unit for amount in column.load.values()), 1.0)
        if count := len(worths):
            bounds = [0.0] * count, [math.inf] * count
            self._highs.addCols(count, worths, *bounds, len(rows), starts, rows, amounts)
        return bool(worths)

    def aim_at(self, goal: Goal) -> None:
        self.goal, count = goal, len(self._columns)
        worths = [worth(goal, column) for column in self._columns]
        self._highs.changeColsCost(count, list(range(count)), worths)

    def value_with(self, service: int, chosen: CandidateRoute | None, deadline: Deadline) -> float:
        """The optimum if the service took this route, or none. To be followed by `fix`."""
        self._restrict(service, chosen)
        return self._solve(deadline)

    def fix(self, service: int, chosen: CandidateRoute | None) -> None:
        """Give the service this route, or none, and rule out the routes that no longer fit."""
        self._restrict(service, chosen)
        del self.open[service]
        if chosen is None:
            return
        self.fixed[service] = chosen
        take(self.left, chosen)
        for row in chosen.load:
            users = self._users[row]
            while users and -users[0][0] > self.left[row]:
                _, variable = heappop(users)
                if self._columns[variable].service in self.open:
                    self._highs.changeColBounds(variable, 0.0, 0.0)

    def _restrict(self, service: int, chosen: CandidateRoute | None) -> None:
        for column, variable in self._variables[service].items():
            share = float(column is chosen)
            self._highs.changeColBounds(variable, share, share)

    def relax(self, deadline: Deadline) -> Relaxation:
        value, links = self._solve(deadline), len(self.left)
        if not self._columns:
            return Relaxation(value, {}, [0.0] * links, dict.fromkeys(self.open, 0.0))
        solution = self._highs.getSolution()
        shares: dict[int, dict[CandidateRoute, float]] = {}
        for share, column in zip(solution.col_value, self._columns, strict=True):
            if share > TOLERANCE:
                shares.setdefault(column.service, {})[column] = share
        duals = solution.row_dual
        profits = {service: duals[self._row[service]] for service in self.open}
        return Relaxation(value, shares, [max(0.0, dual) for dual in duals[:links]], profits)

    def _solve(self, deadline: Deadline) -> float:
        """The program is always feasible. The caller checks in whole numbers what it takes."""
        if not self._columns:
            return 0.0
        self._solver.run(deadline)
        if not deadline.left:
            raise OutOfTimeError
        return float(self._highs.getObjectiveValue())
