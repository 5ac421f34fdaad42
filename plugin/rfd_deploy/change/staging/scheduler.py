"""The make-before-break scheduler, which decides in which stage each rule changes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rfd_deploy.change.model import StageKind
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


class Scheduler:
    def __init__(self, inventory: Inventory, old: TrafficPaths, new: TrafficPaths):
        self._inventory, self._old, self._new = inventory, old, new
        rule_ids = old.rules.keys() | new.rules.keys()
        self._changing = sorted(p for p in rule_ids if old.rules.get(p) != new.rules.get(p))
        self.restarts = find_restarts(old, new, self._changing)
        self._staying = {rule.service for rule in new.rules.values()}

        self._rerouted = {
            rule_id
            for rule_id in self._changing
            if forwarding_behaviour(old.rules.get(rule_id))
            != forwarding_behaviour(new.rules.get(rule_id))
        }
        self._path_changes: dict[RuleId, PathChange] = {
            sender: (old[sender], new[sender])
            for sender in sorted({*old.senders, *new.senders})
            if sender in self._rerouted
            or sender.name in self.restarts.stopped
            or old[sender].meets(self._rerouted)
        }
        self._turns: dict[RuleId, int] = {}
        """When each sender takes its new route, or falls silent for good."""
        self._in_use: dict[RuleId, int] = {}
        """The entries that a sub-flow uses both before and after, with its sender's turn."""
        self._order_senders()

    def stages(self) -> list[tuple[StageKind, Edits]]:
        slots: dict[int, dict[RuleId, Rule | None]] = defaultdict(dict)
        if self._needs_no_order():
            slots[_MAKE] = {rule_id: self._new.rules.get(rule_id) for rule_id in self._changing}
        else:
            for rule_id in sorted({*self._changing, *self._path_changes}):
                held = self._old.rules.get(rule_id)
                for slot, rule in dict(self._steps(rule_id)).items():
                    if rule != held:
                        slots[slot][rule_id] = held = rule
        if len(slots) == 1:
            return [(StageKind.ALL, edits) for edits in slots.values()]
        return [(_KINDS.get(slot, StageKind.SWITCH), slots[slot]) for slot in sorted(slots)]

    def _order_senders(self) -> None:
        """Services that go stay until the last stage, unless others need their capacity."""
        load = LinkLoad(self._inventory, self._old, cautious=True)
        self._congested = bool(load.overbooked(self._path_changes))
        if self._congested:
            self.restarts.rebuilt |= {sender.name for sender in self._path_changes} - self._staying
        pending = {}
        for sender, (was, now) in self._path_changes.items():
            leaves = sender not in self._new.rules
            if sender.name in self.restarts.rebuilt or (leaves and self._congested):
                load.commit({sender: (was, TrafficPath())})
                was = TrafficPath()
            if leaves:
                last = was.arcs and sender.name not in self._staying
                self._turns[sender] = _BREAK if last else _MAKE
            else:
                pending[sender] = was, now
        for turn, wave in enumerate(load.waves(pending), _SWITCH):
            for sender in wave:
                self._turns[sender] = turn
                for part, met in pending[sender][0].lookups.items():
                    used_again = pending[sender][1].lookups.get(part, ())
                    self._in_use |= {rule_id: turn for rule_id in met if rule_id in used_again}

    def _needs_no_order(self) -> bool:
        """Whether nothing that flows now, and is to go on flowing, has to switch."""
        if self._congested or self.restarts.stopped:
            return False
        taken_away = self._rerouted & self._old.rules.keys()
        for sender, (was, now) in self._path_changes.items():
            if sender not in self._new.rules:
                continue
            if any(label_conflicts(sender, now, self._new.rules, self._old.rules)):
                return False
            # A repair that only fills in what is missing takes nothing from anybody.
            flows_on = was.arcs and sender.name not in self.restarts.rebuilt
            if flows_on and (sender in taken_away or was.meets(taken_away)):
                return False
        return True

    def _steps(self, rule_id: RuleId) -> Iterator[tuple[int, Rule | None]]:
        """Each version of a rule, with the stage that writes it, in order."""
        was, now = self._old.rules.get(rule_id), self._new.rules.get(rule_id)
        rebuilt = any(rule and rule.service in self.restarts.rebuilt for rule in (was, now))
        if rule_id.role is RuleKind.ENCODER:
            if rebuilt and was:
                yield _STOP if rule_id.name in self.restarts.stopped else _MAKE, None
            yield self._turns.get(rule_id, _SWITCH if now else _MAKE), now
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
                yield self._in_use.get(rule_id, _MAKE), now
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
