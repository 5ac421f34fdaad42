"""A change: two states, the stages between them, and what they put at risk."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from rfd_deploy.change.diff import Diff, ServiceAction
from rfd_deploy.change.rules import Rules
from rfd_deploy.change.state import State, changed_services, plan_state, services_in, state_digests
from rfd_deploy.change.weakening import ServiceTerms, Weakening
from rfd_deploy.inventory.failures import failure_names
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.names import full_names


class StageKind(StrEnum):
    STOP = "stop"
    MAKE = "make"
    SWITCH = "switch"
    BREAK = "break"
    ALL = "all"


_TITLES = {
    StageKind.STOP: "stop the senders whose traffic would go astray",
    StageKind.MAKE: "add the new entries and decoder inputs",
    StageKind.SWITCH: "switch the senders",
    StageKind.BREAK: "remove the old entries",
    StageKind.ALL: "make the whole change",
}


@dataclass(frozen=True, slots=True)
class Stage:
    """One round of commits, which the devices may make in any order."""

    kind: StageKind
    devices: State = field(repr=False)
    """All that each device which it touches holds afterwards."""
    settle_ms: int = 0
    """How long packets can still be on the old routes. The next stage waits for them."""

    @property
    def title(self) -> str:
        return _TITLES[self.kind]


class RiskCause(StrEnum):
    NO_ROOM = "no-room"
    LABEL_REUSED = "label-reused"
    IN_PLACE = "in-place"
    END_MOVES = "end-moves"
    CLIENT_PORT = "client-port"
    UNREACHABLE = "unreachable"
    SELECTOR = "selector"
    WINDOW = "window"
    BROKEN = "broken"
    DRAINED = "drained"


@dataclass(frozen=True, slots=True, order=True)
class Risk:
    service: str
    cause: RiskCause
    message: str
    hit: bool = True
    """True: the service may lose packets. False: it only lacks protection for a while."""


@dataclass(frozen=True)
class Transition:
    """The way from one state to another."""

    nodes: Mapping[str, Node]
    before: State = field(repr=False)
    after: State = field(repr=False)
    unreachable: tuple[str, ...]
    """Nodes that could not be read. They are in neither state, and are left alone."""
    diff: Diff = field(repr=False)
    stages: tuple[Stage, ...]
    risks: tuple[Risk, ...]
    units: tuple[Rules, Rules] | None = field(default=None, kw_only=True, repr=False, compare=False)
    """All the rules of both states. None where nothing changes."""
    scope: tuple[Rules, Rules] | None = field(default=None, kw_only=True, repr=False, compare=False)
    """Those of the services that the change can affect, if that is not all of them."""
    weakened: tuple[Weakening, ...] = field(default=(), kw_only=True)
    """What is worse afterwards for the services that stay. The digest does not depend on it."""

    @property
    def staged_rules(self) -> tuple[Rules, Rules]:
        """The old and new rules that were staged. All others are the same in both states."""
        return self.scope or self.units or ({}, {})

    @property
    def weakened_services(self) -> list[str]:
        return list(dict.fromkeys(weakening.service for weakening in self.weakened))

    @property
    def hitless(self) -> bool:
        """Whether every service that stays keeps all its packets."""
        return not any(risk.hit for risk in self.risks)

    @property
    def carries_on(self) -> bool:
        """Whether any service is there before and after. If none is, `hitless` says nothing."""
        leaving = set(self.diff.named(ServiceAction.REMOVED))
        held = services_in(self.before)
        return bool(held - leaving - full_names(held).keys() - {""})

    def at_risk(self, *, hit: bool) -> set[str]:
        """The services that may lose packets, or else those that only lack protection."""
        losing = {risk.service for risk in self.risks if risk.hit}
        return losing if hit else {risk.service for risk in self.risks} - losing

    @cached_property
    def state_digests(self) -> list[str]:
        """That of the state before, and that of the state after."""
        return state_digests(self.before, self.after)

    @cached_property
    def digest(self) -> str:
        """Names the two states, by meaning. It does not depend on how the devices are reached."""
        both = "".join(self.state_digests)
        digits = hashlib.sha256(both.encode()).hexdigest()
        return "-".join(digits[start : start + 4] for start in range(0, 16, 4))

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "digest": self.digest,
            "hitless": self.hitless,
            "unreachable": list(self.unreachable),
            "stages": [
                {"kind": str(s.kind), "devices": list(s.devices), "settle_ms": s.settle_ms}
                for s in self.stages
            ],
            "risks": [
                {"service": r.service, "cause": str(r.cause), "hit": r.hit, "message": r.message}
                for r in self.risks
            ],
            "weakened": [asdict(weakening) for weakening in self.weakened],
            **self.diff.as_dict(),
        }


@dataclass(frozen=True)
class Change(Transition):
    """The way to a plan."""

    plan: Plan = field(repr=False)
    previous: Inventory | None = field(default=None, repr=False)
    """The older plan's inventory, if the change was made against one."""
    terms: Mapping[str, ServiceTerms] = field(default_factory=dict, repr=False)
    """Those of the running services, if it was made against devices and a journal tells them."""

    @property
    def unchanged_services(self) -> set[str]:
        """Those whose entries are all as before. A node that was not read may lack any entry."""
        changed = changed_services(self.before, plan_state(self.plan))
        return self.plan.inventory.services.keys() - changed

    def as_dict(self) -> dict[str, Any]:
        degraded = self.plan.routing.degraded
        exposure = {name: failure_names(outcome.exposed_to) for name, outcome in degraded.items()}
        return super().as_dict() | {"degraded": exposure}
