"""The deadline that all confirmed commits of a transaction share, and its renewal."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from rfd_deploy.deploy.devices.fleet import Fleet
from rfd_deploy.deploy.journal.store import Journal, sessions_of
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.deploy.transaction.states import ParticipantState
from rfd_deploy.errors import InputError

USUAL_CONFIRM_TIMEOUT = 120


class Timers:
    """With one deadline for all, devices that lose us revert together."""

    def __init__(self, fleet: Fleet, journal: Journal):
        self._fleet = fleet
        self._journal = journal
        self._deadline = -math.inf
        self._turn = threading.Lock()

    @property
    def window(self) -> int:
        """The confirm time-out in seconds."""
        return self._journal.record.confirm_timeout or USUAL_CONFIRM_TIMEOUT

    def deadline(self, share: float = 0.5) -> float:
        """The deadline for a commit now. It moves once no more than `share` of the time is left."""
        with self._turn:
            if self._deadline - time.monotonic() <= share * self.window:
                with suppress(InputError):  # A full disk must not stop an undo.
                    expires = time.time() + self.window
                    self._journal.note(expires=expires, sessions=sessions_of(self._fleet))
                self._deadline = time.monotonic() + self.window
            return self._deadline

    def find_due(self, participants: Iterable[Participant], share: float = 0.5) -> list[str]:
        """The devices whose timers must be restarted to reach the deadline."""
        pending = [
            p
            for p in participants
            if p.state in (ParticipantState.PENDING, ParticipantState.IN_DOUBT) and p.seems_pending
        ]
        deadline = self.deadline(share) if pending else -math.inf
        return [p.name for p in pending if p.deadline < deadline]

    def wait(
        self, seconds: float, sleep: Callable[[float], object], renew: Callable[[], object]
    ) -> None:
        """Sleep in slices that are short enough to renew the timers in between."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            sleep(min(left, self.window / 8))
            renew()
