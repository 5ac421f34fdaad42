"""The failure drill: packets flow through each service while what it must survive is cut."""

import logging
import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.failures import Failure, links_of
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.lab.drill.expectations import Drill, Expectation, Trial, TrialResult, promises
from rfd_deploy.lab.drill.traffic import PacketCounts, Traffic, borrow_ports
from rfd_deploy.lab.handle import Lab
from rfd_deploy.lab.model import LabStatus, Overload
from rfd_deploy.plan.model import Plan
from rfd_deploy.progress import Progress
from rfd_deploy.routing.model import Carried
from rfd_deploy.text import listing, suggestion

log = logging.getLogger(__name__)

SLOWEST_RATE, FASTEST_RATE = 50, 2000

_AT_ONCE = 4  # services at the full rate; more than that share it
_AT_ONCE_UNCUT = 32
_AROUND_S = 0.04
_CUT_S = 0.08
_GRACE_S = 0.2
_ATTEMPTS = 3


class _Round(NamedTuple):
    failure: Failure | None
    services: Sequence[Service]


def run_drill(
    plan: Plan,
    lab: Lab,
    *,
    services: Iterable[str] = (),
    rate: int = 200,
    time_limit: float = 600,
    progress: Progress | None = None,
) -> Drill:
    """Drill these services of a plan, or all, at `rate` packets a second each way.

    A drill that would take more than `time_limit` seconds is refused before anything is cut.
    """
    if not SLOWEST_RATE <= rate <= FASTEST_RATE:
        raise InputError(f"the rate must be {SLOWEST_RATE} to {FASTEST_RATE:,} packets a second")
    start = time.monotonic()
    status = lab.status()
    outcomes = _chosen(plan, list(services))
    _require_same_network(plan.inventory, outcomes, status)
    promised = promises(plan.inventory, outcomes, status)
    drilled = [outcome.service for outcome in outcomes]

    with borrow_ports(lab, drilled) as traffic:
        driller = _Driller(lab, traffic, plan.inventory, promised, rate, progress)
        trials = [
            Trial(s.name, None, TrialResult.BROKEN) for s in drilled if not traffic.reaches(s)
        ]
        reached = [service for service in drilled if traffic.reaches(service)]
        trials += driller.run("Sending", list(_rounds(None, reached, _AT_ONCE_UNCUT)))

        sound = {trial.service for trial in trials if trial.result is TrialResult.KEPT}
        hit: dict[Failure, list[Service]] = {}
        for service in drilled:
            for failure in promised[service.name].failures if service.name in sound else ():
                hit.setdefault(failure, []).append(service)
        rounds = [each for pair in hit.items() for each in _rounds(*pair, _AT_ONCE)]
        needed = sum(sum(driller.phases(each)) + _AROUND_S for each in rounds)
        if needed <= time_limit:
            trials += driller.run("Cutting", rounds)
        elif len(sound) == len(drilled):
            raise InputError(
                f"this drill needs about {math.ceil(needed):,} s, and the limit is {time_limit:g}",
                "choose services with --service, or raise --time-limit",
            )

    found = {(trial.service, trial.failure): trial for trial in trials}
    order = [(name, failure) for name, p in promised.items() for failure in (None, *p.failures)]
    encoded = {function.service for function in status.functions if function.kind == "encoder"}
    return Drill(
        tuple(found[key] for key in order if key in found),
        promised,
        status.cuts,
        tuple(name for name in promised if name not in encoded),
        round(time.monotonic() - start, 2),
    )


def _chosen(plan: Plan, names: list[str]) -> list[Carried]:
    carried = plan.routing.carried
    if unknown := [name for name in names if name not in carried]:
        raise InputError(
            Problem(f"the plan protects no service '{name}'", suggestion(name, carried))
            for name in unknown
        )
    outcomes = [carried[name] for name in dict.fromkeys(names or carried)]
    if not outcomes:
        raise InputError("the plan protects no service, so there is nothing to drill")
    return outcomes


def _require_same_network(
    inventory: Inventory, outcomes: Iterable[Carried], status: LabStatus
) -> None:
    """In a lab that was cabled for another plan, neither a pass nor a failure would be true."""
    links = {arc.link: inventory.links[arc.link] for each in outcomes for arc in each.route.arcs}
    nodes = {end: inventory.nodes[end] for link in links.values() for end in (link.a, link.b)}
    differing = [
        f"link '{name}'"
        for name, link in links.items()
        if name not in status.links or not status.links[name].is_cabled_as(link)
    ]
    differing += [
        f"node '{name}'"
        for name, node in nodes.items()
        if name in status.nodes and status.nodes[name].platform != node.platform
    ]
    if differing:
        raise InputError(
            f"this lab does not have {listing(differing, last='or')} as the plan does",
            "take the lab down, and bring it up with this plan",
        )


def _rounds(failure: Failure | None, services: Sequence[Service], size: int) -> Iterator[_Round]:
    for first in range(0, len(services), size):
        yield _Round(failure, services[first : first + size])


class _Driller:
    def __init__(
        self,
        lab: Lab,
        traffic: Traffic,
        inventory: Inventory,
        promised: Mapping[str, Expectation],
        rate: int,
        progress: Progress | None,
    ):
        self._lab, self._traffic, self._inventory = lab, traffic, inventory
        self._expectations, self._rate, self._progress = promised, rate, progress

    def run(self, task: str, rounds: Sequence[_Round]) -> Iterator[Trial]:
        for done, (failure, services) in enumerate(rounds):
            log.info(
                "sending through %s, with %s cut",
                listing(s.name for s in services),
                failure or "nothing",
            )
            if self._progress:
                self._progress(task, done, len(rounds))
            # What the lab's own overload spoiled is tried again, more slowly.
            for attempt in range(_ATTEMPTS):
                rate = self._rate * min(_AT_ONCE / len(services), 1) / 2**attempt
                trials = self._try(_Round(failure, services), rate)
                spoiled = {t.service for t in trials if t.result is TrialResult.OVERLOADED}
                last = attempt == _ATTEMPTS - 1
                yield from (trial for trial in trials if last or trial.service not in spoiled)
                if not (services := [s for s in services if s.name in spoiled]):
                    break

    def phases(self, work: _Round) -> tuple[float, float, float]:
        """Seconds of traffic before the cut, during it and after it."""
        promised = [self._expectations[service.name] for service in work.services]
        around = _AROUND_S + max(expectation.delay_ms for expectation in promised) / 1000
        return (
            around,
            _CUT_S + max(expectation.outage_ms for expectation in promised) / 1000,
            around,
        )

    def _try(self, work: _Round, rate: float) -> list[Trial]:
        before, during, after = self.phases(work)
        earlier = self._traffic.overload()
        with self._traffic.flow(work.services, rate, before) as flow:
            flow.wait(before)
            if work.failure:
                with self._lab.failing(links_of(self._inventory, work.failure)):
                    flow.wait(during)
                    # The cut stays until packets have met it, however far behind the lab is.
                    if not flow.wait_for_arrival(before + _GRACE_S):
                        flow.stop_sending()
                        self._traffic.settle(before)
            flow.wait(after)
        later = self._traffic.overload()
        overload = Overload(later.dropped - earlier.dropped, later.stalled_ms - earlier.stalled_ms)
        return [
            judge(
                [
                    packet_counts
                    for packet_counts in flow.results
                    if packet_counts.service == service.name
                ],
                work.failure,
                self._expectations[service.name],
                overload,
            )
            for service in work.services
        ]


def judge(
    results: Sequence[PacketCounts],
    failure: Failure | None,
    expectation: Expectation,
    overload: Overload,
) -> Trial:
    """One service's result, given what the lab suffered meanwhile."""
    sent, delivered, lost, duplicated, corrupted = (
        sum(getattr(packet_counts, name) for packet_counts in results)
        for name in ("sent", "delivered", "lost", "duplicated", "corrupted")
    )
    outage = max(packet_counts.longest_outage_ms for packet_counts in results)
    gap = max((t.longest_gap_ms for t in results if t.longest_gap_ms is not None), default=None)
    allowed = expectation.outage_ms if failure else 0
    # A stall loses no packet by itself, but it can make a selector switch late or for nothing.
    excused = allowed + overload.stalled_ms if expectation.outage_ms and delivered else allowed
    if duplicated or corrupted:
        result = TrialResult.BROKEN
    elif outage <= allowed:
        result = TrialResult.KEPT
    elif overload.dropped or outage <= excused:
        result = TrialResult.OVERLOADED
    else:
        result = TrialResult.BROKEN
    counts = sent, delivered, lost, duplicated, corrupted
    return Trial(results[0].service, failure, result, *counts, gap, outage)
