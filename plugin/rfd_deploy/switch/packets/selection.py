"""The selecting merger: a protection switch.

A router learns of a failed branch from continuity checks. This one learns it from the traffic: an
input has failed when it is silent, and overdue with a packet that the other one has brought. If its
port has lost its signal, it has failed as soon as it misses a packet.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from rfd_deploy.inventory.model import Selector
from rfd_deploy.switch.packets.wire import ahead

DETECTION_S = 0.010
"""As three missed continuity checks at 3.3 ms."""

MEMORY_S = 1.0  # after which an input's sequence numbers may be those of an earlier sender


@dataclass(frozen=True, slots=True)
class Signal:
    """The state of a port."""

    up: bool = True
    lost_at: float = float("-inf")
    """When it last went down."""

    def changed(self, up: bool, now: float) -> "Signal":
        return Signal(up, now if self.up and not up else self.lost_at)


NEVER_LOST = Signal()


@dataclass(slots=True)
class _Input:
    sequence: int = 0
    heard_at: float = float("-inf")
    lag: float = 0.0
    """By how much it was last seen to trail the other input."""
    owes: tuple[int, float] | None = None
    """The first packet that only the other input has brought, and when that was."""
    sound_since: float | None = None


class Selection:
    def __init__(self, settings: Selector, working: str, protection: str):
        self.active = working
        self.switches = 0
        self._inputs = {working: _Input(), protection: _Input()}
        self.configure(settings, working, protection)

    def configure(self, settings: Selector, working: str, protection: str) -> None:
        """Change the settings, or which of the same two inputs is preferred."""
        self._settings, self._working = settings, working
        self._other = {working: protection, protection: working}

    def passes(
        self,
        interface: str,
        sequence: int,
        now: float,
        signals: Mapping[str, Signal] = MappingProxyType({}),
    ) -> bool:
        this, other = self._inputs[interface], self._inputs[self._other[interface]]
        lost_at = signals.get(interface, NEVER_LOST).lost_at
        if this.sound_since is not None and this.sound_since < lost_at:
            this.sound_since = None
        sound_for = _hear(this, other, sequence, now)
        failed_for = _failed_for(other, signals.get(self._other[interface], NEVER_LOST), now)
        if failed_for >= 0:
            other.sound_since = None
        if interface != self.active and (
            failed_for >= self._settings.hold_off_ms / 1000
            or (
                self._settings.revertive
                and interface == self._working
                and sound_for >= self._settings.wait_to_restore_s
            )
        ):
            self.active = interface
            self.switches += 1
        return interface == self.active


def _hear(this: _Input, other: _Input, sequence: int, now: float) -> float:
    """Note a packet, and return how long its input has been sound."""
    if this.owes:
        owed, since = this.owes
        recent = now - since < MEMORY_S
        if sequence == owed and recent:
            this.lag, other.lag = now - since, 0.0
        if ahead(sequence, owed) >= 0 or not recent:
            this.owes = None
    news = ahead(sequence, other.sequence) > 0 or now - other.heard_at >= MEMORY_S
    if news and other.owes is None:
        other.owes = sequence, now
    this.sequence, this.heard_at = sequence, now
    if this.sound_since is None:
        this.sound_since = now
    return now - this.sound_since


def _failed_for(side: _Input, signal: Signal, now: float) -> float:
    """Negative if it has not failed."""
    if side.owes is None:
        return -1
    overdue_for = now - max(side.owes[1] + side.lag, side.heard_at) - DETECTION_S
    return overdue_for if signal.up else max(overdue_for, now - signal.lost_at)
