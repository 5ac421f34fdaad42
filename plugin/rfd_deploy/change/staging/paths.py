"""The links and labels that one encoder's packets traverse in a given network state."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from rfd_deploy.change.rules import RuleId, RuleKind, Rules, node_configs
from rfd_deploy.forwarding.label_walk import ForwardingTables, LabelWalk
from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Encoder
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.model import Arc, SubFlowId


class PathDelay(NamedTuple):
    """How long ago a packet left its encoder: a known time, and links of unknown delay."""

    ms: Decimal = Decimal(0)
    unknown: frozenset[str] = frozenset()

    def covers(self, other: "PathDelay") -> bool:
        return self.ms >= other.ms and self.unknown >= other.unknown


@dataclass(frozen=True)
class TrafficPath:
    """One direction of a service. The default is that of an encoder that is not there."""

    receiver: str | None = None
    delivered: frozenset[SubFlowId] = frozenset()
    lookups: Mapping[SubFlowId, Mapping[RuleId, set[str]]] = field(default_factory=dict)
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

    def __missing__(self, sender: RuleId) -> TrafficPath:
        encoder = self._tables.encoders.get((sender.node, sender.name))
        self[sender] = self._walk(sender.node, encoder) if encoder else TrafficPath()
        return self[sender]

    def _walk(self, node: str, encoder: Encoder) -> TrafficPath:
        lookups: dict[SubFlowId, dict[RuleId, set[str]]] = {}
        arcs: dict[Arc, list[PathDelay]] = defaultdict(list)
        for part in encoder.outputs:
            lookups[part] = self._follow(node, encoder, part, arcs)
        reached = {rule_id.node for met in lookups.values() for rule_id in met}
        receivers = [name for name in self._receivers[encoder.service] if name != node]
        receiver = min(receivers, key=lambda name: name not in reached, default=None)

        walks = [
            LabelWalk(
                self._tables,
                FlowKey(encoder.service, encoder.direction, part),
                node,
                hops,
                receiver or "",
            )
            for part, hops in encoder.outputs.items()
        ]
        times = {w.key.part: time for w in walks if (time := w.arrival()) is not None}
        delays = None
        if times and all(walk.delay_known for walk in walks):
            slowest = max(
                sum((segment.delay for segment in walk.segments), Decimal(0)) for walk in walks
            )
            delays = min(times.values()), slowest
        return TrafficPath(receiver, frozenset(times), lookups, dict(arcs), delays)

    def _follow(
        self, sender: str, encoder: Encoder, part: SubFlowId, arcs: dict[Arc, list[PathDelay]]
    ) -> dict[RuleId, set[str]]:
        met: dict[RuleId, set[str]] = {}
        forwarded = set()
        pending = [(sender, hop, PathDelay()) for hop in encoder.outputs[part]]
        for node, hop, offset in pending:
            if (link := self._tables.link_for(node, hop)) is None:
                continue
            far = link.other(node)
            arcs[Arc(link.name, node, far)].append(offset)
            rule_id, port = RuleId.of_label(far, hop.label), link.port(far)
            met.setdefault(rule_id, set()).add(port)
            entry = self._tables.entries.get((far, hop.label))
            if entry and rule_id not in forwarded and port in (entry.interfaces or (port,)):
                forwarded.add(rule_id)
                if (delay := link.delay) is None:
                    offset = PathDelay(offset.ms, offset.unknown | {link.name})
                else:
                    offset = PathDelay(offset.ms + delay, offset.unknown)
                pending += [(far, onward, offset) for onward in entry.outputs]
        return met
