"""A config as the rules of the BPF programs, with a place for each state and set of counters."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.engines.base import Attachment
from rfd_deploy.switch.engines.bpf import layout
from rfd_deploy.switch.engines.bpf.layout import CRule, CState, clock_time, nanoseconds
from rfd_deploy.switch.packets import forwarder
from rfd_deploy.switch.packets.counters import Drop
from rfd_deploy.switch.packets.sequence_recovery import window_in_force

_PART_NUMBERS = {part: number for number, part in enumerate(SubFlowId, 1)}


def identity(rule: Entry | Encoder | Decoder) -> Hashable:
    """What must stay the same for a rule to keep its counters under a new config."""
    if isinstance(rule, Entry):
        return rule.label, rule.service, rule.part
    return type(rule).__name__, rule.service


def selector_identity(entry: Entry) -> Hashable:
    return identity(entry), frozenset(entry.interfaces)


def sides(entry: Entry) -> list[str]:
    """Sorted, so that a selector's state still fits when working and protection swap."""
    return sorted(entry.interfaces)


class Numbering:
    """Places in an array map. A new owner gets none that the table in force still uses."""

    def __init__(self, size: int, earlier: Mapping[Hashable, int]):
        self.places: dict[Hashable, int] = {}
        self.new: set[int] = set()
        self.earlier = earlier
        taken = set(self.earlier.values())
        self._free: Iterator[int] = (place for place in range(1, size) if place not in taken)

    def place(self, owner: Hashable) -> int:
        if owner not in self.places:
            self.places[owner] = self.earlier.get(owner) or next(self._free)
            if owner not in self.earlier:
                self.new.add(self.places[owner])
        return self.places[owner]


@dataclass(frozen=True, slots=True)
class TablePorts:
    attached: Mapping[str, Attachment]
    inner_pairs: Mapping[str, tuple[int, int]]
    """The indexes of each client port's inlet and outlet."""

    def find(self, name: str | None, *, client: bool) -> Attachment | None:
        attachment = self.attached.get(name or "")
        return attachment if attachment and attachment.port.client == client else None


class Table:
    def __init__(self, config: NodeConfig, ports: TablePorts, earlier: "Table | None"):
        self.rules: dict[int, CRule] = {}
        self.counters: Numbering = Numbering(
            layout.MOST_COUNTER_SETS, earlier.counters.places if earlier else {}
        )
        self.states: Numbering = Numbering(
            layout.MOST_STATES, earlier.states.places if earlier else {}
        )
        self.first_states: dict[int, CState] = {}
        """How each new state starts."""
        self.with_history: set[int] = set()
        self.with_store: set[int] = set()
        self._ports = ports
        for encoder in config.encoders:
            rule = self._encoder(encoder)
            if client := ports.find(encoder.interface, client=True):
                rule.inlet, outlet = ports.inner_pairs[encoder.interface]
                for index in (client.index, outlet):
                    self.rules[layout.ENCODER_KEY | index] = rule
        feeds = {}
        for decoder in config.decoders:
            feeds.update(self._decoder_inputs(decoder))
        for entry in config.entries:
            self.rules[entry.label] = rule = self._entry(entry)
            if (entry.service, entry.label) in feeds:
                rule.decoder = feeds[entry.service, entry.label]

    def _state(self, owner: Hashable, **first: int) -> int:
        place = self.states.place(owner)
        if place in self.states.new:
            self.first_states[place] = CState(**first)
        return place

    def _history(self, rule: Entry | Decoder, settings: History) -> layout.CHistorySettings:
        place = self._state(identity(rule))
        reset_after = nanoseconds(settings.reset_after_ms / 1000)
        return layout.CHistorySettings(place, window_in_force(settings), reset_after)

    def _encoder(self, encoder: Encoder) -> CRule:
        rule = CRule(counters=self.counters.place(identity(encoder)))
        known = identity(encoder) in self.states.earlier
        first = 0 if known else forwarder.first_sequence()
        rule.encoder_state = self._state(identity(encoder), next_sequence=first)
        for part in SubFlowId:
            for hop in encoder.outputs.get(part, ()):
                self._add_hop(rule, hop, part)
        return rule

    def _decoder_inputs(self, decoder: Decoder) -> dict[tuple[str, int], layout.CDecoderInput]:
        history = self._history(decoder, decoder.history)
        self.with_store.add(history.state)
        counters = self.counters.place(identity(decoder))
        client = self._ports.find(decoder.interface, client=True)
        index, mtu = (client.index, client.port.mtu) if client else (0, 0)
        return {
            (decoder.service, label): layout.CDecoderInput(
                _PART_NUMBERS[part], counters, index, mtu, history
            )
            for part, labels in decoder.inputs.items()
            for label in labels
        }

    def _entry(self, entry: Entry) -> CRule:
        rule = CRule(counters=self.counters.place(identity(entry)))
        rule.input_count = len(entry.interfaces)
        for name, side in zip(sides(entry), rule.inputs, strict=False):
            side.up = True
            if entry.merger:
                side.counters = self.counters.place((identity(entry), name))
            if link := self._ports.find(name, client=False):
                side.ifindex, side.up = link.index, link.signal.up
                side.lost_at = clock_time(link.signal.lost_at)
        if isinstance(entry.merger, History):
            rule.eliminator = self._history(entry, entry.merger)
            self.with_history.add(rule.eliminator.state)
        elif isinstance(entry.merger, Selector):
            working = sides(entry).index(entry.interfaces[0])
            rule.selector = layout.CSelectorSettings(
                state=self._state(selector_identity(entry), active=working),
                working=working,
                revertive=entry.merger.revertive,
                hold_off=nanoseconds(entry.merger.hold_off_ms / 1000),
                wait_to_restore=nanoseconds(entry.merger.wait_to_restore_s),
            )
        for hop in entry.outputs:
            self._add_hop(rule, hop, entry.part)
        return rule

    def _add_hop(self, rule: CRule, hop: Hop, part: SubFlowId) -> None:
        target = rule.hops[rule.hop_count]
        rule.hop_count += 1
        target.label, target.part = hop.label, _PART_NUMBERS[part]
        link = self._ports.find(hop.interface, client=False)
        if link is None:
            target.drop = layout.COUNTERS.index(Drop.NO_LINK)
        elif link.port.next_hop is None:
            target.drop = layout.COUNTERS.index(Drop.NO_NEXT_HOP)
        else:
            target.ifindex, target.mtu = link.index, link.port.mtu
            target.addresses[:] = link.port.next_hop + link.port.address
