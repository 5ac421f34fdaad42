"""Link load while encoders switch routes, and an order of switching that fits the links.

A sender uses its old route or its new one, never both. But senders commit at different moments, so
a arc must hold the larger of each one's two loads. And where a new route reaches an arc sooner
than the old one did, the old route's last packets and the new one's first are on it together.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from rfd_deploy.change.rules import RuleId
from rfd_deploy.change.staging.paths import TrafficPath, TrafficPaths
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.model import Arc

MAX_WAVES = 6
"""Each wave is a round of commits, and all must fit in one confirmed commit's time-out."""

PathChange = tuple[TrafficPath, TrafficPath]
"""A sender's path before and after."""


class LinkLoad:
    """The load on each arc, in half bits a second, as routing books it."""

    def __init__(self, inventory: Inventory, paths: TrafficPaths, *, cautious: bool):
        """A service of unknown rate counts as filling its links if `cautious`, else as silent."""
        self._inventory, self._cautious = inventory, cautious
        self._loads: Counter[Arc] = Counter()
        for sender in paths.senders:
            self.commit({sender: (TrafficPath(), paths[sender])})

    def commit(self, path_changes: Mapping[RuleId, PathChange]) -> None:
        for sender, (old, new) in path_changes.items():
            for sign, path in ((-1, old), (1, new)):
                for arc, offsets in path.arcs.items():
                    self._loads[arc] += sign * len(offsets) * self._rate(sender, arc)

    def overbooked(self, path_changes: Mapping[RuleId, PathChange]) -> dict[Arc, int]:
        """The arcs that these switches can overfill, with the most bits a second on each."""
        surge: Counter[Arc] = Counter()
        for sender, path_change in path_changes.items():
            surge.update(self._surge(sender, path_change))
        return {
            arc: (self._loads[arc] + more) // 2
            for arc, more in surge.items()
            if not self._fits(arc, more)
        }

    def overbooked_for_long(self, path_changes: Mapping[RuleId, PathChange]) -> set[Arc]:
        """Those that stay overfull until other senders commit, not just while packets drain."""
        growth: Counter[Arc] = Counter()
        for sender, (old, new) in path_changes.items():
            for arc, offsets in new.arcs.items():
                more = max(0, len(offsets) - len(old.arcs.get(arc, ())))
                growth[arc] += more * self._rate(sender, arc)
        return {arc for arc, more in growth.items() if not self._fits(arc, more)}

    def waves(self, path_changes: Mapping[RuleId, PathChange]) -> list[list[RuleId]]:
        """Switch them all, in groups that each wait for the capacity that those before them free.

        The last group takes whatever fits in no order.
        """
        pending = dict(path_changes)
        waves: list[list[RuleId]] = []
        while pending:
            wave = self._fitting(pending) if len(waves) < MAX_WAVES - 1 else []
            waves.append(wave if self._frees_capacity(wave, pending) else list(pending))
            self.commit({sender: pending.pop(sender) for sender in waves[-1]})
        return waves

    def _fitting(self, pending: Mapping[RuleId, PathChange]) -> list[RuleId]:
        booked: Counter[Arc] = Counter()
        wave = []
        for sender, path_change in pending.items():
            surge = self._surge(sender, path_change)
            if all(self._fits(arc, booked[arc] + more) for arc, more in surge.items()):
                booked.update(surge)
                wave.append(sender)
        return wave

    def _frees_capacity(self, wave: Iterable[RuleId], pending: Mapping[RuleId, PathChange]) -> bool:
        tight = self.overbooked(pending)
        for sender in wave:
            old, new = pending[sender]
            surge = self._surge(sender, (old, new))
            for arc in tight.keys() & old.arcs.keys():
                if arc in surge or len(new.arcs.get(arc, ())) < len(old.arcs[arc]):
                    return True
        return False

    def _surge(self, sender: RuleId, path_change: PathChange) -> dict[Arc, int]:
        """By how much a switch can raise each arc's load above what it was."""
        old, new = path_change
        surge = {}
        for arc, offsets in new.arcs.items():
            leaving = sorted(old.arcs.get(arc, ()), reverse=True)
            for offset in offsets:
                if (gone := next((a for a in leaving if offset.covers(a)), None)) is not None:
                    leaving.remove(gone)
            if extra := len(offsets) + len(leaving) - len(old.arcs.get(arc, ())):
                surge[arc] = extra * self._rate(sender, arc)
        return surge

    def _fits(self, arc: Arc, more: int) -> bool:
        capacity = self._inventory.links[arc.link].capacity
        return not capacity or self._loads[arc] + more <= 2 * capacity  # 0: it is not known

    def _rate(self, sender: RuleId, arc: Arc) -> int:
        if service := self._inventory.services.get(sender.name):
            return booked_rate(service)
        return 2 * self._inventory.links[arc.link].capacity if self._cautious else 0
