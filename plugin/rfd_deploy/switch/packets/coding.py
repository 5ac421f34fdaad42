"""The XOR coder. A sub-flow's payload is the client packet's length, then A, B or A xor B."""

from collections import Counter, OrderedDict
from typing import NamedTuple

from rfd_deploy.forwarding.model import History
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.packets.sequence_recovery import Arrival, SequenceRecovery
from rfd_deploy.switch.packets.wire import MalformedError

MOST_WAITING_BYTES = 16 * 2**20

_LENGTH_BYTES = 2
_BOOKKEEPING_BYTES = 256  # for each waiting part, so that empty ones are bounded too


def encode(packet: bytes) -> dict[SubFlowId, bytes]:
    length = len(packet).to_bytes(_LENGTH_BYTES)
    half = (len(packet) + 1) // 2
    a, b = packet[:half], packet[half:].ljust(half, b"\0")
    return {SubFlowId.E1: length + a, SubFlowId.E2: length + b, SubFlowId.E3: length + _xor(a, b)}


def decode(payloads: dict[SubFlowId, bytes]) -> bytes:
    """The client's packet, from any two of its three payloads."""
    one, other = payloads.values()
    missing = _xor(one, other)
    a, b = (payloads.get(part, missing)[_LENGTH_BYTES:] for part in (SubFlowId.E1, SubFlowId.E2))
    return (a + b)[: _length(one)]


def _xor(one: bytes, other: bytes) -> bytes:
    return (int.from_bytes(one) ^ int.from_bytes(other)).to_bytes(len(one))


def _length(payload: bytes) -> int:
    return int.from_bytes(payload[:_LENGTH_BYTES])


class _Waiting(NamedTuple):
    part: SubFlowId
    payload: bytes
    since: float


class Decoding:
    """Gives each client packet once, when the second of its sub-flows brings it."""

    def __init__(self, settings: History):
        self.recovery = SequenceRecovery(settings)
        self.counters: Counter[str] = Counter(delivered=0, spare=0, late=0, incomplete=0)
        self.waiting_bytes = 0
        self._waiting: OrderedDict[int, _Waiting] = OrderedDict()

    def receive(self, part: SubFlowId, sequence: int, payload: bytes, now: float) -> bytes | None:
        if len(payload) != _LENGTH_BYTES + (_length(payload) + 1) // 2:
            raise MalformedError
        self._give_up(now)
        arrival = self.recovery.note(sequence, now)
        first = self._waiting.get(sequence)
        if arrival is Arrival.FIRST:
            if first:  # from before a reset or a wrap
                self._forget(sequence, "incomplete")
            self._waiting[sequence] = _Waiting(part, payload, now)
            self.waiting_bytes += len(payload) + _BOOKKEEPING_BYTES
        elif arrival is Arrival.LATE:
            self.counters["late"] += 1
        elif first is None or first.part is part:
            self.counters["spare"] += 1
        elif _length(first.payload) != _length(payload):
            raise MalformedError
        else:
            self._forget(sequence, "delivered")
            return decode({first.part: first.payload, part: payload})
        return None

    def _give_up(self, now: float) -> None:
        """Drop parts that waited too long, lest they pair with a restarted sender's."""
        while self._waiting:
            sequence, oldest = next(iter(self._waiting.items()))
            fresh = now - oldest.since < self.recovery.reset_after
            if fresh and self.waiting_bytes <= MOST_WAITING_BYTES:
                return
            self._forget(sequence, "incomplete")

    def _forget(self, sequence: int, counter: str) -> None:
        self.waiting_bytes -= len(self._waiting.pop(sequence).payload) + _BOOKKEEPING_BYTES
        self.counters[counter] += 1
