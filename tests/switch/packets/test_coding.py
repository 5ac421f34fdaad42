"""The wire format, the coder and the history, with no sockets and no clock."""

import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.forwarding.model import MAX_WINDOW, History
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.packets import coding, wire
from rfd_deploy.switch.packets.coding import Decoding, encode
from rfd_deploy.switch.packets.sequence_recovery import LARGEST_WINDOW, Arrival, SequenceRecovery

firsts = st.integers(wire.SEQUENCES - 30, wire.SEQUENCES - 1) | st.integers(0, wire.SEQUENCES - 1)


def test_the_bytes_on_the_wire_are_those_of_the_docs():
    packets = [wire.pack(1000, 255, 7, payload).hex(" ") for payload in encode(b"abc").values()]
    assert packets == [
        "00 3e 81 ff 00 00 00 07 00 03 61 62",
        "00 3e 81 ff 00 00 00 07 00 03 63 00",
        "00 3e 81 ff 00 00 00 07 00 03 02 62",
    ]


@given(st.integers(16, 2**20 - 1), st.integers(0, 255), firsts, st.binary())
def test_a_packet_unpacks_to_what_was_packed(label, ttl, sequence, payload):
    assert wire.unpack(wire.pack(label, ttl, sequence, payload)) == (label, ttl, sequence, payload)


@pytest.mark.parametrize(
    "packet",
    ["", "003e81ff000000", "0000f1ff00000007", "003e80ff00000007", "003e81ff10000007"],
    ids=["empty", "short", "reserved label", "deeper stack", "not a control word"],
)
def test_a_malformed_packet_is_refused(packet):
    with pytest.raises(wire.MalformedError):
        wire.unpack(bytes.fromhex(packet))


@pytest.mark.parametrize("length", [0, 1, 2, 3, 1499, 1500, 65507])
@pytest.mark.parametrize("pair", list(itertools.permutations(SubFlowId, 2)))
def test_any_two_subflows_in_any_order_give_the_packet(length, pair):
    packet = random.Random(length).randbytes(length)
    decoding, payloads = Decoding(History(8)), encode(packet)
    assert [decoding.receive(part, 0, payloads[part], 0) for part in pair] == [None, packet]


@given(st.lists(st.binary(max_size=9), max_size=40), firsts, st.randoms(use_true_random=False))
def test_a_packet_comes_out_once_with_its_second_subflow(packets, first, rng):
    arrivals = [
        (index, part, payload)
        for index, packet in enumerate(packets)
        for part, payload in encode(packet).items()
        for _ in range(rng.choice([0, 1, 1, 2]))
    ]
    rng.shuffle(arrivals)
    decoding, brought = Decoding(History(64)), {}
    for index, part, payload in arrivals:
        parts = brought.setdefault(index, set())
        completes = len(parts) == 1 and part not in parts
        parts.add(part)
        result = decoding.receive(part, (first + index) % wire.SEQUENCES, payload, 0)
        assert result == (packets[index] if completes else None)


@given(st.lists(st.integers(0, 60)), firsts, st.integers(1, 70))
def test_a_history_passes_each_number_within_its_window_once(offsets, first, window):
    recovery, seen = SequenceRecovery(History(window)), set()
    for offset in offsets:
        if seen and max(seen) - offset > window:
            expected = Arrival.LATE
        else:
            expected = Arrival.AGAIN if offset in seen else Arrival.FIRST
            seen.add(offset)
        assert recovery.note((first + offset) % wire.SEQUENCES, 0) is expected


@given(firsts, firsts)
def test_a_restarted_sender_is_heard_within_the_reset_time(before, after):
    decoding = Decoding(History(MAX_WINDOW, reset_after_ms=100))
    decoding.receive(SubFlowId.E1, before, encode(b"old!")[SubFlowId.E1], 0)
    decoding.receive(SubFlowId.E2, before, encode(b"old!")[SubFlowId.E2], 0)
    lost = 0
    for tick in range(1, 60):
        sequence = (after + tick) % wire.SEQUENCES
        results = [decoding.receive(p, sequence, x, tick / 100) for p, x in encode(b"new").items()]
        lost += results != [None, b"new", None]
    assert lost <= 11


def test_a_part_from_before_a_restart_is_not_paired_with_one_from_after():
    decoding = Decoding(History(8))
    decoding.receive(SubFlowId.E1, 5, encode(b"old!")[SubFlowId.E1], 0)
    assert decoding.receive(SubFlowId.E2, 5, encode(b"new?")[SubFlowId.E2], 2) is None
    assert decoding.receive(SubFlowId.E3, 5, encode(b"new?")[SubFlowId.E3], 2) == b"new?"


def test_a_part_that_does_not_fit_spoils_nothing():
    decoding, payloads = Decoding(History(8)), encode(b"abcd")
    with pytest.raises(wire.MalformedError):
        decoding.receive(SubFlowId.E1, 0, payloads[SubFlowId.E1][:-1], 0)
    decoding.receive(SubFlowId.E1, 0, payloads[SubFlowId.E1], 0)
    with pytest.raises(wire.MalformedError):
        decoding.receive(SubFlowId.E2, 0, encode(b"abc")[SubFlowId.E2], 0)
    assert decoding.receive(SubFlowId.E3, 0, payloads[SubFlowId.E3], 0) == b"abcd"


def test_a_widened_window_still_knows_what_it_passed():
    recovery = SequenceRecovery(History(2))
    for sequence in range(10):
        recovery.note(sequence, 0)
    recovery.configure(History(100))
    assert recovery.note(0, 0) is Arrival.AGAIN


def test_memory_is_bounded_with_the_largest_window_and_one_subflow():
    decoding, payload = Decoding(History(MAX_WINDOW)), encode(bytes(60_000))[SubFlowId.E1]
    for sequence in range(0, 2000 * 999, 999):
        decoding.receive(SubFlowId.E1, sequence, payload, 0)
    waiting_bytes = sum(len(part.half) for part in decoding._waiting.values())
    assert waiting_bytes < coding.MOST_WAITING_BYTES + 2 * len(payload)
    assert decoding.counters["incomplete"] > 1000
    assert sum(page.bit_length() for page in decoding.recovery._pages.values()) < 2 * LARGEST_WINDOW
