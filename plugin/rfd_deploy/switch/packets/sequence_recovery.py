"""Sequence recovery, with which mergers and decoders recognise a packet seen before."""

from enum import Enum

from rfd_deploy.forwarding.model import History
from rfd_deploy.switch.packets.wire import ahead

LARGEST_WINDOW = 2**16
"""A config's window is sized for line rate, which software does not reach. Larger is capped."""

_PAGE = 512


def window_in_force(settings: History) -> int:
    return min(settings.window or LARGEST_WINDOW, LARGEST_WINDOW)


class Arrival(Enum):
    FIRST = "first"
    AGAIN = "again"
    LATE = "late"
    """Behind the window, where a first copy cannot be told from a second."""


# Looking a member up in its class is slow, and these are needed for every packet.
FIRST, AGAIN, LATE = Arrival


class SequenceRecovery:
    """After the vector recovery of IEEE 802.1CB, but it follows any jump ahead."""

    def __init__(self, settings: History):
        self._newest = 0  # counts on past a wrap
        self._pages: dict[int, int] = {}  # a bit for each number seen
        self._accepted_at = float("-inf")
        self.configure(settings)

    def configure(self, settings: History) -> None:
        self._window = window_in_force(settings)
        self.reset_after = settings.reset_after_ms / 1000

    def note(self, sequence: int, now: float) -> Arrival:
        step = ahead(sequence, self._newest)
        position = self._newest + step
        if now - self._accepted_at >= self.reset_after or step > LARGEST_WINDOW:
            self._newest, self._pages = position, {}
        elif step > 0:
            self._newest = position
        elif -step > self._window:
            return LATE
        page, bit = position // _PAGE, 1 << position % _PAGE
        seen = self._pages.get(page, 0)
        if seen & bit:
            return AGAIN
        self._pages[page] = seen | bit
        if not seen and len(self._pages) > 2 * LARGEST_WINDOW // _PAGE:
            # The largest window is kept, so that one that is widened does not forget packets.
            oldest = (self._newest - LARGEST_WINDOW) // _PAGE
            self._pages = {page: seen for page, seen in self._pages.items() if page >= oldest}
        self._accepted_at = now
        return FIRST
