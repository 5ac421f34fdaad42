"""Following one sub-flow's labels through the configs, from its encoder to wherever they lead."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import NamedTuple

from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Entry, Hop
from rfd_deploy.forwarding.tables import ForwardingTables, LabelAtNode
from rfd_deploy.forwarding.verdict import Fault, Finding
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import Arc

ENCODER: LabelAtNode = ("", -1)
"""Where every walk starts."""
_NO_DELAY = Decimal(0)


class Segment(NamedTuple):
    """A chain of cross-connects, from an encoder, splitter or merger to the next function."""

    start: LabelAtNode
    end: LabelAtNode | None
    """None if the traffic is lost on the way."""
    arcs: tuple[Arc, ...]
    labels: tuple[int, ...]
    """The label that each arc carries."""
    delay: Decimal
    """The sum of the delays that are known."""
    preferred: bool | None
    """Whether it is the working input of a selecting merger. None if it ends in no such merger."""


class LabelWalk(NamedTuple):
    """Where one sub-flow goes with no failure, and what is wrong on the way."""

    key: FlowKey
    segments: Sequence[Segment]
    order: Sequence[int]
    """The segments' numbers, each after all that feed it, without those in or behind a loop."""
    exits: Sequence[LabelAtNode]
    """The entries that deliver it to the right input of the right decoder."""
    reached: Collection[LabelAtNode]
    delay_known: bool
    findings: Sequence[Finding]


def walk_labels(
    tables: ForwardingTables, key: FlowKey, sender: str, hops: Sequence[Hop], receiver: str
) -> LabelWalk:
    """Follow the sub-flow that `sender` sends on these hops, and that `receiver` should decode."""
    return _Walker(tables, key, sender, receiver).walk(hops)


class _Walker:
    def __init__(self, tables: ForwardingTables, key: FlowKey, sender: str, receiver: str):
        self._tables, self._key = tables, key
        self._sender, self._receiver = sender, receiver
        self._findings: list[Finding] = []
        self._came_from: dict[LabelAtNode, LabelAtNode] = {}
        self._merger_inputs: dict[LabelAtNode, list[str]] = defaultdict(list)
        self._delay_known = True
        self._strayed = False

    def walk(self, hops: Sequence[Hop]) -> LabelWalk:
        segments, exits = [], []
        pending = [(ENCODER, hop) for hop in hops]
        for start, hop in pending:
            segment, entry = self._follow(start, hop)
            segments.append(segment)
            if entry and segment.end:
                pending += [(segment.end, onward) for onward in entry.outputs]
                if not entry.outputs and self._delivers(segment.end, entry):
                    exits.append(segment.end)
        self._check_mergers()
        order = self._sort(segments)
        reached = self._came_from.keys()
        return LabelWalk(
            self._key, segments, order, exits, reached, self._delay_known, self._findings
        )

    def _report(self, fault: Fault, node: str, message: str) -> None:
        where = f"{self._key.part} {self._key.direction}"
        self._findings.append(Finding(fault, node, self._key.service, f"{where}: {message}"))

    def _follow(self, start: LabelAtNode, hop: Hop) -> tuple[Segment, Entry | None]:
        """Follow one segment. Also returns the entry at its end, if no other has got there yet."""
        arcs, labels, delay = [], [], _NO_DELAY
        entries, came_from = self._tables.entries, self._came_from
        here, end, preferred, onward = start, None, None, None
        node = self._sender if start == ENCODER else start[0]
        while crossing := self._tables.crossing(node, hop):
            arc, port, link_delay, drained = crossing
            if drained:
                self._report(Fault.DRAINED, node, f"it is sent to {drained}, which is drained")
            point = arc.head, hop.label
            arcs.append(arc)
            labels.append(hop.label)
            if link_delay is None:
                self._delay_known = False
            elif link_delay:
                delay += link_delay
            entry = entries.get(point)
            if entry is None or (entry.interfaces and port not in entry.interfaces):
                why = f"is not accepted on '{port}'" if entry else "has no entry"
                self._report(
                    Fault.BLACK_HOLE, arc.head, f"label {hop.label} from node '{node}' {why}"
                )
                break
            if (entry.service, entry.direction, entry.part) != self._key:
                self._report_straying(node, arc.head, entry)
            first = point not in came_from
            if not first and entry.merger is None:
                self._report_second_visit(here, point)
                break
            came_from.setdefault(point, here)
            if entry.merger is not None:
                self._merger_inputs[point].append(port)
                if isinstance(entry.merger, Selector):
                    preferred = entry.interfaces[:1] == (port,)
            if entry.merger is not None or len(entry.outputs) != 1:
                end, onward = point, entry if first else None
                break
            here, node, hop = point, arc.head, entry.outputs[0]
        else:
            way = " via ".join(f"'{name}'" for name in (hop.address, hop.interface) if name)
            self._report(Fault.BLACK_HOLE, node, f"it is sent to {way}, where no link leads out")
        return Segment(start, end, tuple(arcs), tuple(labels), delay, preferred), onward

    def _report_straying(self, sender: str, node: str, entry: Entry) -> None:
        if not self._strayed:
            self._strayed = True
            self._report(
                Fault.LABEL_CLASH,
                node,
                f"label {entry.label} from node '{sender}' belongs to "
                f"{entry.part} {entry.direction} of service '{entry.service}'",
            )

    def _report_second_visit(self, here: LabelAtNode, point: LabelAtNode) -> None:
        while here not in (point, ENCODER):
            here = self._came_from[here]
        if here == point:
            self._report(Fault.LOOP, point[0], f"it comes back to label {point[1]}")
        else:
            self._report(
                Fault.DUPLICATION, point[0], f"two copies reach label {point[1]}, with no merger"
            )

    def _delivers(self, point: LabelAtNode, entry: Entry) -> bool:
        """Whether an entry with no outputs feeds the right input of the right decoder."""
        node, label = point
        decoder = self._tables.decoders.get((node, entry.service))
        parts = [p for p, labels in decoder.inputs.items() if label in labels] if decoder else []
        if not parts:
            self._report(Fault.BLACK_HOLE, node, f"no decoder input takes label {label}")
        elif (node, entry.service) != (self._receiver, self._key.service):
            self._report(
                Fault.MISDELIVERY, node, f"it ends in the decoder of service '{entry.service}' here"
            )
        elif wrong := [part for part in parts if part is not self._key.part]:
            carried = self._key.part.carries
            self._report(
                Fault.MISDELIVERY,
                node,
                f"it carries {carried} to the decoder's input for {wrong[0].carries}",
            )
        else:
            return True
        return False

    def _check_mergers(self) -> None:
        for point, ports in self._merger_inputs.items():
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

    def _sort(self, segments: Sequence[Segment]) -> list[int]:
        if len(segments) == 1 and not self._merger_inputs:
            return [0]
        leaving = defaultdict(list)
        for index, segment in enumerate(segments):
            leaving[segment.start].append(index)
        waiting = Counter(segment.end for segment in segments)
        order = leaving[ENCODER]
        for index in order:
            end = segments[index].end
            waiting[end] -= 1
            if end and not waiting[end]:
                order += leaving[end]
        stuck = next((point for point in self._merger_inputs if waiting[point]), None)
        if stuck:
            self._report(Fault.LOOP, stuck[0], f"it comes back to the merger of label {stuck[1]}")
        return order
