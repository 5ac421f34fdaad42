"""Routes, and the outcome of routing each service: protected, degraded or blocked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from rfd_deploy.inventory.failures import Failure
from rfd_deploy.inventory.model import Service

NEEDED_SUBFLOWS = 2
"""A decoder rebuilds each packet from any two sub-flows."""


class SubFlowId(StrEnum):
    """Which of the three sub-flows."""

    E1 = "E1"
    E2 = "E2"
    E3 = "E3"

    @property
    def carries(self) -> str:
        return {"E1": "A", "E2": "B", "E3": "A xor B"}[self]


class Arc(NamedTuple):
    """One sub-flow's use of one link, in one direction."""

    link: str
    tail: str
    head: str


Branch = tuple[Arc, ...]


@dataclass(frozen=True, slots=True)
class Section:
    """A stretch of a sub-flow: one plain path, or an island.

    An island has two link-disjoint branches from a splitter to a merger. Where they cross in a
    node, that node has just two cross-connects; where they must join and part again, one island
    ends and the next begins.
    """

    branches: tuple[Branch] | tuple[Branch, Branch]

    @property
    def is_island(self) -> bool:
        return len(self.branches) == 2

    @property
    def start(self) -> str:
        return self.branches[0][0].tail

    @property
    def end(self) -> str:
        return self.branches[0][-1].head


@dataclass(frozen=True, slots=True)
class SubFlow:
    """Sections from source to target. No two plain ones are adjacent, and no link is used twice."""

    sections: tuple[Section, ...]

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """Section by section, branch by branch."""
        arcs: list[Arc] = []
        for section in self.sections:
            for branch in section.branches:
                arcs += branch
        return tuple(arcs)


@dataclass(frozen=True, slots=True)
class Route:
    """The three sub-flows of a service, from source to target. The way back mirrors them.

    In a degraded service's route, E3 has no sections if there is no capacity for it.
    """

    subflows: tuple[SubFlow, SubFlow, SubFlow]

    def parts(self) -> Iterator[tuple[SubFlowId, SubFlow]]:
        return zip(SubFlowId, self.subflows, strict=True)

    def sent(self) -> Iterator[tuple[SubFlowId, SubFlow]]:
        """The parts that are not empty."""
        return ((part, subflow) for part, subflow in self.parts() if subflow.sections)

    @property
    def lacks_subflow(self) -> bool:
        return not all(subflow.sections for subflow in self.subflows)

    @property
    def arcs(self) -> tuple[Arc, ...]:
        e1, e2, e3 = self.subflows
        return e1.arcs + e2.arcs + e3.arcs


class Scheme(StrEnum):
    """What a route amounts to."""

    ONE_PLUS_ONE = "1+1"
    DIVERSITY = "diversity coding"
    ISLANDS = "islands"


@dataclass(frozen=True, slots=True)
class Alternatives:
    """What 1+1 and diversity coding cost in the same free capacity. None: it does not fit."""

    one_plus_one: int | float | None
    """Not a whole number where headers count: a copy then takes less than two sub-flows."""
    diversity: int | None


@dataclass(frozen=True, slots=True)
class Protected:
    service: Service
    route: Route
    cost: int
    """The sum of `metric` over all arcs, one way."""
    optimal: bool
    """Proven cheapest in the capacity that earlier services left."""
    bound: int
    """No valid route in that capacity costs less. Equal to `cost` when `optimal`."""
    scheme: Scheme
    alternatives: Alternatives | None = None
    """None where they were not asked for."""


@dataclass(frozen=True, slots=True)
class Degraded:
    """A planned service that keeps running although the network cannot protect it."""

    service: Service
    route: Route
    cost: int
    exposed_to: tuple[Failure, ...]
    """Each single failure that it should survive, and that would stop it."""
    proven: bool
    """No route in the capacity that other services leave is exposed to fewer failures."""


Carried = Protected | Degraded


@dataclass(frozen=True, slots=True)
class Blocked:
    service: Service
    reason: str
    """A sentence for an engineer."""
    proven: bool = True
    """True: no route exists. False: none was found."""
    bottleneck: tuple[str, ...] = ()
    """The links of the cut that is too small, if that is the cause."""
    remedies: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Routing:
    """What became of every service."""

    outcomes: Mapping[str, Protected | Degraded | Blocked]
    """In the inventory's order."""
    order: tuple[str, ...]
    """The protected services, in the order in which they booked capacity."""
    network: str = ""
    """A digest of the links and nodes. While it holds, so does what was proven about a route."""

    @property
    def protected(self) -> dict[str, Protected]:
        return {name: o for name, o in self.outcomes.items() if isinstance(o, Protected)}

    @property
    def degraded(self) -> dict[str, Degraded]:
        return {name: o for name, o in self.outcomes.items() if isinstance(o, Degraded)}

    @property
    def carried(self) -> dict[str, Carried]:
        """The services that have a route: the protected and the degraded."""
        return {name: o for name, o in self.outcomes.items() if not isinstance(o, Blocked)}

    @property
    def blocked(self) -> dict[str, Blocked]:
        return {name: o for name, o in self.outcomes.items() if isinstance(o, Blocked)}


@dataclass(frozen=True, slots=True)
class CarriedBandwidth:
    """Sums of the services' `bandwidth`, in bits a second."""

    offered: int
    jointly: int
    in_turn: int


@dataclass(frozen=True, slots=True)
class JointResult:
    """What placing the services together achieved."""

    total: CarriedBandwidth
    by_priority: Mapping[int, CarriedBandwidth]
    """The highest first."""
    bound: int
    """No placement carries more in total, whatever its coding and whichever services it favours.
    Planned services that were not freed count as fixed."""
    timed_out: bool
    """The time limit ended the search, so another run may give another result."""


@dataclass(frozen=True, slots=True)
class Replan:
    """How a routing differs from the one before it. A plan does not store this."""

    added: tuple[str, ...]
    removed: tuple[str, ...]
    """Planned before, and no longer in the inventory."""
    lost: tuple[str, ...]
    """Planned before, still wanted, and now blocked."""
    moved: Mapping[str, str]
    """Why each service that moved had to."""
    reoptimize_saving: int | None = None
    """By how much routing afresh would lower the protected services' cost: below 0 if it would
    raise it. None where it was not computed."""
    saving_estimated: bool = False
    """The saving is not from a dry run, but the sum of the `detours`."""
    restored: tuple[str, ...] = ()
    """Degraded before, and now protected."""
    detours: Mapping[str, int] = field(default_factory=dict)
    """The services for which a cheaper route is free, and what each would save by moving alone."""
    joint: JointResult | None = None
    """None unless the services were placed together."""
