"""Each service's state while several things are down together, from its traced configs.

A set of failures is a bit mask. One pass over a sub-flow's legs gives every further failure that
would stop it: a point is cut off by the failures that cut every leg into it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import reduce
from itertools import combinations
from operator import or_

from rfd_deploy.forwarding.build import directions
from rfd_deploy.forwarding.verdict import AT_DECODER, AT_ENCODER, ServiceTrace
from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.inventory.model import Inventory, Protect, Service
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, SubFlowId

_EVERYTHING = -1

_Legs = Sequence[tuple[int, int, int]]
"""The start and the end of each leg, and the failures that cut it."""


class ServiceState(StrEnum):
    PROTECTED = "protected"
    EXPOSED = "exposed"
    """One more failure that it should survive would stop it."""
    DOWN = "down"
    UNKNOWN = "unknown"
    """Only of the running network, where the state depends on something that was not seen."""


@dataclass(frozen=True, slots=True)
class ServiceHealth:
    service: Service
    state: ServiceState
    exposed_to: tuple[Failure, ...]
    """Links and shared-risk groups, and transit nodes under `protect: node`."""
    arriving: frozenset[SubFlowId]
    """The sub-flows that arrive in every direction."""


@dataclass(frozen=True, slots=True)
class DoubleFailure:
    failures: tuple[Failure, Failure]
    down: tuple[str, ...]
    """The services that it stops."""
    bandwidth: int
    """Their total, in bits a second."""


def service_states(
    inventory: Inventory,
    services: Iterable[Service],
    traces: Mapping[str, ServiceTrace],
    failed: Iterable[Failure] = (),
) -> dict[str, ServiceHealth]:
    """Each service's state with these things down. To be up, it must work in every direction."""
    masks = _FailureMasks(inventory)
    down = masks.of(failed)
    states = {}
    for service in services:
        ways = masks.ways(service, traces[service.name])
        fatal = _fatal(ways, down)
        if fatal == _EVERYTHING:
            state, exposed = ServiceState.DOWN, 0
        else:
            exposed = fatal & masks.to_survive(service)
            state = ServiceState.EXPOSED if exposed else ServiceState.PROTECTED
        arriving = frozenset(
            part
            for part in SubFlowId
            if all(_cutting(way.get(part, ()), down) != _EVERYTHING for way in ways)
        )
        exposed_to = tuple(masks.failures[bit] for bit in _bits(exposed))
        states[service.name] = ServiceHealth(service, state, exposed_to, arriving)
    return states


def double_failures(
    inventory: Inventory,
    services: Iterable[Service],
    traces: Mapping[str, ServiceTrace],
    failed: Iterable[Failure] = (),
) -> list[DoubleFailure]:
    """Every two links or shared-risk groups that stop a running service, the worst pair first.

    They fail on top of `failed`. A group is not paired with its own links, which is one failure.
    """
    masks = _FailureMasks(inventory)
    down = masks.of(failed := list(failed))
    candidates = masks.links_and_groups & ~down & ~masks.of(masks.links_down(failed))
    stopped: dict[tuple[int, int], list[Service]] = defaultdict(list)
    for service in services:
        ways = masks.ways(service, traces[service.name])
        if _fatal(ways, down) == _EVERYTHING:
            continue
        touching = reduce(or_, (cut for way in ways for legs in way.values() for *_, cut in legs))
        pairs = {
            (first, second) if first < second else (second, first)
            for first in _bits(touching & candidates)
            for second in _bits(_fatal(ways, down | 1 << first) & candidates & ~(1 << first))
        }
        for pair in pairs:
            stopped[pair].append(service)
    ranked = [
        DoubleFailure(both, tuple(s.name for s in lost), sum(s.bandwidth for s in lost))
        for (first, second), lost in stopped.items()
        if not masks.includes(*(both := (masks.failures[first], masks.failures[second])))
    ]
    return sorted(ranked, key=lambda pair: (-pair.bandwidth, -len(pair.down), pair.failures))


class _FailureMasks:
    """A bit for each thing that can fail: links first, then nodes, then groups, each by name."""

    def __init__(self, inventory: Inventory):
        self._inventory = inventory
        self.failures = [
            *(Failure(FailureKind.LINK, name) for name in sorted(inventory.links)),
            *(Failure(FailureKind.NODE, name) for name in sorted(inventory.nodes)),
            *(Failure(FailureKind.SRLG, name) for name in sorted(inventory.srlgs)),
        ]
        self._bit = {failure: 1 << number for number, failure in enumerate(self.failures)}
        self.links_and_groups = self.of(f for f in self.failures if f.kind is not FailureKind.NODE)
        self._stopping = {
            name: self.of([Failure(FailureKind.LINK, name)])
            | self.of(Failure(FailureKind.NODE, node) for node in (link.a, link.b))
            | self.of(Failure(FailureKind.SRLG, group) for group in link.srlgs)
            for name, link in inventory.links.items()
        }

    def of(self, failures: Iterable[Failure]) -> int:
        return reduce(or_, map(self._bit.__getitem__, failures), 0)

    def to_survive(self, service: Service) -> int:
        if service.protect is not Protect.NODE:
            return self.links_and_groups
        return ~self.of(Failure(FailureKind.NODE, end) for end in (service.source, service.target))

    def links_down(self, failed: Iterable[Failure]) -> list[Failure]:
        down = self.of(failed)
        return [Failure(FailureKind.LINK, k) for k, mask in self._stopping.items() if mask & down]

    def includes(self, link: Failure, group: Failure) -> bool:
        return link.kind is FailureKind.LINK and bool(self._stopping[link.name] & self._bit[group])

    def ways(self, service: Service, trace: ServiceTrace) -> list[dict[SubFlowId, _Legs]]:
        """For each direction, the legs of the sub-flows that arrive with no failure."""
        return [
            {
                part: [
                    (leg.start, leg.end, reduce(or_, (self._stopping[a.link] for a in leg.arcs)))
                    for leg in legs
                ]
                for part in SubFlowId
                if (legs := trace.legs.get((direction, part)))
            }
            for direction in directions(service)
        ]


def _cutting(legs: _Legs, down: int) -> int:
    """The further failures that would stop a sub-flow: everything, if it is lost already."""
    cutting = {AT_ENCODER: 0}
    for start, end, cut in legs:
        if start in cutting and not cut & down:
            cutting[end] = cutting.get(end, _EVERYTHING) & (cutting[start] | cut)
    return cutting.get(AT_DECODER, _EVERYTHING)


def _fatal(ways: Iterable[Mapping[SubFlowId, _Legs]], down: int) -> int:
    """The further failures that would stop a service: everything, if it is down already."""
    fatal = 0
    for way in ways:
        cutting = [_cutting(way.get(part, ()), down) for part in SubFlowId]
        # Losing any two of the three leaves too few.
        for one, other in combinations(cutting, len(SubFlowId) - NEEDED_SUBFLOWS + 1):
            fatal |= one & other
    return fatal


def _bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
