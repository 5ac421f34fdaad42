"""One node's forwarding: the functions of its config, wired together."""

import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.packets import wire
from rfd_deploy.switch.packets.coding import Decoding, encode
from rfd_deploy.switch.packets.selection import Selection
from rfd_deploy.switch.packets.sequence_recovery import Arrival, SequenceRecovery
from rfd_deploy.switch.status import FunctionStatus

_Exits = list[tuple[str | None, int]]
"""(interface, label). None where no link leads out."""


class _Entry:
    """An entry and its state, which it takes over from the one that it replaces."""

    def __init__(self, config: Entry, exits: _Exits, earlier: "_Entry | None"):
        self.config, self.exits = config, exits
        self.counters: Counter[str] = Counter(received=0, sent=0)
        self.merger: SequenceRecovery | Selection | None = None
        kept = None
        if earlier and _flow(earlier.config) == _flow(config):
            self.counters = earlier.counters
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

    def passes(self, interface: str, sequence: int, now: float) -> bool:
        if self.merger is None:
            return True
        if isinstance(self.merger, Selection):
            passed = self.merger.passes(interface, sequence, now)
            self.counters["switches"] = self.merger.switches
            self.counters["unselected"] += not passed
            return passed
        arrival = self.merger.note(sequence, now)
        if arrival is not Arrival.FIRST:
            self.counters["eliminated" if arrival is Arrival.AGAIN else "late"] += 1
        return arrival is Arrival.FIRST

    @property
    def kind(self) -> str:
        onward = ("to-decoder", "cross-connect", "splitter")[min(len(self.exits), 2)]
        if self.merger is None:
            return onward
        return "merger and splitter" if onward == "splitter" else "merger"


def _flow(entry: Entry) -> tuple[str, SubFlowId]:
    return entry.service, entry.part


class _Encoder:
    def __init__(self, config: Encoder, exits: dict[SubFlowId, _Exits], earlier: "_Encoder | None"):
        self.config, self.exits = config, exits
        self.counters: Counter[str] = earlier.counters if earlier else Counter(received=0, sent=0)
        # At random, so that a restarted sender does not reuse numbers that a decoder still holds.
        self.sequence: int = earlier.sequence if earlier else secrets.randbelow(wire.SEQUENCES)


class _Decoder:
    def __init__(self, config: Decoder, earlier: "_Decoder | None"):
        self.config = config
        self.parts = {label: part for part, labels in config.inputs.items() for label in labels}
        self.decoding: Decoding = earlier.decoding if earlier else Decoding(config.history)
        self.decoding.recovery.configure(config.history)


class Forwarder:
    """Drops everything until it is programmed.

    `way_out` names the interface that a hop leaves on. `send` and `deliver` take an interface and
    the bytes for a link, or for a client.
    """

    def __init__(
        self,
        way_out: Callable[[Hop], str | None],
        send: Callable[[str, bytes], None],
        deliver: Callable[[str, bytes], None],
    ):
        self.dropped: Counter[str] = Counter()
        self._way_out, self._send, self._deliver = way_out, send, deliver
        self._entries: dict[int, _Entry] = {}
        self._encoders: dict[str, _Encoder] = {}
        self._decoders: dict[str, _Decoder] = {}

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
            decoder.service: _Decoder(decoder, self._decoders.get(decoder.service))
            for decoder in config.decoders
        }

    def from_client(self, interface: str, packet: bytes) -> None:
        encoder = self._encoders.get(interface)
        if encoder is None:
            self.dropped["no_encoder"] += 1
            return
        encoder.counters["received"] += 1
        for part, payload in encode(packet).items():
            exits = encoder.exits.get(part, [])
            encoder.counters["sent"] += self._emit(exits, wire.FIRST_TTL, encoder.sequence, payload)
        encoder.sequence = (encoder.sequence + 1) % wire.SEQUENCES

    def from_link(self, interface: str, packet: bytes, now: float) -> None:
        try:
            label, ttl, sequence, payload = wire.unpack(packet)
            entry = self._entries.get(label)
            if entry is None:
                self.dropped["unknown_label"] += 1
            elif entry.config.interfaces and interface not in entry.config.interfaces:
                self.dropped["wrong_interface"] += 1
            elif entry.exits and ttl <= 1:
                self.dropped["ttl_expired"] += 1
            else:
                entry.counters["received"] += 1
                if not entry.passes(interface, sequence, now):
                    return
                if entry.exits:
                    entry.counters["sent"] += self._emit(entry.exits, ttl - 1, sequence, payload)
                else:
                    self._decode(entry, sequence, payload, now)
        except wire.MalformedError:
            self.dropped["malformed"] += 1

    def functions(self, node: str) -> Iterator[FunctionStatus]:
        for encoder in self._encoders.values():
            exits = [way for ways in encoder.exits.values() for way in ways]
            yield _status(node, "encoder", encoder.config, encoder.counters, exits)
        for entry in self._entries.values():
            active = entry.merger.active if isinstance(entry.merger, Selection) else None
            yield _status(node, entry.kind, entry.config, entry.counters, entry.exits, active)
        for decoder in self._decoders.values():
            yield _status(node, "decoder", decoder.config, decoder.decoding.counters, [])

    def _exits(self, hops: Iterable[Hop]) -> _Exits:
        return [(self._way_out(hop), hop.label) for hop in hops]

    def _emit(self, exits: _Exits, ttl: int, sequence: int, payload: bytes) -> int:
        sent = 0
        for interface, label in exits:
            if interface is None:
                self.dropped["no_link"] += 1
            else:
                self._send(interface, wire.pack(label, ttl, sequence, payload))
                sent += 1
        return sent

    def _decode(self, entry: _Entry, sequence: int, payload: bytes, now: float) -> None:
        decoder = self._decoders.get(entry.config.service)
        part = decoder.parts.get(entry.config.label) if decoder else None
        if decoder is None or part is None:
            self.dropped["no_decoder"] += 1
            return
        entry.counters["sent"] += 1
        packet = decoder.decoding.receive(part, sequence, payload, now)
        if packet is not None:
            self._deliver(decoder.config.interface, packet)


def _status(
    node: str,
    kind: str,
    config: Entry | Encoder | Decoder,
    counters: Counter[str],
    exits: _Exits,
    selected: str | None = None,
) -> FunctionStatus:
    part, label = (config.part, config.label) if isinstance(config, Entry) else (None, None)
    interfaces = tuple(dict.fromkeys(interface for interface, _ in exits if interface is not None))
    return FunctionStatus(
        node,
        kind,
        config.service,
        config.direction,
        part,
        label,
        interfaces,
        selected,
        {**counters},
    )
