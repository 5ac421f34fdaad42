"""The difference between two network states, ignoring how their XML is written."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from rfd_deploy.change.descriptions import describe, one_line
from rfd_deploy.change.rules import Rule, RuleId, Rules
from rfd_deploy.configs.items import Item, ItemKey
from rfd_deploy.forwarding.model import Encoder, Entry
from rfd_deploy.text import count


class ItemAction(StrEnum):
    ADD = "add"
    CHANGE = "change"
    REMOVE = "remove"

    @property
    def sign(self) -> str:
        return {"add": "+", "change": "~", "remove": "-"}[self]


class ServiceAction(StrEnum):
    """What becomes of a service that a change touches."""

    ADDED = "added"
    MOVED = "moved"
    CHANGED = "changed"
    """On the same links: a repair, a new setting, new labels."""
    REMOVED = "removed"


class DiffLine(NamedTuple):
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
    action: ItemAction
    key: ItemKey
    service: str
    """'' if the item does not say."""
    before: Item | None
    after: Item | None
    rule: Rule = field(repr=False, compare=False)
    """The one that it belongs to after the change, or did before it was removed."""

    @property
    def title(self) -> str:
        """'splitter 1042', 'decoder'."""
        return describe(self.rule, self.key)[0]

    @property
    def detail(self) -> str:
        """What its rule does."""
        return describe(self.rule, self.key)[1]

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
        title, detail = describe(self.rule, self.key)
        line = f"{self.action.sign} {title}"
        return f"{line}  {detail}" if detail else line


@dataclass(frozen=True)
class Diff:
    devices: Mapping[str, tuple[ItemChange, ...]]
    """Those that change, by name; their items by service."""
    services: Mapping[str, ServiceAction]

    def __bool__(self) -> bool:
        return bool(self.devices)

    @cached_property
    def _counts(self) -> Counter[ItemAction]:
        return Counter(item.action for items in self.devices.values() for item in items)

    @property
    def added(self) -> int:
        return self._counts[ItemAction.ADD]

    @property
    def changed(self) -> int:
        return self._counts[ItemAction.CHANGE]

    @property
    def removed(self) -> int:
        return self._counts[ItemAction.REMOVE]

    def named(self, action: ServiceAction) -> list[str]:
        return [name for name, its_action in self.services.items() if its_action is action]

    def lines(self, device: str) -> Iterator[DiffLine]:
        """One device's part of the diff, as text."""
        for service, items in groupby(self.devices[device], lambda item: item.service):
            yield DiffLine("service", one_line(service) or "(no service)")
            for item in items:
                yield DiffLine(item.action, f"  {one_line(str(item))}")
                for leaf in item.leaves if item.action is ItemAction.CHANGE else ():
                    yield DiffLine("leaf", f"      {one_line(str(leaf))}")

    def tally(self, device: str) -> str:
        """'+3 ~1'."""
        counts = Counter(item.action for item in self.devices[device])
        return " ".join(
            f"{action.sign}{counts[action]:,}" for action in ItemAction if counts[action]
        )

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
            "services": {str(action): self.named(action) for action in ServiceAction},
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


def diff_rules(old: Rules, new: Rules) -> Diff:
    rule_ids = [
        rule_id for rule_id in old.keys() | new.keys() if old.get(rule_id) != new.get(rule_id)
    ]
    touched = {rules[r].service for r in rule_ids for rules in (old, new) if r in rules} - {""}

    def order(rule_id: RuleId) -> tuple[object, ...]:
        rule = new.get(rule_id) or old[rule_id]
        flow = (rule.does.direction, rule.does.part) if isinstance(rule.does, Entry) else ()
        return rule_id.node, rule.service, rule_id in new, flow, rule_id

    devices: dict[str, list[ItemChange]] = defaultdict(list)
    for rule_id in sorted(rule_ids, key=order):
        devices[rule_id.node] += _item_changes(old.get(rule_id), new.get(rule_id))
    return Diff(
        {node: tuple(sorted(items, key=lambda i: i.service)) for node, items in devices.items()},
        _service_actions(old, new, touched),
    )


def _item_changes(old: Rule | None, new: Rule | None) -> Iterator[ItemChange]:
    was, now = old.items if old else {}, new.items if new else {}
    for key in sorted(was.keys() | now.keys(), key=lambda key: (key in now, key)):
        before, after = was.get(key), now.get(key)
        rule = new if after else old
        if rule and before != after:
            action = (
                ItemAction.CHANGE
                if before and after
                else ItemAction.ADD
                if after
                else ItemAction.REMOVE
            )
            service = rule.items[key].service
            yield ItemChange(action, key, service, before, after, rule)


def _values(item: Item | None) -> dict[str, str]:
    leaves = groupby(item.leaves if item else (), lambda leaf: leaf[0])
    return {path: ", ".join(value for _, value in values) for path, values in leaves}


_Hops = set[tuple[str | None, ...]]


def _hops(rules: Rules, services: set[str]) -> dict[str, _Hops]:
    """Where each of these services that has any rule sends each sub-flow, labels apart."""
    found: dict[str, _Hops] = {}
    for rule_id, rule in rules.items():
        if rule.service in services:
            does = rule.does
            outputs = {does.part: does.outputs} if isinstance(does, Entry) else {}
            found.setdefault(rule.service, set()).update(
                (rule_id.node, part, hop.interface, hop.address)
                for part, hops in (does.outputs if isinstance(does, Encoder) else outputs).items()
                for hop in hops
            )
    return found


def _service_actions(old: Rules, new: Rules, touched: set[str]) -> dict[str, ServiceAction]:
    had, has = ({rule.service for rule in rules.values()} for rules in (old, new))
    was, now = (_hops(rules, touched & had & has) for rules in (old, new))

    def action(name: str) -> ServiceAction:
        if name not in was:
            return ServiceAction.REMOVED if name in had else ServiceAction.ADDED
        moves = was[name] - now[name] and now[name] - was[name]
        return ServiceAction.MOVED if moves else ServiceAction.CHANGED

    return {name: action(name) for name in sorted(touched)}
