"""Tracing configs from client port to client port, with no failure and under each one.

The trace knows the cables, the services and the configs, and nothing of the routes behind them.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

from rfd_deploy.forwarding.build import ends
from rfd_deploy.forwarding.label_walk import ForwardingTables, LabelWalk
from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Direction, History, NodeConfig
from rfd_deploy.forwarding.verdict import (
    Delay,
    Failure,
    FailureKind,
    Fault,
    Finding,
    MergerSkew,
    ServiceTrace,
    Verdict,
)
from rfd_deploy.forwarding.windows import packets_in_flight
from rfd_deploy.inventory.model import Inventory, MergerMode, Protect, Selector, Service
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.model import Degraded, SubFlowId
from rfd_deploy.text import listing


def trace(
    inventory: Inventory,
    services: Iterable[Service],
    configs: Mapping[str, NodeConfig],
    degraded: Mapping[str, Degraded] | None = None,
) -> Verdict:
    """Check that the configs protect these services, and do nothing else.

    A service in `degraded` may be exposed to the failures that its outcome names, and to no other.
    """
    tables = ForwardingTables(inventory, configs)
    wanted = {service.name: service for service in services}
    hitless = {name for name, service in wanted.items() if service.merger is MergerMode.ELIMINATE}
    for node, config in configs.items():
        _check_node(tables, node, config, hitless)
    traces = {
        name: _trace_service(tables, service, (degraded or {}).get(name))
        for name, service in wanted.items()
    }
    loads = _check_loads(tables, wanted, traces)
    _check_leftovers(tables, wanted)
    return Verdict(tuple(dict.fromkeys(tables.findings)), traces, loads)


def _directions(service: Service) -> list[Direction]:
    return list(Direction) if service.bidirectional else [Direction.FORWARD]


class _DirectionTrace:
    """One direction of one service, under every failure that touches it."""

    def __init__(
        self,
        tables: ForwardingTables,
        service: Service,
        direction: Direction,
        parts: Collection[SubFlowId],
    ):
        self.direction = direction
        self._tables, self._service = tables, service
        (sender, in_port), (self.receiver, out_port) = ends(service, direction)
        encoder = tables.encoders.get((sender, service.name))
        self._decoder = tables.decoders.get((self.receiver, service.name))
        for kind, coder, node, port in (
            ("encoder", encoder, sender, in_port),
            ("decoder", self._decoder, self.receiver, out_port),
        ):
            if coder is None:
                self._report(Fault.BLACK_HOLE, node, f"there is no {kind}")
            elif coder.interface != port:
                message = f"the {kind} is on '{coder.interface}', and the client on '{port}'"
                self._report(Fault.MISDELIVERY, node, message)
        connected = bool(
            encoder
            and self._decoder
            and (encoder.interface, self._decoder.interface) == (in_port, out_port)
        )

        self.walks: list[LabelWalk] = []
        for part in SubFlowId if encoder else ():
            assert encoder
            hops = encoder.outputs.get(part, ())
            if not hops and part not in parts:
                continue
            if not hops:
                self._report(Fault.BLACK_HOLE, sender, f"the encoder does not send {part}")
            key = FlowKey(service.name, direction, part)
            self.walks.append(LabelWalk(tables, key, sender, hops, self.receiver))

        self.normal: dict[SubFlowId, Decimal] = {}
        self.under: dict[Failure, dict[SubFlowId, Decimal]] = {}
        if connected:
            self._apply_failures()

    def _report(self, fault: Fault, node: str, message: str) -> None:
        finding = Finding(fault, node, self._service.name, f"{self.direction}: {message}")
        self._tables.findings.append(finding)

    def _apply_failures(self) -> None:
        """Find when each sub-flow arrives: a part that does not is left out."""
        times = {walk.key.part: self._times(walk) for walk in self.walks}
        self.normal = {p: time for p, by in times.items() if (time := by[None]) is not None}
        for failure in dict.fromkeys(f for by in times.values() for f in by if f):
            self.under[failure] = {
                part: time
                for part, by in times.items()
                if (time := by.get(failure, by[None])) is not None
            }

    def _times(self, walk: LabelWalk) -> dict[Failure | None, Decimal | None]:
        cuts: dict[Failure | None, set[int]] = defaultdict(set, {None: set()})
        for index, segment in enumerate(walk.segments):
            for arc in segment.arcs:
                for failure in self._tables.failures[arc]:
                    cuts[failure].add(index)
        for end in (self._service.source, self._service.target):
            cuts.pop(Failure(FailureKind.NODE, end), None)

        # Most failures cut the same few runs, so each set of runs is tried once.
        tried = {cut: walk.arrival(cut) for cut in dict.fromkeys(map(frozenset, cuts.values()))}
        return {failure: tried[frozenset(cut)] for failure, cut in cuts.items()}

    def check(self, promised: Iterable[Failure]) -> Delay | None:
        """Report lost protection and small windows, and return the delay if it can be known."""
        if not self.normal or len(self.normal) < len(self.walks):
            return None  # The cause is reported; what follows from it would bury that.
        cases = [self.normal]
        for failure in promised:
            arrivals = self.under.get(failure, self.normal)
            cases.append(arrivals)
            if len(arrivals) < 2:
                lost = listing(part for part in self.normal if part not in arrivals)
                self._report(Fault.UNPROTECTED, self.receiver, f"{failure} down loses {lost}")
        if min(map(len, cases)) < 2 or not all(walk.delay_known for walk in self.walks):
            return None

        ordered = [sorted(arrivals.values()) for arrivals in cases]
        decoder_skew = max(times[-1] - times[0] for times in ordered)
        assert self._decoder
        self._check_window(self.receiver, "the decoder", self._decoder.history, decoder_skew)
        mergers = []
        for walk in self.walks:
            for (node, label), skew in walk.skews.items():
                mergers.append(MergerSkew(node, self.direction, walk.key.part, skew))
                if isinstance(history := self._tables.entries[node, label].merger, History):
                    self._check_window(node, f"the merger of label {label}", history, skew)
        worst = max(times[1] for times in ordered)
        return Delay(ordered[0][1], worst, decoder_skew, tuple(mergers))

    def _check_window(self, node: str, what: str, history: History, skew_ms: Decimal) -> None:
        needed = packets_in_flight(self._service.bandwidth, skew_ms)
        if (history.window or needed) < needed or history.reset_after_ms <= skew_ms:
            self._report(
                Fault.SMALL_WINDOW,
                node,
                f"{what} must absorb {skew_ms.normalize():f} ms, or {needed:,} packets, and "
                f"remembers {history.window or needed:,} packets for {history.reset_after_ms} ms",
            )


def _trace_service(
    tables: ForwardingTables, service: Service, degraded: Degraded | None
) -> ServiceTrace:
    parts = [part for part, _ in degraded.route.sent()] if degraded else list(SubFlowId)
    ways = [
        _DirectionTrace(tables, service, direction, parts) for direction in _directions(service)
    ]

    def arriving(failure: Failure | None) -> frozenset[SubFlowId]:
        sets = (way.under.get(failure, way.normal) if failure else way.normal for way in ways)
        return _SUBSETS[_ALL_PARTS.intersection(*sets)]

    survivors = {failure: arriving(failure) for way in ways for failure in way.under}
    accepted = degraded.exposed_to if degraded else ()
    exposed_to = tuple(f for f in accepted if f in survivors and len(survivors[f]) < 2)
    promised = [
        failure
        for failure in survivors
        if (failure.kind is not FailureKind.NODE or service.protect is Protect.NODE)
        and failure not in exposed_to
    ]
    delays = [delay for way in ways if (delay := way.check(promised))]
    return ServiceTrace(
        arcs={
            (way.direction, walk.key.part): tuple(
                arc for segment in walk.segments for arc in segment.arcs
            )
            for way in ways
            for walk in way.walks
        },
        delivered=arriving(None),
        survivors=survivors,
        promised=frozenset(promised),
        delay=_worse(delays) if len(delays) == len(ways) else None,
        exposed_to=exposed_to,
    )


_ALL_PARTS = frozenset(SubFlowId)
# A large plan has a million sets of survivors, and only eight different ones.
_SUBSETS = {
    (subset := frozenset(part for bit, part in enumerate(SubFlowId) if mask >> bit & 1)): subset
    for mask in range(8)
}


def _worse(delays: list[Delay]) -> Delay:
    return Delay(
        max(delay.normal_ms for delay in delays),
        max(delay.worst_ms for delay in delays),
        max(delay.decoder_skew_ms for delay in delays),
        tuple(merger for delay in delays for merger in delay.mergers),
    )


def _check_node(tables: ForwardingTables, name: str, config: NodeConfig, hitless: set[str]) -> None:
    """What is wrong with one config whatever its neighbours do."""
    node = tables.inventory.nodes[name]

    def report(fault: Fault, service: str, message: str) -> None:
        tables.findings.append(Finding(fault, name, service, message))

    for entry in config.entries:
        if (other := tables.entries[name, entry.label]) is not entry:
            message = f"label {entry.label} has a second entry, of service '{other.service}'"
            report(Fault.LABEL_CLASH, entry.service, message)
        if entry.label not in node.labels:
            report(Fault.INVALID, entry.service, f"label {entry.label} is outside {node.labels}")
        mode = MergerMode.SELECT if isinstance(entry.merger, Selector) else MergerMode.ELIMINATE
        if entry.merger and not node.can_merge(mode):
            report(Fault.INVALID, entry.service, f"the node has no merger that can {mode}")
        if mode is MergerMode.SELECT and entry.service in hitless:
            message = f"the merger of label {entry.label} selects, and must eliminate to be hitless"
            report(Fault.UNPROTECTED, entry.service, message)
    if not node.can_split:
        fanouts = [(entry.service, entry.outputs) for entry in config.entries]
        fanouts += [(e.service, hops) for e in config.encoders for hops in e.outputs.values()]
        for service, hops in fanouts:
            if len(hops) > 1:
                report(Fault.INVALID, service, "the node cannot split")


def _check_loads(
    tables: ForwardingTables, services: Mapping[str, Service], traces: Mapping[str, ServiceTrace]
) -> dict[tuple[str, str], Fraction]:
    users: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for name, service_trace in traces.items():
        for arcs in service_trace.arcs.values():
            for arc in arcs:
                users[arc.link, arc.tail][name] += 1
    loads = {}
    for (link, tail), arcs_of in users.items():
        load = Fraction(sum(services[name].bandwidth * n for name, n in arcs_of.items()), 2)
        loads[link, tail] = load
        capacity = tables.inventory.links[link].capacity
        if load > capacity:
            names = listing(f"'{name}'" for name in arcs_of)
            message = (
                f"{names} put {format_rate(load)} on link '{link}', "
                f"which has {format_rate(capacity)}"
            )
            only = next(iter(arcs_of)) if len(arcs_of) == 1 else ""
            tables.findings.append(Finding(Fault.OVERBOOKED, tail, only, message))
    return loads


def _check_leftovers(tables: ForwardingTables, services: Mapping[str, Service]) -> None:
    """Report what no service reaches; of a stranded chain of entries, just the first."""
    stranded = {point: e for point, e in tables.entries.items() if point not in tables.reached}
    fed = {
        (link.other(node), hop.label)
        for (node, _), entry in stranded.items()
        for hop in entry.outputs
        if (link := tables.link_for(node, hop))
    }
    heads = [point for point in stranded if point not in fed]
    for node, label in heads or stranded:
        entry = stranded[node, label]
        links = [tables.inventory.ports.get((node, port)) for port in entry.interfaces]
        senders = listing((f"node '{link.other(node)}'" for link in links if link), last="or")
        message = f"{entry.part} {entry.direction}: label {label} gets nothing"
        message += f" from {senders}" if senders else ""
        tables.findings.append(Finding(Fault.UNUSED, node, entry.service, message))

    for (node, name), decoder in tables.decoders.items():
        for part, labels in decoder.inputs.items():
            for label in labels:
                feeder = tables.entries.get((node, label))
                if feeder is None or feeder.outputs or feeder.service != name:
                    message = f"the decoder takes {part} from label {label}, which does not feed it"
                    tables.findings.append(Finding(Fault.UNUSED, node, name, message))

    coders_by_end = {"encoder": list(tables.encoders), "decoder": list(tables.decoders)}
    for side, (kind, coders) in enumerate(coders_by_end.items()):
        for node, name in coders:
            service = services.get(name)
            if not service or all(ends(service, d)[side][0] != node for d in _directions(service)):
                message = f"the plan has no use for this {kind}"
                tables.findings.append(Finding(Fault.UNUSED, node, name, message))
