"""The failures that a drill expects each service to survive, and the results of its trials."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.inventory.model import Inventory, MergerMode, Protect
from rfd_deploy.lab.model import LabStatus
from rfd_deploy.routing.model import Carried, Degraded

SWITCH_MS = 50
"""The time in which a selecting merger must switch, after its hold-off."""


@dataclass(frozen=True, slots=True)
class Expectation:
    """What one service must survive, and how well."""

    failures: tuple[Failure, ...]
    delay_ms: float
    """No packet takes longer in this lab."""
    outage_ms: float
    """For how long one failure may stop it. 0: it may lose no packet."""
    exposed_to: tuple[Failure, ...] = ()
    """The failures that stop a degraded service, as the plan accepts. They are not drilled."""


class TrialResult(StrEnum):
    KEPT = "kept"
    BROKEN = "broken"
    OVERLOADED = "overloaded"
    """Packets went missing while the lab itself was short of time, which proves nothing."""


@dataclass(frozen=True, slots=True)
class Trial:
    """One service under one failure, or under none. The counts are of both directions."""

    service: str
    failure: Failure | None
    result: TrialResult
    sent: int = 0
    delivered: int = 0
    lost: int = 0
    duplicated: int = 0
    corrupted: int = 0
    longest_gap_ms: float | None = None
    longest_outage_ms: float = 0


@dataclass(frozen=True, slots=True)
class Drill:
    trials: tuple[Trial, ...]
    """By service. One that fails with nothing cut is not drilled further."""
    promises: Mapping[str, Expectation]
    cuts: tuple[Failure, ...]
    """Those made by hand, which stayed in place throughout."""
    unconfigured: tuple[str, ...]
    """The services of which no device has an encoder."""
    seconds: float

    @property
    def ok(self) -> bool:
        return all(trial.result is TrialResult.KEPT for trial in self.trials)

    def having(self, result: TrialResult) -> list[Trial]:
        return [trial for trial in self.trials if trial.result is result]


def promises(
    inventory: Inventory, outcomes: Iterable[Carried], status: LabStatus
) -> dict[str, Expectation]:
    """The failures are those on the plan's route, and on any other that the devices now hold."""
    configured: dict[str, list[str]] = {}
    for function in status.functions:
        links = (inventory.ports.get((function.node, port)) for port in function.out_interfaces)
        configured.setdefault(function.service, []).extend(link.name for link in links if link)
    return {
        outcome.service.name: _expectation(
            inventory, outcome, configured.get(outcome.service.name, []), status
        )
        for outcome in outcomes
    }


def _expectation(
    inventory: Inventory, outcome: Carried, configured: list[str], status: LabStatus
) -> Expectation:
    service = outcome.service
    planned = dict.fromkeys(arc.link for arc in outcome.route.arcs)
    others = [name for name in configured if name not in planned and name in status.links]
    links = [inventory.links[name] for name in dict.fromkeys([*planned, *others])]
    failures = [Failure(FailureKind.LINK, link.name) for link in links]
    failures += [Failure(FailureKind.SRLG, group) for link in links for group in link.srlgs]
    if service.protect is Protect.NODE:
        nodes = [node for link in links for node in (link.a, link.b)]
        own_ends = service.source, service.target
        failures += [Failure(FailureKind.NODE, node) for node in nodes if node not in own_ends]

    def delay(names: Iterable[str]) -> float:
        return sum(status.links[name].delay_ms for name in names)

    delay_ms = delay(set(others)) + max(
        sum(max(delay(arc.link for arc in way) for way in s.branches) for s in subflow.sections)
        for subflow in outcome.route.subflows
    )
    islands = max(sum(s.is_island for s in flow.sections) for flow in outcome.route.subflows)
    outage_ms = 0.0
    if service.merger is MergerMode.SELECT and islands:
        # A group or a node can hit several islands in a row, whose selectors switch in turn.
        in_turn = islands if len(failures) > len(links) else 1
        outage_ms = SWITCH_MS + in_turn * service.selector.hold_off_ms + delay_ms
    exposed_to = outcome.exposed_to if isinstance(outcome, Degraded) else ()
    survived = tuple(failure for failure in dict.fromkeys(failures) if failure not in exposed_to)
    return Expectation(survived, round(delay_ms, 3), round(outage_ms, 3), exposed_to)
