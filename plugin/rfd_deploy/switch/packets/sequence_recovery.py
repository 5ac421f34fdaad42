"""Sequence recovery, with which mergers and decoders recognise a packet seen before."""

from enum import Enum

from rfd_deploy.forwarding.model import History
from rfd_deploy.switch.packets.wire import ahead

LARGEST_WINDOW = 2**16
"""A config's window is sized for line rate, which software does not reach. Larger is capped."""


def window_in_force(settings: History) -> int:
    return min(settings.window or LARGEST_WINDOW, LARGEST_WINDOW)


class Arrival(Enum):
    FIRST = "first"
    AGAIN = "again"
    LATE = "late"
    """Behind the window, where a first copy cannot be told from a second."""


class SequenceRecovery:
    """After the vector recovery of IEEE 802.1CB, but it follows any jump ahead."""

    def __init__(self, settings: History):
        self._newest = 0
        self._seen = 0  # bit n stands for the sequence number n before the newest
        self._accepted_at = float("-inf")
        self.configure(settings)

    def configure(self, settings: History) -> None:
        self._window = window_in_force(settings)
        self.reset_after = settings.reset_after_ms / 1000

    def note(self, sequence: int, now: float) -> Arrival:
        step = ahead(sequence, self._newest)
        if now - self._accepted_at >= self.reset_after or step > LARGEST_WINDOW:
            self._newest, self._seen = sequence, 1
        elif step > 0:
            self._newest, self._seen = sequence, self._seen << step | 1
            # The largest window is kept, so that one that is widened does not forget packets.
            if self._seen.bit_length() > LARGEST_WINDOW + 1024:
                self._seen &= (2 << LARGEST_WINDOW) - 1
        elif -step > self._window:
            return Arrival.LATE
        elif self._seen & 1 << -step:
            return Arrival.AGAIN
        else:
            self._seen |= 1 << -step
        self._accepted_at = now
        return Arrival.FIRST
