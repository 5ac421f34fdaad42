"""The result of verifying configs: the faults found, and what each service survives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from rfd_deploy.errors import Problem
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.inventory.failures import Failure
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, Arc, SubFlowId


class Fault(StrEnum):
    INVALID = "invalid"
    """Unreadable, against the schema, or beyond what the node can do."""
    BLACK_HOLE = "black hole"
    LOOP = "loop"
    LABEL_CLASH = "label clash"
    MISDELIVERY = "misdelivery"
    DUPLICATION = "duplication"
    UNPROTECTED = "unprotected"
    SMALL_WINDOW = "small window"
    OVERBOOKED = "overbooked"
    DRAINED = "drained"
    AVOIDED = "avoided"
    TOO_SLOW = "too slow"
    """Over the service's `max_delay_ms`, or not known to be within it."""
    UNUSED = "unused"
    """Configured, but no service's traffic gets there."""


@dataclass(frozen=True, slots=True)
class Finding:
    fault: Fault
    node: str
    service: str
    """'' where no one service is at fault."""
    message: str

    def __str__(self) -> str:
        service = f", service '{self.service}'" if self.service else ""
        return f"{self.fault}: node '{self.node}'{service}: {self.message}"


@dataclass(frozen=True, slots=True)
class MergerSkew:
    node: str
    direction: Direction
    part: SubFlowId
    skew_ms: Decimal


@dataclass(frozen=True, slots=True)
class Delay:
    """One way, in milliseconds, until the second sub-flow arrives; the worse direction's."""

    normal_ms: Decimal
    worst_ms: Decimal
    """Under any failure that the service is protected from."""
    decoder_skew_ms: Decimal
    """The most by which sub-flows arrive apart, under any such failure or none."""
    mergers: tuple[MergerSkew, ...]


AT_ENCODER, AT_DECODER = 0, -1


class Leg(NamedTuple):
    """The arcs between two of a sub-flow's functions: its coders, splitters and mergers.

    These are numbered within the sub-flow, and the coders are AT_ENCODER and AT_DECODER.
    """

    start: int
    end: int
    arcs: tuple[Arc, ...]


@dataclass(frozen=True, slots=True)
class ServiceTrace:
    arcs: Mapping[tuple[Direction, SubFlowId], tuple[Arc, ...]]
    """Where the configs really send each sub-flow."""
    delivered: frozenset[SubFlowId]
    """The sub-flows that arrive, in every direction, with no failure."""
    survivors: Mapping[Failure, frozenset[SubFlowId]]
    """The same under each failure that touches the service. Others leave `delivered`."""
    promised: frozenset[Failure]
    """Those of the failures that it must survive: nodes only with `protect: node`, and none that
    the plan accepts."""
    delay: Delay | None
    """None if a link's delay is unknown, or the service is broken."""
    exposed_to: tuple[Failure, ...] = ()
    """The failures that stop it, and that the plan accepts because the service is degraded."""
    legs: Mapping[tuple[Direction, SubFlowId], tuple[Leg, ...]] = field(default_factory=dict)
    """The legs of each sub-flow that arrives, each after all those that feed it."""

    @property
    def survived(self) -> int:
        return sum(len(self.survivors[failure]) >= NEEDED_SUBFLOWS for failure in self.promised)


@dataclass(frozen=True, slots=True)
class Verdict:
    findings: tuple[Finding, ...]
    services: Mapping[str, ServiceTrace]
    loads: Mapping[tuple[str, str], Fraction]
    """Bits a second on each (link, sending node) that carries any."""
    unvalidated: tuple[str, ...] = ()
    """The nodes whose schema was not at hand."""

    @property
    def ok(self) -> bool:
        return not self.findings

    @property
    def traced(self) -> int:
        """How many (service, failure) pairs had to be survived."""
        return sum(len(trace.promised) for trace in self.services.values())

    @property
    def survived(self) -> int:
        return sum(trace.survived for trace in self.services.values())

    @property
    def exposed(self) -> dict[str, tuple[Failure, ...]]:
        """The degraded services, and the accepted failures that stop each."""
        return {name: t.exposed_to for name, t in self.services.items() if t.exposed_to}

    def problems(self) -> list[Problem]:
        return [Problem(str(finding)) for finding in self.findings]
