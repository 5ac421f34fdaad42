"""Following one sub-flow's labels through the configs, from its encoder to wherever they lead."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Entry, Hop, NodeConfig
from rfd_deploy.forwarding.verdict import Failure, FailureKind, Fault, Finding
from rfd_deploy.inventory.model import Inventory, Link, Selector
from rfd_deploy.routing.model import Arc

LabelAtNode = tuple[str, int]
"""A node and one of its incoming labels."""

_ENCODER: LabelAtNode = ("", -1)


class ForwardingTables:
    """The network's cables and configs, indexed the way that a packet meets them."""

    def __init__(self, inventory: Inventory, configs: Mapping[str, NodeConfig]):
        self.inventory = inventory
        self.entries = {(n, e.label): e for n, c in configs.items() for e in c.entries}
        self.encoders = {(n, e.service): e for n, c in configs.items() for e in c.encoders}
        self.decoders = {(n, d.service): d for n, c in configs.items() for d in c.decoders}
        self.reached: set[LabelAtNode] = set()
        self.findings: list[Finding] = []
        self._neighbours: dict[tuple[str, str | None], list[Link]] = defaultdict(list)
        self.failures: dict[Arc, list[Failure]] = {}
        """What stops each arc: its link, the link's groups, and the node that it leads to."""
        for link in inventory.links.values():
            for node, far in ((link.a, link.b), (link.b, link.a)):
                self._neighbours[node, link.address(far)].append(link)
                self.failures[Arc(link.name, node, far)] = [
                    Failure(FailureKind.LINK, link.name),
                    *(Failure(FailureKind.SRLG, group) for group in link.srlgs),
                    Failure(FailureKind.NODE, far),
                ]

    def link_for(self, node: str, hop: Hop) -> Link | None:
        """The link that a hop leaves on, if it names just one and does not contradict itself."""
        if hop.interface is None:
            links = self._neighbours.get((node, hop.address), []) if hop.address else []
            return links[0] if len(links) == 1 else None
        link = self.inventory.ports.get((node, hop.interface))
        if link and hop.address and link.address(link.other(node)) != hop.address:
            return None
        return link


@dataclass(slots=True)
class Segment:
    """A chain of cross-connects, from an encoder, splitter or merger to the next function."""

    start: LabelAtNode
    arcs: list[Arc] = field(default_factory=list)
    delay: Decimal = Decimal(0)
    end: LabelAtNode | None = None
    """None if the traffic is lost on the way."""
    working: bool = False
    """It ends on the input that a merger prefers."""


class _Section(NamedTuple):
    """The runs between two points that all copies must pass, such as one island."""

    start: LabelAtNode
    segments: list[int]
    ends: list[LabelAtNode]


class LabelWalk:
    """Where one sub-flow goes with no failure. What is wrong on the way goes to the tables."""

    def __init__(
        self,
        tables: ForwardingTables,
        key: FlowKey,
        sender: str,
        hops: tuple[Hop, ...],
        receiver: str,
    ):
        self.key = key
        self.segments: list[Segment] = []
        self.delay_known = True
        self.skews: dict[LabelAtNode, Decimal] = {}
        """The most by which each merger's inputs differ, under the cuts tried so far."""
        self._tables = tables
        self._sender, self._receiver = sender, receiver
        self._came_from: dict[LabelAtNode, LabelAtNode] = {}
        self._inputs: dict[LabelAtNode, list[str]] = defaultdict(list)
        self._exits: list[LabelAtNode] = []
        self._strayed = False

        pending = [(_ENCODER, hop) for hop in hops]
        for start, hop in pending:
            segment = Segment(start)
            self.segments.append(segment)
            if entry := self._follow(segment, hop):
                assert segment.end
                pending += [(segment.end, onward) for onward in entry.outputs]
                if not entry.outputs:
                    self._deliver(segment.end, entry)
        self._check_mergers()
        self._sections = self._in_sections(self._in_order())
        self._section_of = {
            i: number for number, section in enumerate(self._sections) for i in section.segments
        }
        self._normal = [self._time(section, ()) for section in self._sections]
        times = [time for time in self._normal if time is not None]
        self._total = sum(times, Decimal(0)) if len(times) == len(self._sections) else None

    def arrival(self, cut: Collection[int] = ()) -> Decimal | None:
        """When the decoder gets it with these runs cut, if at all."""
        total = self._total
        for number in {self._section_of[index] for index in cut if index in self._section_of}:
            normal, time = self._normal[number], self._time(self._sections[number], cut)
            if total is None or normal is None or time is None:
                return None
            total += time - normal
        return total

    def _time(self, section: _Section, cut: Collection[int]) -> Decimal | None:
        times = {section.start: Decimal(0)}
        for index in section.segments:
            segment = self.segments[index]
            if index in cut or segment.start not in times or segment.end is None:
                continue
            time = times[segment.start] + segment.delay
            if (other := times.get(segment.end)) is not None:
                self.skews[segment.end] = max(
                    abs(time - other), self.skews.get(segment.end, Decimal(0))
                )
                if isinstance(self._tables.entries[segment.end].merger, Selector):
                    time = time if segment.working else other
                else:
                    time = min(time, other)
            times[segment.end] = time
        return min((times[point] for point in section.ends if point in times), default=None)

    def _report(self, fault: Fault, node: str, message: str) -> None:
        where = f"{self.key.part} {self.key.direction}"
        self._tables.findings.append(Finding(fault, node, self.key.service, f"{where}: {message}"))

    def _follow(self, segment: Segment, hop: Hop) -> Entry | None:
        """Extend a run to its end. Returns the entry there, if this is the first run to it."""
        here = segment.start
        while True:
            node = self._sender if here == _ENCODER else here[0]
            crossed = self._cross(segment, node, hop)
            if crossed is None:
                return None
            point, entry, port = crossed
            first = point not in self._came_from
            if not first and entry.merger is None:
                self._report_second_visit(here, point)
                return None
            self._came_from.setdefault(point, here)
            self._tables.reached.add(point)
            if entry.merger is not None:
                self._inputs[point].append(port)
                segment.working = entry.interfaces[:1] == (port,)
            if entry.merger is not None or len(entry.outputs) != 1:
                segment.end = point
                return entry if first else None
            here, hop = point, entry.outputs[0]

    def _cross(
        self, segment: Segment, node: str, hop: Hop
    ) -> tuple[LabelAtNode, Entry, str] | None:
        """Send a packet over one link, to the entry that accepts it and the port it comes in by."""
        link = self._tables.link_for(node, hop)
        if link is None or (link.directed and node != link.a):
            way = " via ".join(f"'{name}'" for name in (hop.address, hop.interface) if name)
            self._report(Fault.BLACK_HOLE, node, f"it is sent to {way}, where no link leads out")
            return None
        far = link.other(node)
        port = link.port(far)
        segment.arcs.append(Arc(link.name, node, far))
        delay = link.delay
        segment.delay += delay or 0
        self.delay_known &= delay is not None
        if link.drained or self._tables.inventory.nodes[far].drained:
            drained = f"link '{link.name}'" if link.drained else f"node '{far}'"
            self._report(Fault.DRAINED, node, f"it is sent to {drained}, which is drained")

        entry = self._tables.entries.get((far, hop.label))
        if entry and (port in entry.interfaces or not entry.interfaces):
            if not self._strayed and (entry.service, entry.direction, entry.part) != self.key:
                self._strayed = True
                self._report(
                    Fault.LABEL_CLASH,
                    far,
                    f"label {hop.label} from node '{node}' belongs to "
                    f"{entry.part} {entry.direction} of service '{entry.service}'",
                )
            return (far, hop.label), entry, port
        why = f"is not accepted on '{port}'" if entry else "has no entry"
        self._report(Fault.BLACK_HOLE, far, f"label {hop.label} from node '{node}' {why}")
        return None

    def _report_second_visit(self, here: LabelAtNode, point: LabelAtNode) -> None:
        while here not in (point, _ENCODER):
            here = self._came_from[here]
        if here == point:
            self._report(Fault.LOOP, point[0], f"it comes back to label {point[1]}")
        else:
            self._report(
                Fault.DUPLICATION, point[0], f"two copies reach label {point[1]}, with no merger"
            )

    def _deliver(self, point: LabelAtNode, entry: Entry) -> None:
        node, label = point
        decoder = self._tables.decoders.get((node, entry.service))
        parts = [p for p, labels in decoder.inputs.items() if label in labels] if decoder else []
        if not parts:
            self._report(Fault.BLACK_HOLE, node, f"no decoder input takes label {label}")
        elif (node, entry.service) != (self._receiver, self.key.service):
            self._report(
                Fault.MISDELIVERY, node, f"it ends in the decoder of service '{entry.service}' here"
            )
        elif wrong := [part for part in parts if part is not self.key.part]:
            self._report(
                Fault.MISDELIVERY,
                node,
                f"it carries {self.key.part.carries} to the decoder's input for {wrong[0].carries}",
            )
        else:
            self._exits.append(point)

    def _check_mergers(self) -> None:
        for point, ports in self._inputs.items():
            node, label = point
            entry = self._tables.entries[point]
            for port in entry.interfaces:
                if port not in ports:
                    link = self._tables.inventory.ports.get((node, port))
                    source = f"from node '{link.other(node)}'" if link else f"on '{port}'"
                    self._report(
                        Fault.UNUSED, node, f"the merger of label {label} gets nothing {source}"
                    )
            if len(set(ports)) < len(ports):
                self._report(
                    Fault.DUPLICATION, node, f"two copies reach one input of label {label}"
                )

    def _in_order(self) -> list[int]:
        """The runs, each after all that feed it. Those left out lie in or behind a loop."""
        leaving = defaultdict(list)
        for index, segment in enumerate(self.segments):
            leaving[segment.start].append(index)
        waiting = Counter(segment.end for segment in self.segments)
        order = leaving[_ENCODER]
        for index in order:
            end = self.segments[index].end
            waiting[end] -= 1
            if end and not waiting[end]:
                order += leaving[end]
        stuck = next((point for point in self._inputs if waiting[point]), None)
        if stuck:
            self._report(Fault.LOOP, stuck[0], f"it comes back to the merger of label {stuck[1]}")
        return order

    def _in_sections(self, order: list[int]) -> list[_Section]:
        """A cut is worked out in its own stages only, so many islands cost no more each."""
        last_left = {self.segments[index].start: index for index in order}
        sections: list[_Section] = []
        start, segments, holding = _ENCODER, [], {_ENCODER}
        for index in order:
            segment = self.segments[index]
            segments.append(index)
            if last_left[segment.start] == index:
                holding.remove(segment.start)
            if segment.end:
                holding.add(segment.end)
                if len(holding) == 1 and segment.end in last_left:
                    sections.append(_Section(start, segments, [segment.end]))
                    start, segments = segment.end, []
        return [*sections, _Section(start, segments, self._exits)]
