"""The difference between two states, by meaning."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from rfd_deploy.change.units import Place, Unit, Units
from rfd_deploy.change.wording import describe, one_line
from rfd_deploy.forwarding.model import Encoder, Entry
from rfd_deploy.platforms.items import Item, ItemKey
from rfd_deploy.text import count


class Action(StrEnum):
    ADD = "add"
    CHANGE = "change"
    REMOVE = "remove"

    @property
    def sign(self) -> str:
        return {"add": "+", "change": "~", "remove": "-"}[self]


class Fate(StrEnum):
    """What becomes of a service that a change touches."""

    ADDED = "added"
    MOVED = "moved"
    CHANGED = "changed"
    """On the same links: a repair, a new setting, new labels."""
    REMOVED = "removed"


class Line(NamedTuple):
    kind: str
    """'service', 'leaf', or an item's Action."""
    text: str


class LeafChange(NamedTuple):
    path: str
    before: str | None
    after: str | None

    def __str__(self) -> str:
        was, now = ("(none)" if v is None else v or "(set)" for v in (self.before, self.after))
        return f"{self.path}: {was} -> {now}"


@dataclass(frozen=True, slots=True)
class ItemChange:
    action: Action
    key: ItemKey
    service: str
    """'' if the item does not say."""
    title: str
    """'splitter 1042', 'decoder'."""
    detail: str
    """What it does after the change, or did before it was removed."""
    before: Item | None
    after: Item | None

    @property
    def leaves(self) -> list[LeafChange]:
        """The leaves that differ. The values of a leaf-list are given together."""
        old, new = _values(self.before), _values(self.after)
        return [
            LeafChange(path, old.get(path), new.get(path))
            for path in sorted(old.keys() | new.keys())
            if old.get(path) != new.get(path)
        ]

    def __str__(self) -> str:
        line = f"{self.action.sign} {self.title}"
        return f"{line}  {self.detail}" if self.detail else line


@dataclass(frozen=True)
class Diff:
    devices: Mapping[str, tuple[ItemChange, ...]]
    """Those that change, by name; their items by service."""
    services: Mapping[str, Fate]

    def __bool__(self) -> bool:
        return bool(self.devices)

    @cached_property
    def _counts(self) -> Counter[Action]:
        return Counter(item.action for items in self.devices.values() for item in items)

    @property
    def added(self) -> int:
        return self._counts[Action.ADD]

    @property
    def changed(self) -> int:
        return self._counts[Action.CHANGE]

    @property
    def removed(self) -> int:
        return self._counts[Action.REMOVE]

    def named(self, fate: Fate) -> list[str]:
        return [name for name, its_fate in self.services.items() if its_fate is fate]

    def lines(self, device: str) -> Iterator[Line]:
        """One device's part of the diff, as text."""
        for service, items in groupby(self.devices[device], lambda item: item.service):
            yield Line("service", one_line(service) or "(no service)")
            for item in items:
                yield Line(item.action, f"  {one_line(str(item))}")
                for leaf in item.leaves if item.action is Action.CHANGE else ():
                    yield Line("leaf", f"      {one_line(str(leaf))}")

    def tally(self, device: str) -> str:
        """'+3 ~1'."""
        counts = Counter(item.action for item in self.devices[device])
        return " ".join(f"{action.sign}{counts[action]:,}" for action in Action if counts[action])

    def summary(self) -> str:
        if not self:
            return "No changes."
        return (
            f"{self.added:,} to add, {self.changed:,} to change, {self.removed:,} to remove, "
            f"on {count(len(self.devices), 'device')}."
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "counts": {"added": self.added, "changed": self.changed, "removed": self.removed},
            "services": {str(fate): self.named(fate) for fate in Fate},
            "devices": {
                device: [
                    {
                        "action": str(item.action),
                        "service": item.service,
                        "kind": item.key.kind,
                        "name": item.key.name,
                        "leaves": [leaf._asdict() for leaf in item.leaves],
                    }
                    for item in items
                ]
                for device, items in self.devices.items()
            },
        }


def diff_units(old: Units, new: Units) -> Diff:
    places = [place for place in old.keys() | new.keys() if old.get(place) != new.get(place)]
    touched = {units[p].service for p in places for units in (old, new) if p in units} - {""}

    def order(place: Place) -> tuple[object, ...]:
        unit = new.get(place) or old[place]
        flow = (unit.does.direction, unit.does.part) if isinstance(unit.does, Entry) else ()
        return place.node, unit.service, place in new, flow, place

    devices: dict[str, list[ItemChange]] = defaultdict(list)
    for place in sorted(places, key=order):
        devices[place.node] += _item_changes(old.get(place), new.get(place))
    was, now = _hops(old, touched), _hops(new, touched)
    return Diff(
        {node: tuple(sorted(items, key=lambda i: i.service)) for node, items in devices.items()},
        {name: _fate(was.get(name), now.get(name)) for name in sorted(touched)},
    )


def _item_changes(old: Unit | None, new: Unit | None) -> Iterator[ItemChange]:
    was, now = old.items if old else {}, new.items if new else {}
    for key in sorted(was.keys() | now.keys(), key=lambda key: (key in now, key)):
        before, after = was.get(key), now.get(key)
        unit = new if after else old
        if unit and before != after:
            action = Action.CHANGE if before and after else Action.ADD if after else Action.REMOVE
            service = unit.items[key].service
            yield ItemChange(action, key, service, *describe(unit, key), before, after)


def _values(item: Item | None) -> dict[str, str]:
    leaves = groupby(item.leaves if item else (), lambda leaf: leaf[0])
    return {path: ", ".join(value for _, value in values) for path, values in leaves}


_Hops = set[tuple[str | None, ...]]


def _hops(units: Units, services: set[str]) -> dict[str, _Hops]:
    """Where each of these services that has any unit sends each sub-flow, labels apart."""
    found: dict[str, _Hops] = {}
    for place, unit in units.items():
        if unit.service in services:
            does = unit.does
            outputs = {does.part: does.outputs} if isinstance(does, Entry) else {}
            found.setdefault(unit.service, set()).update(
                (place.node, part, hop.interface, hop.address)
                for part, hops in (does.outputs if isinstance(does, Encoder) else outputs).items()
                for hop in hops
            )
    return found


def _fate(old: _Hops | None, new: _Hops | None) -> Fate:
    if old is None:
        return Fate.ADDED
    if new is None:
        return Fate.REMOVED
    return Fate.MOVED if old - new and new - old else Fate.CHANGED
