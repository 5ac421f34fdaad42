"""The make-before-break scheduler, which decides in which stage each rule changes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from rfd_deploy.change.model import Risk, StageKind
from rfd_deploy.change.rules import Rule, RuleId, RuleKind
from rfd_deploy.change.staging.dual_input import dual_input_decoder, joint_skew
from rfd_deploy.change.staging.link_load import MAX_WAVES, LinkLoad, PathChange
from rfd_deploy.change.staging.paths import TrafficPath, TrafficPaths
from rfd_deploy.change.staging.restarts import find_restarts, label_conflicts
from rfd_deploy.forwarding.model import Decoder, Entry, History
from rfd_deploy.inventory.model import Inventory

Edits = Mapping[RuleId, Rule | None]
"""The rules that one stage writes. None removes a rule."""

_STOP, _MAKE, _SWITCH = range(3)
_BREAK = _SWITCH + MAX_WAVES
_KINDS = {_STOP: StageKind.STOP, _MAKE: StageKind.MAKE, _BREAK: StageKind.BREAK}


def forwarding_behaviour(rule: Rule | None) -> object:
    """What of a rule decides where packets go."""
    match does := rule and rule.does:
        case Entry(merger=History()):
            return replace(does, merger=History(None), interfaces=tuple(sorted(does.interfaces)))
        case Decoder():
            return replace(does, history=History(None))
    return does


@dataclass(frozen=True, slots=True)
class Schedule:
    stages: Sequence[tuple[StageKind, Edits]]
    risks: Sequence[Risk]
    """Of the services that cannot move make-before-break."""


def schedule_change(inventory: Inventory, old: TrafficPaths, new: TrafficPaths) -> Schedule:
    rule_ids = old.rules.keys() | new.rules.keys()
    changing = sorted(r for r in rule_ids if old.rules.get(r) != new.rules.get(r))
    restarts = find_restarts(old, new, changing)
    rerouted = {
        rule_id
        for rule_id in changing
        if forwarding_behaviour(old.rules.get(rule_id))
        != forwarding_behaviour(new.rules.get(rule_id))
    }
    path_changes = {
        sender: (old[sender], new[sender])
        for sender in sorted({*old.senders, *new.senders})
        if sender in rerouted or sender.name in restarts.stopped or old[sender].meets(rerouted)
    }
    order = _order_senders(inventory, old, new, path_changes, restarts.rebuilt)
    stager = _Stager(inventory, old, new, rerouted, path_changes, restarts.stopped, order)
    return Schedule(stager.stages(changing), restarts.risks)


@dataclass(frozen=True, slots=True)
class _SenderOrder:
    turns: Mapping[RuleId, int]
    """When each sender takes its new route, or falls silent for good."""
    in_use: Mapping[RuleId, int]
    """The entries that a sub-flow uses both before and after, with its sender's turn."""
    rebuilt: Collection[str]
    """The services whose old rules go in the commit that brings the new ones."""
    congested: bool


def _order_senders(
    inventory: Inventory,
    old: TrafficPaths,
    new: TrafficPaths,
    path_changes: Mapping[RuleId, PathChange],
    rebuilt: set[str],
) -> _SenderOrder:
    """Services that go stay until the last stage, unless others need their capacity."""
    staying = {rule.service for rule in new.rules.values()}
    load = LinkLoad(inventory, old, cautious=True)
    congested = bool(load.overbooked(path_changes))
    if congested:
        rebuilt = rebuilt | ({sender.name for sender in path_changes} - staying)
    turns, pending = {}, {}
    for sender, (was, now) in path_changes.items():
        leaves = sender not in new.rules
        if sender.name in rebuilt or (leaves and congested):
            load.commit({sender: (was, TrafficPath())})
            was = TrafficPath()
        if leaves:
            turns[sender] = _BREAK if was.arcs and sender.name not in staying else _MAKE
        else:
            pending[sender] = was, now
    in_use: dict[RuleId, int] = {}
    for turn, wave in enumerate(load.waves(pending), _SWITCH):
        for sender in wave:
            turns[sender] = turn
            was, now = pending[sender]
            for part, met in was.lookups.items():
                in_use |= {rule_id: turn for rule_id in met if rule_id in now.lookups.get(part, ())}
    return _SenderOrder(turns, in_use, rebuilt, congested)


@dataclass(frozen=True, slots=True)
class _Stager:
    _inventory: Inventory
    _old: TrafficPaths
    _new: TrafficPaths
    _rerouted: set[RuleId]
    _path_changes: Mapping[RuleId, PathChange]
    _stopped: Collection[str]
    _order: _SenderOrder

    def stages(self, changing: Sequence[RuleId]) -> list[tuple[StageKind, Edits]]:
        slots: dict[int, dict[RuleId, Rule | None]] = defaultdict(dict)
        if self._needs_no_order():
            slots[_MAKE] = {rule_id: self._new.rules.get(rule_id) for rule_id in changing}
        else:
            for rule_id in sorted({*changing, *self._path_changes}):
                held = self._old.rules.get(rule_id)
                for slot, rule in dict(self._steps(rule_id)).items():
                    if rule != held:
                        slots[slot][rule_id] = held = rule
        if len(slots) == 1:
            return [(StageKind.ALL, edits) for edits in slots.values()]
        return [(_KINDS.get(slot, StageKind.SWITCH), slots[slot]) for slot in sorted(slots)]

    def _needs_no_order(self) -> bool:
        """Whether nothing that flows now, and is to go on flowing, has to switch."""
        if self._order.congested or self._stopped:
            return False
        taken_away = self._rerouted & self._old.rules.keys()
        for sender, (was, now) in self._path_changes.items():
            if sender not in self._new.rules:
                continue
            if any(label_conflicts(sender, now, self._new.rules, self._old.rules)):
                return False
            # A repair that only fills in what is missing takes nothing from anybody.
            flows_on = was.arcs and sender.name not in self._order.rebuilt
            if flows_on and (sender in taken_away or was.meets(taken_away)):
                return False
        return True

    def _steps(self, rule_id: RuleId) -> Iterator[tuple[int, Rule | None]]:
        """Each version of a rule, with the stage that writes it, in order."""
        was, now = self._old.rules.get(rule_id), self._new.rules.get(rule_id)
        rebuilt = any(rule and rule.service in self._order.rebuilt for rule in (was, now))
        if rule_id.role is RuleKind.ENCODER:
            if rebuilt and was:
                yield _STOP if rule_id.name in self._stopped else _MAKE, None
            yield self._order.turns.get(rule_id, _SWITCH if now else _MAKE), now
        elif rebuilt or was is None:
            yield _MAKE, now
        elif now is None:
            yield _BREAK, None
        elif isinstance(was.does, Decoder) and isinstance(now.does, Decoder):
            yield from self._decoder_steps(rule_id, was, now)
        elif isinstance(was.does, Entry) and isinstance(now.does, Entry):
            if rule_id not in self._rerouted:
                yield _MAKE if _window_size(now) >= _window_size(was) else _BREAK, now
            elif was.does.outputs and not now.does.outputs:
                yield _MAKE, now  # together with the decoder input that lists it
            else:
                yield self._order.in_use.get(rule_id, _MAKE), now
        else:
            yield _MAKE, now

    def _decoder_steps(self, rule_id: RuleId, was: Rule, now: Rule) -> Iterator[tuple[int, Rule]]:
        assert isinstance(was.does, Decoder) and isinstance(now.does, Decoder)
        sender = self._new.sender_to.get(rule_id)
        if was.does.inputs != now.does.inputs:
            service = self._inventory.services.get(rule_id.name)
            skew = joint_skew(self._old[sender], self._new[sender]) if sender else None
            node, bandwidth = (
                self._inventory.nodes[rule_id.node],
                service.bandwidth if service else 0,
            )
            yield _MAKE, dual_input_decoder(node, was, now, bandwidth, skew)
            yield _BREAK, now
        elif was.does.interface != now.does.interface:
            yield _SWITCH, now
        else:
            yield _MAKE if _window_size(now) >= _window_size(was) else _BREAK, now


def _window_size(rule: Rule) -> int:
    match rule.does:
        case Decoder(history=History(window=int(n))) | Entry(merger=History(window=int(n))):
            return n
    return 0
