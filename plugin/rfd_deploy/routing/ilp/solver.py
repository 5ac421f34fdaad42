"""Integer programs, solved by HiGHS to the last unit, the same way each time, and within limits."""

import math
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from threading import Event
from typing import Any

from rfd_deploy.routing.graph.flows import INFINITE

Terms = Iterable[tuple[int, float]]
"""Variables with their coefficients."""

MAX_EXACT_COST = 2**24 - 1
"""With dearer variables, rounding can make HiGHS call a solution optimal that is not."""

SolverOptions = Mapping[str, bool | float | str]

_OPTIONS: SolverOptions = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.5,  # costs are whole numbers
    # Our relaxations are tight and a good route is mostly known, so these only take time.
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class Deadline:
    """The time that several solves share."""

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

    def __init__(self, *, presolve: bool = True, options: SolverOptions | None = None):
        self._options = {**_OPTIONS, "presolve": "on" if presolve else "off", **(options or {})}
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

    def conserve(self, balance: Mapping[int, Terms], source: int, target: int, amount: int) -> None:
        """Require a flow of `amount`. `balance` is what leaves each vertex, less what enters."""
        supply = {source: amount, target: -amount}
        for vertex in sorted({*balance, *supply}):
            self.require(balance.get(vertex, ()), supply.get(vertex, 0), supply.get(vertex, 0))

    def solve(self, deadline: Deadline, below: int = INFINITE) -> Solution:
        """Only a solution that costs less than `below` is of interest."""
        if self._contradicted:
            return Solution(None, INFINITE, finished=True)
        if not deadline.left:
            return Solution(None, 0, finished=False)
        import highspy

        solver = Solver(self._options)
        highs = solver.highs
        if below < INFINITE:
            highs.setOptionValue("objective_bound", below - 0.5)
        count = len(self.cost)
        highs.passModel(
            count, len(self._starts), len(self._variables),
            highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
            self.cost, [0.0] * count, [1.0] * count, self._lower, self._upper,
            self._starts, self._variables, self._coefficients, self._binary,
        )  # fmt: skip
        with closing(solver):
            solver.run(deadline)
        status, info = highs.getModelStatus(), highs.getInfo()
        chosen, cost = None, below
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values = highs.getSolution().col_value
            ones = frozenset(variable for variable, value in enumerate(values) if value > 0.5)
            if (total := sum(self.cost[variable] for variable in ones)) < below:
                chosen, cost = ones, total
        if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
            return Solution(chosen, cost, finished=True)
        bound = math.floor(info.mip_dual_bound) if math.isfinite(info.mip_dual_bound) else 0
        return Solution(chosen, min(bound, cost), finished=False)


class Solver:
    """A silent HiGHS with one thread, so that its results do not depend on the machine."""

    def __init__(self, options: SolverOptions):
        import highspy  # most plans need no solver, and it is slow to load

        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.configure({"output_flag": False, "threads": 1, **options})
        abandoned = self._abandoned = Event()
        self.highs.cbMipInterrupt += lambda event: event.interrupt(abandoned.is_set())
        self._worker = ThreadPoolExecutor(1)

    def configure(self, options: SolverOptions) -> None:
        for option, value in options.items():
            self.highs.setOptionValue(option, value)

    def run(self, deadline: Deadline) -> None:
        """In a thread of its own, so that Ctrl-C is felt at once.

        That also frees it from the number of threads that another user of HiGHS has chosen.
        """
        # Its clock runs on from one solve to the next.
        self.configure({"time_limit": self.highs.getRunTime() + deadline.left})
        try:
            self._worker.submit(self.highs.run).result()
        except BaseException:
            self._abandoned.set()
            raise

    def close(self) -> None:
        self._worker.shutdown()
