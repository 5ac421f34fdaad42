"""The links and labels that one encoder's packets traverse in a given network state."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import NamedTuple

from rfd_deploy.change.rules import RuleId, RuleKind, Rules, node_configs
from rfd_deploy.forwarding.label_walk import ENCODER, LabelWalk, walk_labels
from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Encoder
from rfd_deploy.forwarding.tables import ForwardingTables
from rfd_deploy.forwarding.timing import time_arrivals
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, Arc, SubFlowId


class PathDelay(NamedTuple):
    """How long ago a packet left its encoder: a known time, and links of unknown delay."""

    ms: Decimal = Decimal(0)
    unknown: frozenset[str] = frozenset()

    def covers(self, other: "PathDelay") -> bool:
        return self.ms >= other.ms and self.unknown >= other.unknown


# A large network has hundreds of thousands of these values, and few different ones.
@lru_cache(1 << 16)
def _later(offset: PathDelay, link: str, delay: Decimal | None) -> PathDelay:
    if delay is None:
        return PathDelay(offset.ms, offset.unknown | {link})
    return PathDelay(offset.ms + delay, offset.unknown)


@lru_cache(1 << 16)
def _with_port(ports: frozenset[str], port: str) -> frozenset[str]:
    return ports | {port}


@dataclass(frozen=True, slots=True)
class TrafficPath:
    """One direction of a service. The default is that of an encoder that is not there."""

    receiver: str | None = None
    delivered: frozenset[SubFlowId] = frozenset()
    lookups: Mapping[SubFlowId, Mapping[RuleId, frozenset[str]]] = field(default_factory=dict)
    """Each label that a sub-flow arrives with, known there or not, and on which ports."""
    arcs: Mapping[Arc, list[PathDelay]] = field(default_factory=dict)
    """One delay for each sub-flow that is on the arc."""
    delays: tuple[Decimal, Decimal] | None = None
    """Bounds on the delay of any sub-flow under any failure, if they are known."""

    def meets(self, rule_ids: Container[RuleId]) -> bool:
        return any(rule_id in rule_ids for met in self.lookups.values() for rule_id in met)


class TrafficPaths(dict[RuleId, TrafficPath]):
    """The path of each encoder in one state, walked when it is first asked for."""

    def __init__(self, inventory: Inventory, rules: Rules):
        self.rules = rules
        self._tables = ForwardingTables(inventory, node_configs(rules))
        self._receivers: dict[str, list[str]] = defaultdict(list)
        for node, service in sorted(self._tables.decoders):
            self._receivers[service].append(node)
        self.senders = sorted(
            RuleId(n, RuleKind.ENCODER, name) for n, name in self._tables.encoders
        )

    @cached_property
    def sender_to(self) -> Mapping[RuleId, RuleId]:
        """The encoder that feeds each decoder."""
        return {
            RuleId(receiver, RuleKind.DECODER, sender.name): sender
            for sender in self.senders
            if (receiver := self[sender].receiver)
        }

    def survives(self, sender: RuleId, links: Container[str]) -> bool:
        """Whether enough of this encoder's sub-flows arrive with these links down."""
        encoder = self._tables.encoders.get((sender.node, sender.name))
        arriving = 0
        for walk in self._walks(sender.node, encoder, self[sender].receiver) if encoder else ():
            cut = frozenset(
                number
                for number, segment in enumerate(walk.segments)
                if any(arc.link in links for arc in segment.arcs)
            )
            arriving += time_arrivals(walk, [cut]).with_cut[cut] is not None
        return arriving >= NEEDED_SUBFLOWS

    def __missing__(self, sender: RuleId) -> TrafficPath:
        encoder = self._tables.encoders.get((sender.node, sender.name))
        self[sender] = self._walk(sender.node, encoder) if encoder else TrafficPath()
        return self[sender]

    def _walk(self, node: str, encoder: Encoder) -> TrafficPath:
        # The configs alone must tell which node is the receiver: the first one that is reached.
        receivers = [name for name in self._receivers[encoder.service] if name != node]
        receiver = receivers[0] if receivers else None
        walks = self._walks(node, encoder, receiver)
        if len(receivers) > 1:
            reached = {arc.head for w in walks for segment in w.segments for arc in segment.arcs}
            receiver = min(receivers, key=lambda name: name not in reached)
            walks = self._walks(node, encoder, receiver)

        lookups: dict[SubFlowId, dict[RuleId, frozenset[str]]] = {
            walk.key.part: {} for walk in walks
        }
        arcs: dict[Arc, list[PathDelay]] = defaultdict(list)
        for walk in walks:
            for arc, label, offset in self._crossings(walk):
                arcs[arc].append(offset)
                port = self._tables.inventory.links[arc.link].port(arc.head)
                met, rule_id = lookups[walk.key.part], RuleId.of_label(arc.head, label)
                met[rule_id] = _with_port(met.get(rule_id, frozenset()), port)

        times = {w.key.part: time for w in walks if (time := time_arrivals(w).normal) is not None}
        delays = None
        if times and all(walk.delay_known for walk in walks):
            slowest = max(
                sum((segment.delay for segment in walk.segments), Decimal(0)) for walk in walks
            )
            delays = min(times.values()), slowest
        return TrafficPath(receiver, frozenset(times), lookups, dict(arcs), delays)

    def _walks(self, node: str, encoder: Encoder, receiver: str | None) -> list[LabelWalk]:
        flows = {
            FlowKey(encoder.service, encoder.direction, p): h for p, h in encoder.outputs.items()
        }
        return [
            walk_labels(self._tables, k, node, hops, receiver or "") for k, hops in flows.items()
        ]

    def _crossings(self, walk: LabelWalk) -> Iterator[tuple[Arc, int, PathDelay]]:
        """Each arc of a walk, with its label and the time at which a packet enters it."""
        offsets = {ENCODER: PathDelay()}
        for segment in walk.segments:
            offset = offsets[segment.start]
            for arc, label in zip(segment.arcs, segment.labels, strict=True):
                yield arc, label, offset
                offset = _later(offset, arc.link, self._tables.inventory.links[arc.link].delay)
            # A merger passes on the copy that arrives first.
            if segment.end and offsets.get(segment.end, offset).covers(offset):
                offsets[segment.end] = offset
