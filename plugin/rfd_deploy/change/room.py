"""What is on the links while senders switch, and an order of switching that fits.

A sender uses its old route or its new one, never both. But senders commit at different moments, so
a lane must hold the larger of each one's two loads. And where a new route reaches a lane sooner
than the old one did, the old route's last packets and the new one's first are on it together.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from rfd_deploy.change.streams import Lane, Stream, Streams
from rfd_deploy.change.units import Place
from rfd_deploy.inventory.model import Inventory

MOST_WAVES = 6
"""Each wave is a round of commits, and all must fit in one confirmed commit's time-out."""

Switch = tuple[Stream, Stream]
"""A sender's stream before and after."""


class Room:
    """The load on each lane, in half bits a second: each sub-flow counts its service's rate."""

    def __init__(self, inventory: Inventory, streams: Streams, *, cautious: bool):
        """A service of unknown rate counts as filling its links if `cautious`, else as silent."""
        self._inventory, self._cautious = inventory, cautious
        self._loads: Counter[Lane] = Counter()
        for sender in streams.senders:
            self.settle({sender: (Stream(), streams[sender])})

    def settle(self, switches: Mapping[Place, Switch]) -> None:
        for sender, (old, new) in switches.items():
            for sign, stream in ((-1, old), (1, new)):
                for lane, ages in stream.lanes.items():
                    self._loads[lane] += sign * len(ages) * self._rate(sender, lane)

    def overbooked(self, switches: Mapping[Place, Switch]) -> dict[Lane, int]:
        """The lanes that these switches can overfill, with the most bits a second on each."""
        surge: Counter[Lane] = Counter()
        for sender, switch in switches.items():
            surge.update(self._surge(sender, switch))
        return {
            lane: (self._loads[lane] + more) // 2
            for lane, more in surge.items()
            if not self._fits(lane, more)
        }

    def overbooked_for_long(self, switches: Mapping[Place, Switch]) -> set[Lane]:
        """Those that stay overfull until other senders commit, not just while packets drain."""
        growth: Counter[Lane] = Counter()
        for sender, (old, new) in switches.items():
            for lane, ages in new.lanes.items():
                more = max(0, len(ages) - len(old.lanes.get(lane, ())))
                growth[lane] += more * self._rate(sender, lane)
        return {lane for lane, more in growth.items() if not self._fits(lane, more)}

    def waves(self, switches: Mapping[Place, Switch]) -> list[list[Place]]:
        """Switch them all, in groups that each wait for the room that those before them free.

        The last group takes whatever fits in no order.
        """
        pending = dict(switches)
        waves: list[list[Place]] = []
        while pending:
            wave = self._fitting(pending) if len(waves) < MOST_WAVES - 1 else []
            waves.append(wave if self._frees_room(wave, pending) else list(pending))
            self.settle({sender: pending.pop(sender) for sender in waves[-1]})
        return waves

    def _fitting(self, pending: Mapping[Place, Switch]) -> list[Place]:
        booked: Counter[Lane] = Counter()
        wave = []
        for sender, switch in pending.items():
            surge = self._surge(sender, switch)
            if all(self._fits(lane, booked[lane] + more) for lane, more in surge.items()):
                booked.update(surge)
                wave.append(sender)
        return wave

    def _frees_room(self, wave: Iterable[Place], pending: Mapping[Place, Switch]) -> bool:
        tight = self.overbooked(pending)
        for sender in wave:
            old, new = pending[sender]
            surge = self._surge(sender, (old, new))
            for lane in tight.keys() & old.lanes.keys():
                if lane in surge or len(new.lanes.get(lane, ())) < len(old.lanes[lane]):
                    return True
        return False

    def _surge(self, sender: Place, switch: Switch) -> dict[Lane, int]:
        """By how much a switch can raise each lane's load above what it was."""
        old, new = switch
        surge = {}
        for lane, ages in new.lanes.items():
            leaving = sorted(old.lanes.get(lane, ()), reverse=True)
            for age in ages:
                if (gone := next((a for a in leaving if age.covers(a)), None)) is not None:
                    leaving.remove(gone)
            if extra := len(ages) + len(leaving) - len(old.lanes.get(lane, ())):
                surge[lane] = extra * self._rate(sender, lane)
        return surge

    def _fits(self, lane: Lane, more: int) -> bool:
        capacity = self._inventory.links[lane[0]].capacity
        return not capacity or self._loads[lane] + more <= 2 * capacity  # 0: it is not known

    def _rate(self, sender: Place, lane: Lane) -> int:
        if service := self._inventory.services.get(sender.name):
            return service.bandwidth
        return 2 * self._inventory.links[lane[0]].capacity if self._cautious else 0
