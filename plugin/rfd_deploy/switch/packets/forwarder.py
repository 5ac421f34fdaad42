"""One node's forwarding: the functions of its config, wired together."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.packets import wire
from rfd_deploy.switch.packets.coding import ANY_LENGTH, Decoding, encode
from rfd_deploy.switch.packets.counters import Counts, Drop, function_status
from rfd_deploy.switch.packets.selection import NEVER_LOST, Selection, Signal
from rfd_deploy.switch.packets.sequence_recovery import AGAIN, FIRST, SequenceRecovery
from rfd_deploy.switch.status import FunctionStatus

_Exits = list[tuple[str | None, int]]
"""(interface, label). None where no link leads out."""


class _Entry:
    """An entry and its state, which it takes over from the one that it replaces."""

    def __init__(self, config: Entry, exits: _Exits, earlier: "_Entry | None"):
        self.config, self.exits = config, exits
        self.interfaces = config.interfaces
        self.feeds: tuple[_Decoder, SubFlowId] | None = None
        self.counters: Counts = defaultdict(int)
        self.inputs: Counts = defaultdict(int)
        self.merger: SequenceRecovery | Selection | None = None
        kept = None
        if earlier and _flow(earlier.config) == _flow(config):
            self.counters = earlier.counters
            if config.merger:
                self.inputs.update({name: earlier.inputs[name] for name in config.interfaces})
            same_inputs = set(earlier.config.interfaces) == set(config.interfaces)
            kept = earlier.merger if same_inputs or isinstance(config.merger, History) else None
        if isinstance(config.merger, History):
            self.merger = (
                kept if isinstance(kept, SequenceRecovery) else SequenceRecovery(config.merger)
            )
            self.merger.configure(config.merger)
        elif isinstance(config.merger, Selector):
            settings = config.merger, config.interfaces[0], config.interfaces[1]
            self.merger = kept if isinstance(kept, Selection) else Selection(*settings)
            self.merger.configure(*settings)

    def passes(
        self, interface: str, sequence: int, now: float, signals: Mapping[str, Signal]
    ) -> bool:
        if self.merger is None:
            return True
        if self.interfaces:
            self.inputs[interface] += 1
        if isinstance(self.merger, Selection):
            switches = self.merger.switches
            passed = self.merger.passes(interface, sequence, now, signals)
            self.counters["switches"] += self.merger.switches - switches
            self.counters["unselected"] += not passed
            return passed
        arrival = self.merger.note(sequence, now)
        if arrival is not FIRST:
            self.counters["eliminated" if arrival is AGAIN else "late"] += 1
        return arrival is FIRST


def _flow(entry: Entry) -> tuple[str, SubFlowId]:
    return entry.service, entry.part


class _Encoder:
    def __init__(self, config: Encoder, exits: dict[SubFlowId, _Exits], earlier: "_Encoder | None"):
        self.config, self.exits = config, exits
        self.counters: Counts = earlier.counters if earlier else defaultdict(int)
        self.sequence: int = earlier.sequence if earlier else first_sequence()


def first_sequence() -> int:
    """At random, so that a restarted sender does not reuse numbers that a decoder still holds."""
    return secrets.randbelow(wire.SEQUENCES)


class _Decoder:
    def __init__(self, config: Decoder, lengths: range, earlier: "_Decoder | None"):
        self.config = config
        self.inputs: Counts = earlier.inputs if earlier else defaultdict(int)
        self.decoding: Decoding = earlier.decoding if earlier else Decoding(config.history, lengths)
        self.decoding.recovery.configure(config.history)


class Forwarder:
    """Drops everything until it is programmed.

    `way_out` names the interface that a hop leaves on. `send` and `deliver` take an interface and
    the bytes for a link, or for a client, and return the reason if they drop them. `lengths` are
    those that a client's packet may have.
    """

    def __init__(
        self,
        way_out: Callable[[Hop], str | None],
        send: Callable[[str, bytes], Drop | None],
        deliver: Callable[[str, bytes], Drop | None],
        lengths: range = ANY_LENGTH,
    ):
        self.dropped: Counts = defaultdict(int)
        """All of the node's drops, with those that a function counts too."""
        self._way_out, self._send, self._deliver, self._lengths = way_out, send, deliver, lengths
        self._entries: dict[int, _Entry] = {}
        self._encoders: dict[str, _Encoder] = {}
        self._decoders: dict[str, _Decoder] = {}
        self.signals: dict[str, Signal] = {}

    def program(self, config: NodeConfig) -> None:
        """Take a new config. Functions that stay keep their numbers, histories and counters."""
        self._entries = {
            entry.label: _Entry(entry, self._exits(entry.outputs), self._entries.get(entry.label))
            for entry in config.entries
        }
        by_service = {encoder.config.service: encoder for encoder in self._encoders.values()}
        self._encoders = {
            encoder.interface: _Encoder(
                encoder,
                {part: self._exits(hops) for part, hops in encoder.outputs.items()},
                by_service.get(encoder.service),
            )
            for encoder in config.encoders
        }
        self._decoders = {
            decoder.service: _Decoder(decoder, self._lengths, self._decoders.get(decoder.service))
            for decoder in config.decoders
        }
        for service, decoder in self._decoders.items():
            for part, labels in decoder.config.inputs.items():
                for entry in map(self._entries.get, labels):
                    if entry and entry.config.service == service:
                        entry.feeds = decoder, part

    def set_signal(self, interface: str, up: bool, now: float) -> None:
        """Tell the selecting mergers whether a port has a signal."""
        self.signals[interface] = self.signals.get(interface, NEVER_LOST).changed(up, now)

    def from_client(self, interface: str, packet: bytes) -> None:
        encoder = self._encoders.get(interface)
        if encoder is None:
            return self.drop(Drop.NO_ENCODER)
        counters, sequence = encoder.counters, encoder.sequence
        counters["received"] += 1
        if len(packet) >= self._lengths.stop:
            return self.drop(Drop.TOO_BIG, counters)
        encoder.sequence = (sequence + 1) % wire.SEQUENCES
        for part, payload in encode(packet).items():
            self._emit(encoder.exits.get(part, []), wire.FIRST_TTL, sequence, payload, counters)
        return None

    def from_link(self, interface: str, packet: bytes, now: float) -> None:
        try:
            label, ttl, sequence, payload = wire.unpack(packet)
        except wire.MalformedError:
            return self.drop(Drop.MALFORMED)
        entry = self._entries.get(label)
        if entry is None:
            return self.drop(Drop.UNKNOWN_LABEL)
        if interface not in entry.interfaces and entry.interfaces:
            return self.drop(Drop.WRONG_INTERFACE, entry.counters)
        if entry.exits and ttl <= 1:
            return self.drop(Drop.TTL_EXPIRED, entry.counters)
        entry.counters["received"] += 1
        if entry.merger and not entry.passes(interface, sequence, now, self.signals):
            return None
        if entry.exits:
            return self._emit(entry.exits, ttl - 1, sequence, payload, entry.counters)
        return self._decode(entry, sequence, payload, now)

    def drop(self, reason: Drop, counters: Counts | None = None) -> None:
        self.dropped[reason.value] += 1
        if counters is not None:
            counters[reason] += 1

    def functions(self, node: str) -> Iterator[FunctionStatus]:
        way_out = self._way_out
        for encoder in self._encoders.values():
            yield function_status(node, encoder.config, way_out, encoder.counters, {})
        for entry in self._entries.values():
            active = entry.merger.active if isinstance(entry.merger, Selection) else None
            yield function_status(node, entry.config, way_out, entry.counters, entry.inputs, active)
        for decoder in self._decoders.values():
            counters = decoder.decoding.counters
            yield function_status(node, decoder.config, way_out, counters, decoder.inputs)

    def _exits(self, hops: Iterable[Hop]) -> _Exits:
        return [(self._way_out(hop), hop.label) for hop in hops]

    def _emit(
        self, exits: _Exits, ttl: int, sequence: int, payload: bytes, counters: Counts
    ) -> None:
        for interface, label in exits:
            if interface is None:
                self.drop(Drop.NO_LINK, counters)
            elif reason := self._send(interface, wire.pack(label, ttl, sequence, payload)):
                self.drop(reason, counters)
            else:
                counters["sent"] += 1

    def _decode(self, entry: _Entry, sequence: int, payload: bytes, now: float) -> None:
        if entry.feeds is None:
            return self.drop(Drop.NO_DECODER, entry.counters)
        decoder, part = entry.feeds
        entry.counters["sent"] += 1
        decoder.inputs[part] += 1
        try:
            packet = decoder.decoding.receive(part, sequence, payload, now)
        except wire.MalformedError:
            return self.drop(Drop.MALFORMED, decoder.decoding.counters)
        if packet is not None and (reason := self._deliver(decoder.config.interface, packet)):
            self.drop(reason, decoder.decoding.counters)
        return None
