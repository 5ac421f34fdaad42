"""What becomes of the packets that one encoder sends, in one state."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from rfd_deploy.change.units import Place, Role, Units, node_configs
from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Encoder
from rfd_deploy.forwarding.walk import Tables, Walk
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.model import Part

Lane = tuple[str, str]
"""One direction of a link: its name, and the node that sends."""


class Age(NamedTuple):
    """How long ago a packet left its encoder: a known time, and links of unknown delay."""

    ms: Decimal = Decimal(0)
    unknown: frozenset[str] = frozenset()

    def covers(self, other: "Age") -> bool:
        return self.ms >= other.ms and self.unknown >= other.unknown


@dataclass(frozen=True)
class Stream:
    """One direction of a service. The default is that of an encoder that is not there."""

    receiver: str | None = None
    delivered: frozenset[Part] = frozenset()
    lookups: Mapping[Part, Mapping[Place, set[str]]] = field(default_factory=dict)
    """Each label that a sub-flow arrives with, known there or not, and on which ports."""
    lanes: Mapping[Lane, list[Age]] = field(default_factory=dict)
    """One age for each sub-flow that is on the lane."""
    delays: tuple[Decimal, Decimal] | None = None
    """Bounds on the delay of any sub-flow under any failure, if they are known."""

    def meets(self, places: Container[Place]) -> bool:
        return any(place in places for met in self.lookups.values() for place in met)


class Streams(dict[Place, Stream]):
    """The stream of each encoder's place in one state, walked when it is first asked for."""

    def __init__(self, inventory: Inventory, units: Units):
        self.units = units
        self._tables = Tables(inventory, node_configs(units))
        self._receivers: dict[str, list[str]] = defaultdict(list)
        for node, service in sorted(self._tables.decoders):
            self._receivers[service].append(node)
        self.senders = sorted(Place(n, Role.ENCODER, name) for n, name in self._tables.encoders)

    @cached_property
    def sender_to(self) -> Mapping[Place, Place]:
        """The encoder that feeds each decoder."""
        return {
            Place(receiver, Role.DECODER, sender.name): sender
            for sender in self.senders
            if (receiver := self[sender].receiver)
        }

    def __missing__(self, sender: Place) -> Stream:
        encoder = self._tables.encoders.get((sender.node, sender.name))
        self[sender] = self._walk(sender.node, encoder) if encoder else Stream()
        return self[sender]

    def _walk(self, node: str, encoder: Encoder) -> Stream:
        lookups: dict[Part, dict[Place, set[str]]] = {}
        lanes: dict[Lane, list[Age]] = defaultdict(list)
        for part in encoder.outputs:
            lookups[part] = self._follow(node, encoder, part, lanes)
        reached = {place.node for met in lookups.values() for place in met}
        receivers = [name for name in self._receivers[encoder.service] if name != node]
        receiver = min(receivers, key=lambda name: name not in reached, default=None)

        walks = [
            Walk(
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
            slowest = max(sum((run.delay for run in walk.runs), Decimal(0)) for walk in walks)
            delays = min(times.values()), slowest
        return Stream(receiver, frozenset(times), lookups, dict(lanes), delays)

    def _follow(
        self, sender: str, encoder: Encoder, part: Part, lanes: dict[Lane, list[Age]]
    ) -> dict[Place, set[str]]:
        met: dict[Place, set[str]] = {}
        forwarded = set()
        pending = [(sender, hop, Age()) for hop in encoder.outputs[part]]
        for node, hop, age in pending:
            if (link := self._tables.link_for(node, hop)) is None:
                continue
            lanes[link.name, node].append(age)
            far = link.other(node)
            place, port = Place.of_label(far, hop.label), link.port(far)
            met.setdefault(place, set()).add(port)
            entry = self._tables.entries.get((far, hop.label))
            if entry and place not in forwarded and port in (entry.interfaces or (port,)):
                forwarded.add(place)
                if (delay := link.delay) is None:
                    age = Age(age.ms, age.unknown | {link.name})
                else:
                    age = Age(age.ms + delay, age.unknown)
                pending += [(far, onward, age) for onward in entry.outputs]
        return met
