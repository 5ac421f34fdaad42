"""When each unit changes: make before break, for any pair of states."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rfd_deploy.change.bridge import bridge, joint_skew
from rfd_deploy.change.model import StageKind
from rfd_deploy.change.restarts import find_restarts, strays
from rfd_deploy.change.room import MOST_WAVES, Room, Switch
from rfd_deploy.change.streams import Stream, Streams
from rfd_deploy.change.units import Place, Role, Unit
from rfd_deploy.forwarding.model import Decoder, Entry, History
from rfd_deploy.inventory.model import Inventory

Edits = Mapping[Place, Unit | None]
"""What one stage puts in each place that it touches."""

_STOP, _MAKE, _SWITCH = range(3)
_BREAK = _SWITCH + MOST_WAVES
_KINDS = {_STOP: StageKind.STOP, _MAKE: StageKind.MAKE, _BREAK: StageKind.BREAK}


def forwarding(unit: Unit | None) -> object:
    """What of a unit decides where packets go."""
    match does := unit and unit.does:
        case Entry(merger=History()):
            return replace(does, merger=History(None), interfaces=tuple(sorted(does.interfaces)))
        case Decoder():
            return replace(does, history=History(None))
    return does


class Schedule:
    def __init__(self, inventory: Inventory, old: Streams, new: Streams):
        self._inventory, self._old, self._new = inventory, old, new
        places = old.units.keys() | new.units.keys()
        self._changing = sorted(p for p in places if old.units.get(p) != new.units.get(p))
        self.restarts = find_restarts(old, new, self._changing)
        self._staying = {unit.service for unit in new.units.values()}

        self._rerouted = {
            place
            for place in self._changing
            if forwarding(old.units.get(place)) != forwarding(new.units.get(place))
        }
        self._switches: dict[Place, Switch] = {
            sender: (old[sender], new[sender])
            for sender in sorted({*old.senders, *new.senders})
            if sender in self._rerouted
            or sender.name in self.restarts.stopped
            or old[sender].meets(self._rerouted)
        }
        self._turns: dict[Place, int] = {}
        """When each sender takes its new route, or falls silent for good."""
        self._in_use: dict[Place, int] = {}
        """The entries that a sub-flow uses both before and after, with its sender's turn."""
        self._order_senders()

    def stages(self) -> list[tuple[StageKind, Edits]]:
        slots: dict[int, dict[Place, Unit | None]] = defaultdict(dict)
        if self._needs_no_order():
            slots[_MAKE] = {place: self._new.units.get(place) for place in self._changing}
        else:
            for place in sorted({*self._changing, *self._switches}):
                held = self._old.units.get(place)
                for slot, unit in dict(self._steps(place)).items():
                    if unit != held:
                        slots[slot][place] = held = unit
        if len(slots) == 1:
            return [(StageKind.ALL, edits) for edits in slots.values()]
        return [(_KINDS.get(slot, StageKind.SWITCH), slots[slot]) for slot in sorted(slots)]

    def _order_senders(self) -> None:
        """Services that go stay until the last stage, unless others need their room."""
        room = Room(self._inventory, self._old, cautious=True)
        self._crowded = bool(room.overbooked(self._switches))
        if self._crowded:
            self.restarts.rebuilt |= {sender.name for sender in self._switches} - self._staying
        pending = {}
        for sender, (was, now) in self._switches.items():
            leaves = sender not in self._new.units
            if sender.name in self.restarts.rebuilt or (leaves and self._crowded):
                room.settle({sender: (was, Stream())})
                was = Stream()
            if leaves:
                last = was.lanes and sender.name not in self._staying
                self._turns[sender] = _BREAK if last else _MAKE
            else:
                pending[sender] = was, now
        for turn, wave in enumerate(room.waves(pending), _SWITCH):
            for sender in wave:
                self._turns[sender] = turn
                for part, met in pending[sender][0].lookups.items():
                    used_again = pending[sender][1].lookups.get(part, ())
                    self._in_use |= {place: turn for place in met if place in used_again}

    def _needs_no_order(self) -> bool:
        """Whether nothing that flows now, and is to go on flowing, has to switch."""
        if self._crowded or self.restarts.stopped:
            return False
        taken_away = self._rerouted & self._old.units.keys()
        for sender, (was, now) in self._switches.items():
            if sender not in self._new.units:
                continue
            if any(strays(sender, now, self._new.units, self._old.units)):
                return False
            # A repair that only fills in what is missing takes nothing from anybody.
            flows_on = was.lanes and sender.name not in self.restarts.rebuilt
            if flows_on and (sender in taken_away or was.meets(taken_away)):
                return False
        return True

    def _steps(self, place: Place) -> Iterator[tuple[int, Unit | None]]:
        """What a place holds from which stage on, in order."""
        was, now = self._old.units.get(place), self._new.units.get(place)
        rebuilt = any(unit and unit.service in self.restarts.rebuilt for unit in (was, now))
        if place.role is Role.ENCODER:
            if rebuilt and was:
                yield _STOP if place.name in self.restarts.stopped else _MAKE, None
            yield self._turns.get(place, _SWITCH if now else _MAKE), now
        elif rebuilt or was is None:
            yield _MAKE, now
        elif now is None:
            yield _BREAK, None
        elif isinstance(was.does, Decoder) and isinstance(now.does, Decoder):
            yield from self._decoder_steps(place, was, now)
        elif isinstance(was.does, Entry) and isinstance(now.does, Entry):
            if place not in self._rerouted:
                yield _MAKE if _remembers(now) >= _remembers(was) else _BREAK, now
            elif was.does.outputs and not now.does.outputs:
                yield _MAKE, now  # together with the decoder input that lists it
            else:
                yield self._in_use.get(place, _MAKE), now
        else:
            yield _MAKE, now

    def _decoder_steps(self, place: Place, was: Unit, now: Unit) -> Iterator[tuple[int, Unit]]:
        assert isinstance(was.does, Decoder) and isinstance(now.does, Decoder)
        sender = self._new.sender_to.get(place)
        if was.does.inputs != now.does.inputs:
            service = self._inventory.services.get(place.name)
            skew = joint_skew(self._old[sender], self._new[sender]) if sender else None
            yield _MAKE, bridge(was, now, service.bandwidth if service else 0, skew)
            yield _BREAK, now
        elif was.does.interface != now.does.interface:
            yield _SWITCH, now
        else:
            yield _MAKE if _remembers(now) >= _remembers(was) else _BREAK, now


def _remembers(unit: Unit) -> int:
    match unit.does:
        case Decoder(history=History(window=int(n))) | Entry(merger=History(window=int(n))):
            return n
    return 0
