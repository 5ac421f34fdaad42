"""The structures and constants that the C source shares with Python. See source/tables.h."""

from ctypes import Structure, c_int64, c_ubyte, c_uint32, c_uint64, sizeof
from typing import Any

from rfd_deploy.switch.engines import limits
from rfd_deploy.switch.packets import coding, selection, wire
from rfd_deploy.switch.packets.counters import Drop
from rfd_deploy.switch.packets.sequence_recovery import LARGEST_WINDOW

COUNTERS = (
    *("received", "sent", "eliminated", "late", "switches", "unselected"),
    *("delivered", "spare", "incomplete", "reordered", "input_E1", "input_E2", "input_E3"),
    *(reason.value for reason in Drop),
)

ENCODER_KEY = 2**31
"""With the index of a client port or of its outlet, an encoder's key. An entry's is its label."""

# While one table replaces another, both have their states and counters. Number 0 is not given out.
MOST_STATES = 1 + 2 * (limits.MOST_MERGERS + 2 * limits.MOST_CODERS)
MOST_COUNTER_SETS = 1 + 2 * (limits.MOST_ENTRIES + 2 * limits.MOST_MERGERS + 2 * limits.MOST_CODERS)

HISTORY_BYTES = 2 * LARGEST_WINDOW // 64 * 16
_RING_BYTES = 1 << coding.MOST_WAITING_BYTES.bit_length()
STORE_BYTES = HISTORY_BYTES + 2 * LARGEST_WINDOW * 4 + _RING_BYTES + limits.LARGEST_FRAME

_MOST_HOPS = 6  # an encoder with a splitter on each sub-flow
_CLOCK_START = 2**60


def nanoseconds(seconds: float) -> int:
    return round(seconds * 10**9)


def clock_time(seconds: float) -> int:
    """A time of `time.monotonic`, as the programs' clock has it."""
    return 0 if seconds == float("-inf") else _CLOCK_START + nanoseconds(seconds)


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class CHop(Structure):
    _fields_ = (*_fields(c_uint32, "ifindex mtu label part drop"), ("addresses", c_ubyte * 12))


class CInput(Structure):
    _fields_ = (*_fields(c_uint32, "ifindex counters up unused"), ("lost_at", c_int64))


class CHistorySettings(Structure):
    _fields_ = (*_fields(c_uint32, "state window"), ("reset_after", c_int64))


class CSelectorSettings(Structure):
    _fields_ = (
        *_fields(c_uint32, "state working revertive unused"),
        *_fields(c_int64, "hold_off wait_to_restore"),
    )


class CDecoderInput(Structure):
    _fields_ = (*_fields(c_uint32, "part counters ifindex mtu"), ("history", CHistorySettings))


class CRule(Structure):
    _fields_ = (
        *_fields(c_uint32, "counters input_count hop_count encoder_state inlet unused"),
        ("inputs", CInput * 2),
        ("eliminator", CHistorySettings),
        ("selector", CSelectorSettings),
        ("decoder", CDecoderInput),
        ("hops", CHop * _MOST_HOPS),
    )


class CState(Structure):
    _fields_ = (*_fields(c_uint32, "lock next_sequence active"), ("private", c_ubyte * 116))


CCounters = c_uint64 * len(COUNTERS)

DEFINITIONS = {
    **{name.upper(): index for index, name in enumerate(COUNTERS)},
    "COUNTERS": len(COUNTERS),
    "ENCODER_KEY": ENCODER_KEY,
    "MOST_STATES": MOST_STATES,
    "MOST_COUNTER_SETS": MOST_COUNTER_SETS,
    "MOST_HOPS": _MOST_HOPS,
    "RULE_BYTES": sizeof(CRule),
    "STATE_BYTES": sizeof(CState),
    "HISTORY_BYTES": HISTORY_BYTES,
    "STORE_BYTES": STORE_BYTES,
    "RING_BYTES": _RING_BYTES,
    "MOST_WAITING_BYTES": coding.MOST_WAITING_BYTES,
    "LARGEST_WINDOW": LARGEST_WINDOW,
    "LARGEST_FRAME": limits.LARGEST_FRAME,
    "ETHERNET_HEADER": limits.ETHERNET_HEADER,
    "VLAN_TAG": limits.VLAN_TAG,
    "SEQUENCES": wire.SEQUENCES,
    "FIRST_TTL": wire.FIRST_TTL,
    "FIRST_LABEL": wire.FIRST_LABEL,
    "BOTTOM_OF_STACK": wire.BOTTOM_OF_STACK,
    "CLOCK_START": _CLOCK_START,
    "DETECTION_NS": nanoseconds(selection.DETECTION_S),
    "MEMORY_NS": nanoseconds(selection.MEMORY_S),
}
