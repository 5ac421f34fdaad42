"""Tracing one service through the configs, under every failure that touches it."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from rfd_deploy.forwarding.build import directions, ends
from rfd_deploy.forwarding.label_walk import ENCODER, LabelWalk, walk_labels
from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Direction, History
from rfd_deploy.forwarding.tables import ForwardingTables, LabelAtNode
from rfd_deploy.forwarding.timing import CutSegments, time_arrivals
from rfd_deploy.forwarding.verdict import (
    AT_DECODER,
    AT_ENCODER,
    Delay,
    Fault,
    Finding,
    Leg,
    MergerSkew,
    ServiceTrace,
)
from rfd_deploy.forwarding.windows import packets_in_flight
from rfd_deploy.inventory.failures import Failure, FailureKind, quote_failure
from rfd_deploy.inventory.model import Protect, Service
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, SubFlowId
from rfd_deploy.text import listing

_PARTS = tuple(SubFlowId)
_ALL_PARTS = frozenset(_PARTS)
# A large plan has a million sets of survivors, and only eight different ones.
_SUBSETS = {
    (subset := frozenset(part for bit, part in enumerate(SubFlowId) if mask >> bit & 1)): subset
    for mask in range(2 ** len(SubFlowId))
}

_Times = Mapping[SubFlowId, Decimal]
"""When each sub-flow arrives. One that does not is left out."""


class Allowance(NamedTuple):
    """What a service may lack without that being a fault."""

    exposed_to: Collection[Failure] | None = ()
    """None allows any exposure."""
    lacks_subflow: bool = False


class TracedService(NamedTuple):
    trace: ServiceTrace
    findings: list[Finding]
    reached: set[LabelAtNode]


class _OneWay(NamedTuple):
    """One direction of one service."""

    direction: Direction
    receiver: str
    walks: Sequence[LabelWalk]
    normal: _Times
    under: Mapping[Failure, _Times]
    skews: Mapping[tuple[SubFlowId, LabelAtNode], Decimal]
    findings: Sequence[Finding]


def trace_service(
    tables: ForwardingTables, service: Service, allowance: Allowance
) -> TracedService:
    ways = [_trace_one_way(tables, service, d, allowance) for d in directions(service)]

    first, last = ways[0], ways[-1]

    def arriving(failure: Failure) -> frozenset[SubFlowId]:
        there, back = first.under.get(failure, first.normal), last.under.get(failure, last.normal)
        return _SUBSETS[_ALL_PARTS.intersection(there, back)]

    survivors = {failure: arriving(failure) for failure in {**first.under, **last.under}}
    promised: list[Failure] = []
    exposed_to: list[Failure] = []
    for failure, parts in survivors.items():
        if failure.kind is not FailureKind.NODE or service.protect is Protect.NODE:
            accepted = len(parts) < NEEDED_SUBFLOWS and (
                allowance.exposed_to is None or failure in allowance.exposed_to
            )
            (exposed_to if accepted else promised).append(failure)

    findings = [finding for way in ways for finding in way.findings]
    delays = []
    for way in ways:
        # Where a sub-flow is lost anyway, the cause is reported. Its effects would bury that.
        if way.normal and len(way.normal) == len(way.walks):
            findings += _check_protection(tables, service, way, promised)
            if delay := _delay(way, promised):
                delays.append(delay)
                findings += _check_windows(tables, service, way, delay.decoder_skew_ms)

    walks = {(way.direction, walk.key.part): (way, walk) for way in ways for walk in way.walks}
    trace = ServiceTrace(
        arcs={
            flow: tuple(arc for segment in walk.segments for arc in segment.arcs)
            for flow, (_, walk) in walks.items()
        },
        delivered=_SUBSETS[_ALL_PARTS.intersection(first.normal, last.normal)],
        survivors=survivors,
        promised=frozenset(promised),
        delay=_worse(delays) if len(delays) == len(ways) else None,
        exposed_to=tuple(sorted(exposed_to)),
        legs={flow: _legs(walk) for flow, (way, walk) in walks.items() if flow[1] in way.normal},
    )
    return TracedService(trace, findings, {p for _, walk in walks.values() for p in walk.reached})


def _trace_one_way(
    tables: ForwardingTables, service: Service, direction: Direction, allowance: Allowance
) -> _OneWay:
    (sender, in_port), (receiver, out_port) = ends(service, direction)
    findings = []

    def report(fault: Fault, node: str, message: str) -> None:
        findings.append(Finding(fault, node, service.name, f"{direction}: {message}"))

    encoder = tables.encoders.get((sender, service.name))
    for kind, coder, node, port in (
        ("encoder", encoder, sender, in_port),
        ("decoder", tables.decoders.get((receiver, service.name)), receiver, out_port),
    ):
        if coder is None:
            report(Fault.BLACK_HOLE, node, f"there is no {kind}")
        elif coder.interface != port:
            message = f"the {kind} is on '{coder.interface}', and the client on '{port}'"
            report(Fault.MISDELIVERY, node, message)
    connected = not findings

    walks = []
    for part in _PARTS if encoder else ():
        assert encoder
        hops = encoder.outputs.get(part, ())
        if not hops and part is SubFlowId.E3 and allowance.lacks_subflow:
            continue
        if not hops:
            report(Fault.BLACK_HOLE, sender, f"the encoder does not send {part}")
        key = FlowKey(service.name, direction, part)
        walks.append(walk_labels(tables, key, sender, hops, receiver))
        findings += walks[-1].findings

    own_ends = Failure(FailureKind.NODE, sender), Failure(FailureKind.NODE, receiver)
    cuts = {walk.key.part: _cuts(tables, own_ends, walk) for walk in walks if connected}
    arrivals = {
        part: time_arrivals(walk, set(cuts[part].values()))
        for walk in walks
        if (part := walk.key.part) in cuts
    }
    normal = {part: each.normal for part, each in arrivals.items() if each.normal is not None}
    under: dict[Failure, _Times] = {}
    for part, by_failure in cuts.items():
        # Failures with the same effect share one result, so none is changed once it is made.
        alone = {cut: _with(normal, part, time) for cut, time in arrivals[part].with_cut.items()}
        for failure, cut in by_failure.items():
            if failure in under:
                under[failure] = _with(under[failure], part, arrivals[part].with_cut[cut])
            else:
                under[failure] = alone[cut]
    skews = {(part, at): ms for part, each in arrivals.items() for at, ms in each.skews.items()}
    return _OneWay(direction, receiver, walks, normal, under, skews, findings)


def _with(times: _Times, part: SubFlowId, time: Decimal | None) -> _Times:
    changed = dict(times)
    if time is None:
        changed.pop(part, None)
    else:
        changed[part] = time
    return changed


def _cuts(
    tables: ForwardingTables, own_ends: Iterable[Failure], walk: LabelWalk
) -> dict[Failure, CutSegments]:
    """The segments that each failure cuts. The service's own ends do not count as failures."""
    cuts: dict[Failure, CutSegments] = {}
    for index, segment in enumerate(walk.segments):
        alone = frozenset((index,))
        for arc in segment.arcs:
            for failure in tables.failures[arc]:
                cuts[failure] = cuts[failure] | alone if index and failure in cuts else alone
    for end in own_ends:
        cuts.pop(end, None)
    return cuts


def _legs(walk: LabelWalk) -> tuple[Leg, ...]:
    numbers = {ENCODER: AT_ENCODER} | dict.fromkeys(walk.exits, AT_DECODER)
    return tuple(
        Leg(numbers[segment.start], numbers.setdefault(segment.end, len(numbers)), segment.arcs)
        for segment in map(walk.segments.__getitem__, walk.order)
        if segment.end
    )


def _check_protection(
    tables: ForwardingTables, service: Service, way: _OneWay, promised: Iterable[Failure]
) -> Iterator[Finding]:
    for failure in promised:
        if len(arrivals := way.under.get(failure, way.normal)) < NEEDED_SUBFLOWS:
            lost = listing(part for part in way.normal if part not in arrivals)
            what = quote_failure(tables.inventory, failure)
            message = f"{way.direction}: {what} down loses {lost}"
            yield Finding(Fault.UNPROTECTED, way.receiver, service.name, message)


def _delay(way: _OneWay, promised: Iterable[Failure]) -> Delay | None:
    """None if a link's delay is unknown, or if a promised failure is not survived."""
    under = [way.under.get(failure, way.normal) for failure in promised]
    cases = {id(times): times for times in (way.normal, *under)}.values()
    if min(map(len, cases)) < NEEDED_SUBFLOWS or not all(w.delay_known for w in way.walks):
        return None
    ordered = [sorted(arrivals.values()) for arrivals in cases]
    decoded = [times[NEEDED_SUBFLOWS - 1] for times in ordered]
    mergers = tuple(
        MergerSkew(node, way.direction, part, skew) for (part, (node, _)), skew in way.skews.items()
    )
    return Delay(decoded[0], max(decoded), max(t[-1] - t[0] for t in ordered), mergers)


def _check_windows(
    tables: ForwardingTables, service: Service, way: _OneWay, decoder_skew_ms: Decimal
) -> Iterator[Finding]:
    decoder = tables.decoders[way.receiver, service.name]
    windows = [(way.receiver, "the decoder", decoder.history, decoder_skew_ms)]
    for (_, (node, label)), skew_ms in way.skews.items():
        if isinstance(history := tables.entries[node, label].merger, History):
            windows.append((node, f"the merger of label {label}", history, skew_ms))
    for node, what, history, skew_ms in windows:
        needed = packets_in_flight(service.bandwidth, skew_ms)
        if (history.window or needed) < needed or history.reset_after_ms <= skew_ms:
            message = (
                f"{way.direction}: {what} must absorb {skew_ms.normalize():f} ms, or {needed:,} "
                f"packets, and remembers {history.window or needed:,} packets "
                f"for {history.reset_after_ms} ms"
            )
            yield Finding(Fault.SMALL_WINDOW, node, service.name, message)


def _worse(delays: list[Delay]) -> Delay:
    return Delay(
        max(delay.normal_ms for delay in delays),
        max(delay.worst_ms for delay in delays),
        max(delay.decoder_skew_ms for delay in delays),
        tuple(merger for delay in delays for merger in delay.mergers),
    )
