"""Sizing the sequence-number window of a merger or a decoder for a difference in delay."""

import math
from decimal import Decimal

from rfd_deploy.forwarding.model import MAX_WINDOW, History

SMALLEST_PACKET_BITS = 64 * 8
ASSUMED_SKEW_MS = Decimal(50)
"""Stands in where a link's delay is unknown: 10,000 km of fibre."""

_MIN_WINDOW = 1024
_MARGIN = 2  # for queueing, which the inventory cannot know


def packets_in_flight(bandwidth: int, skew_ms: Decimal) -> int:
    """The most packets that a service can send in this time."""
    return math.ceil(bandwidth * skew_ms / (1000 * SMALLEST_PACKET_BITS))


def sized_history(bandwidth: int, skew_ms: Decimal | None) -> History:
    """Twice what is needed, rounded up to a power of two, so that small edits leave it alone."""
    skew_ms = _MARGIN * (ASSUMED_SKEW_MS if skew_ms is None else skew_ms)
    needed = max(packets_in_flight(bandwidth, skew_ms), _MIN_WINDOW)
    return History(
        window=min(1 << (needed - 1).bit_length(), MAX_WINDOW),
        reset_after_ms=min(max(math.ceil(skew_ms / 1000), 1), 60) * 1000,
    )
