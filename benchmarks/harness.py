"""Timing and verdicts that all benchmarks share. Targets are ratios within one run."""

import time
import warnings
from collections.abc import Callable

warnings.filterwarnings("ignore", "DSA is deprecated")  # asyncssh, on import


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


class Results:
    """Prints figures as they come, and ends with exit code 1 if a target was missed."""

    def __init__(self) -> None:
        self.missed = 0

    def figure(self, name: str, value: float, unit: str = "") -> None:
        print(f"{name}: {_number(value)} {unit}".rstrip(), flush=True)

    def check(self, name: str, met: bool) -> None:
        self.missed += not met
        print(f"{name}: {'met' if met else 'MISSED'}", flush=True)

    def at_most(self, name: str, value: float, target: float, unit: str = "") -> None:
        self.check(f"{name}: {_number(value)} {unit} (at most {target:g})", value <= target)

    def at_least(self, name: str, value: float, target: float, unit: str = "") -> None:
        self.check(f"{name}: {_number(value)} {unit} (at least {target:g})", value >= target)

    def finish(self) -> None:
        raise SystemExit(1 if self.missed else 0)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"
