"""The XOR coder. A sub-flow's payload is the client packet's length, then A, B or A xor B."""

from collections import OrderedDict, defaultdict
from dataclasses import dataclass

from rfd_deploy.forwarding.model import History
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.packets.counters import Counts
from rfd_deploy.switch.packets.sequence_recovery import (
    FIRST,
    LARGEST_WINDOW,
    LATE,
    SequenceRecovery,
)
from rfd_deploy.switch.packets.wire import MalformedError, ahead

MOST_WAITING_BYTES = 4 * 2**20 - 2**18
"""A part stops waiting for a second one once this much has been stored from it onwards."""

ANY_LENGTH = range(2**16)

_LENGTH_BYTES = 2
_SLOTS = 2 * LARGEST_WINDOW
_E1, _E2, _E3 = SubFlowId


def encode(packet: bytes) -> dict[SubFlowId, bytes]:
    length = len(packet).to_bytes(_LENGTH_BYTES)
    half = (len(packet) + 1) // 2
    a, b = packet[:half], packet[half:].ljust(half, b"\0")
    return {_E1: length + a, _E2: length + b, _E3: length + _xor(a, b)}


def _decode(one: "_Waiting", part: SubFlowId, half: bytes) -> bytes:
    """The client's packet, from two of its three parts."""
    low, high = (one.half, half) if one.part < part else (half, one.half)
    if part is _E3 or one.part is _E3:
        missing = _xor(low, high)
        low, high = (low, missing) if _E1 in (part, one.part) else (missing, low)
    return (low + high)[: one.length]


def _xor(one: bytes, other: bytes) -> bytes:
    return (int.from_bytes(one) ^ int.from_bytes(other)).to_bytes(len(one))


@dataclass(slots=True)
class _Waiting:
    part: SubFlowId
    length: int
    half: bytes
    since: float
    stored_before: int


class Decoding:
    """Gives each client packet once, when the second of its sub-flows brings it.

    The tc-BPF decoder keeps its waiting parts in a ring buffer. This one measures and indexes them
    in the same way, so that both give up the same parts.
    """

    def __init__(self, settings: History, lengths: range = ANY_LENGTH):
        self.recovery = SequenceRecovery(settings)
        self.counters: Counts = defaultdict(int)
        self._lengths = lengths
        self._waiting: OrderedDict[int, _Waiting] = OrderedDict()
        self._stored = 0
        self._last_delivered: int | None = None

    def receive(self, part: SubFlowId, sequence: int, payload: bytes, now: float) -> bytes | None:
        length = int.from_bytes(payload[:_LENGTH_BYTES])
        end = _LENGTH_BYTES + (length + 1) // 2  # anything after it is a link's padding
        if len(payload) < end or length not in self._lengths:
            raise MalformedError
        if self._waiting:
            self._give_up(now)
        arrival = self.recovery.note(sequence, now)
        slot = sequence % _SLOTS
        first = self._waiting.get(slot)
        if arrival is FIRST:
            if first:  # far behind the window, or from before a reset
                self._forget(slot, "incomplete")
            half = payload[_LENGTH_BYTES:end]
            self._waiting[slot] = _Waiting(part, length, half, now, self._stored)
            self._stored += 16 + (len(half) + 31) // 32 * 32
        elif arrival is LATE:
            self.counters["late"] += 1
        elif first is None or first.part is part:
            self.counters["spare"] += 1
        elif first.length != length:
            raise MalformedError
        else:
            self._forget(slot, "delivered")
            if self._last_delivered is not None and ahead(sequence, self._last_delivered) < 0:
                self.counters["reordered"] += 1
            self._last_delivered = sequence
            return _decode(first, part, payload[_LENGTH_BYTES:end])
        return None

    def _give_up(self, now: float) -> None:
        """Drop parts that waited too long, lest they pair with a restarted sender's."""
        while self._waiting:
            oldest = self._waiting[slot := next(iter(self._waiting))]
            fresh = now - oldest.since < self.recovery.reset_after
            if fresh and self._stored - oldest.stored_before <= MOST_WAITING_BYTES:
                return
            self._forget(slot, "incomplete")

    def _forget(self, slot: int, counter: str) -> None:
        del self._waiting[slot]
        self.counters[counter] += 1
