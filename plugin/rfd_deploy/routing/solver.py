"""Integer programs, solved by HiGHS to the last unit, the same way each time, and within limits."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

from rfd_deploy.routing.graph import INFINITE

Terms = Iterable[tuple[int, float]]
"""Variables with their coefficients."""

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.5,  # costs are whole numbers
}


class Deadline:
    """The time that all the solves for one service share."""

    def __init__(self, seconds: float):
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())


@dataclass(frozen=True, slots=True)
class Solution:
    chosen: frozenset[int] | None
    """The variables at 1 in the best solution found, if any was."""
    bound: int
    """No solution costs less. INFINITE if there is none."""
    finished: bool


class Program:
    """Variables between 0 and 1, and a whole-numbered cost to minimise."""

    def __init__(self) -> None:
        self.cost: list[int] = []
        self._binary: list[int] = []
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._starts: list[int] = []
        self._variables: list[int] = []
        self._coefficients: list[float] = []
        self._contradicted = False

    def variable(self, cost: int = 0, *, binary: bool = True) -> int:
        self.cost.append(cost)
        self._binary.append(binary)
        return len(self.cost) - 1

    def require(self, terms: Terms, lower: float = -math.inf, upper: float = math.inf) -> None:
        start = len(self._variables)
        for variable, coefficient in terms:
            self._variables.append(variable)
            self._coefficients.append(coefficient)
        if start == len(self._variables):
            self._contradicted |= not lower <= 0 <= upper
            return
        self._starts.append(start)
        self._lower.append(lower)
        self._upper.append(upper)

    def solve(self, deadline: Deadline, **options: object) -> Solution:
        if self._contradicted:
            return Solution(None, INFINITE, finished=True)
        if not deadline.left:
            return Solution(None, 0, finished=False)
        import highspy  # most plans need no solver, and it is slow to load

        highs = highspy.Highs()
        for option, value in {**_OPTIONS, "time_limit": deadline.left, **options}.items():
            highs.setOptionValue(option, value)
        count = len(self.cost)
        highs.passModel(
            count, len(self._starts), len(self._variables),
            highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
            self.cost, [0.0] * count, [1.0] * count, self._lower, self._upper,
            self._starts, self._variables, self._coefficients, self._binary,
        )  # fmt: skip
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Solution(None, INFINITE, finished=True)
        chosen = None
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values = highs.getSolution().col_value
            chosen = frozenset(variable for variable, value in enumerate(values) if value > 0.5)
            if status == highspy.HighsModelStatus.kOptimal:
                return Solution(chosen, sum(self.cost[v] for v in chosen), finished=True)
        bound = info.mip_dual_bound
        return Solution(chosen, math.floor(bound) if math.isfinite(bound) else 0, finished=False)
