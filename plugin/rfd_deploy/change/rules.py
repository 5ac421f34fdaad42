"""Forwarding rules: each entry, encoder or decoder, with the config items that make it up.

Some platforms take several items for one entry. They come and go together, as one rule.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from rfd_deploy.change.state import State
from rfd_deploy.configs.assembly import assemble
from rfd_deploy.configs.items import Item, ItemKey, Items
from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, NodeConfig
from rfd_deploy.inventory.model import Function, Node
from rfd_deploy.platforms.base import Platform, UnreadableError
from rfd_deploy.platforms.names import full_names
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.platforms.rfd import is_builtin_rfd


class RuleKind(StrEnum):
    ENTRY = "entry"
    ENCODER = "encoder"
    DECODER = "decoder"


class RuleId(NamedTuple):
    """Identifies a rule. A node holds at most one rule for each."""

    node: str
    role: RuleKind
    name: str
    """An entry's label, or a coder's service."""

    @staticmethod
    def of_label(node: str, label: int) -> "RuleId":
        return RuleId(node, RuleKind.ENTRY, str(label))


@dataclass(frozen=True, slots=True)
class Rule:
    items: Items
    service: str = field(compare=False)
    does: Entry | Encoder | Decoder | None = field(compare=False)
    """None if the items make no sense."""


Rules = Mapping[RuleId, Rule]

_LAST_NUMBER = re.compile(r"(?<![0-9])([0-9]{1,7})[^0-9]*$")


def read_rules(
    nodes: Mapping[str, Node],
    before: State,
    after: State,
    configs: Mapping[str, NodeConfig] | None = None,
) -> tuple[dict[RuleId, Rule], dict[RuleId, Rule]]:
    """The rules of two states. Those that are in both are read once.

    `configs` is what `after` does, if that has been read already.
    """
    old: dict[RuleId, Rule] = {}
    new: dict[RuleId, Rule] = {}
    for name, node in nodes.items():
        platform = platform_of(node)
        old.update(node_rules(node, before.get(name, {})))
        wanted = _grouped(platform, name, after.get(name, {}))
        kept = {p: old[p] for p, items in wanted.items() if p in old and old[p].items == items}
        fresh = {p: items for p, items in wanted.items() if p not in kept}
        new.update(kept)
        if meanings := _matching(name, (configs or {}).get(name, NodeConfig()), wanted):
            new.update(
                (p, Rule(items, meanings[p].service, meanings[p])) for p, items in fresh.items()
            )
        else:
            new.update(_read(platform, name, fresh))
    if names := full_names(rule.service for rules in (old, new) for rule in rules.values()):
        for rules in (old, new):
            rules |= {
                p: _renamed(r, names[r.service]) for p, r in rules.items() if r.service in names
            }
    return old, new


def _matching(
    node: str, config: NodeConfig, groups: Mapping[RuleId, Items]
) -> Mapping[RuleId, Entry | Encoder | Decoder] | None:
    """What each group does, if the config has just one thing for each, of the same service."""
    pairs = list(_identified(node, config))
    meanings = dict(pairs)
    if len(pairs) != len(groups) or meanings.keys() != groups.keys():
        return None
    same = all(item.service == does.service for p, does in pairs for item in groups[p].values())
    return meanings if same else None


def _renamed(rule: Rule, service: str) -> Rule:
    items = {key: replace(item, service=service) for key, item in rule.items.items()}
    return Rule(items, service, rule.does and replace(rule.does, service=service))


class LazyRules(Mapping[RuleId, Rule]):
    """All the rules of a state, which are read only if somebody looks at them."""

    def __init__(self, nodes: Mapping[str, Node], state: State):
        self._nodes, self._state = nodes, state

    @cached_property
    def _rules(self) -> Rules:
        return read_rules(self._nodes, self._state, {})[0]

    def __getitem__(self, rule_id: RuleId) -> Rule:
        return self._rules[rule_id]

    def __iter__(self) -> Iterator[RuleId]:
        return iter(self._rules)

    def __len__(self) -> int:
        return len(self._rules)


def node_rules(node: Node, items: Items) -> dict[RuleId, Rule]:
    platform = platform_of(node)
    return _read(platform, node.name, _grouped(platform, node.name, items))


def node_configs(rules: Rules) -> dict[str, NodeConfig]:
    """What the nodes do with these rules, as the trace takes it."""
    held: dict[str, list[object]] = defaultdict(list)
    for rule_id, rule in rules.items():
        held[rule_id.node].append(rule.does)
    return {
        node: NodeConfig(
            tuple(thing for thing in things if isinstance(thing, Entry)),
            tuple(thing for thing in things if isinstance(thing, Encoder)),
            tuple(thing for thing in things if isinstance(thing, Decoder)),
        )
        for node, things in held.items()
    }


def _grouped(platform: Platform, node: str, items: Items) -> dict[RuleId, dict[ItemKey, Item]]:
    groups: dict[RuleId, dict[ItemKey, Item]] = defaultdict(dict)
    for key, item in sorted(items.items()):
        groups[_rule_of(platform, node, item)][key] = item
    return groups


def _rule_of(platform: Platform, node: str, item: Item) -> RuleId:
    if role := platform.coder_lists.get(item.key.kind):
        return RuleId(node, RuleKind(role), item.service or item.key.name)
    if Function.CODE in platform.abilities.functions and not is_builtin_rfd(platform):
        # A plugin need not declare where its coders are: an item is what it reads as. The
        # built-in platform declares them all, and is spared a second reading of every entry.
        for rule_id, _ in _meanings(platform, node, [{item.key: item}]):
            return rule_id
    label = _LAST_NUMBER.search(item.key.name)
    return RuleId(node, RuleKind.ENTRY, label[1] if label else item.key.name)


def _read(platform: Platform, node: str, groups: Mapping[RuleId, Items]) -> dict[RuleId, Rule]:
    meanings = dict(_meanings(platform, node, list(groups.values())))
    for rule_id in meanings.keys() - groups.keys():
        if rule_id.role is not RuleKind.ENTRY:
            raise InputError(
                f"cannot tell which config on node '{node}' is the {rule_id.role} of "
                f"service '{rule_id.name}'",
                f"platform '{platform.name}' must name the lists that hold it in `coder_lists`",
            )
    rules = {}
    for rule_id, items in groups.items():
        does = meanings.get(rule_id)
        service = does.service if does else max(item.service for item in items.values())
        rules[rule_id] = Rule(items, service, does)
    return rules


def _meanings(
    platform: Platform, node: str, groups: list[Items]
) -> Iterator[tuple[RuleId, Entry | Encoder | Decoder]]:
    """Read the groups together, and where that fails each half, to lose only the bad ones."""
    items = {key: item for group in groups for key, item in group.items()}
    if not items:
        return
    try:
        config = platform.read(assemble(platform, items))
    except UnreadableError:
        if half := len(groups) // 2:
            yield from _meanings(platform, node, groups[:half])
            yield from _meanings(platform, node, groups[half:])
        return
    yield from _identified(node, config)


def _identified(
    node: str, config: NodeConfig
) -> Iterator[tuple[RuleId, Entry | Encoder | Decoder]]:
    for entry in config.entries:
        yield RuleId.of_label(node, entry.label), entry
    for encoder in config.encoders:
        yield RuleId(node, RuleKind.ENCODER, encoder.service), encoder
    for decoder in config.decoders:
        yield RuleId(node, RuleKind.DECODER, decoder.service), decoder
