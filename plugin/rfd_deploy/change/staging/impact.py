"""Impact analysis: tracing every service through every stage, to find the risks of a change.

The devices of a stage commit in any order. A sub-flow that meets changes on just one device is
always as it was before the stage or as it is after it, so two walks cover every order. One that
meets changes on more is counted as lost.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from rfd_deploy.change.model import Risk, RiskCause
from rfd_deploy.change.rules import Rule, RuleId, RuleKind
from rfd_deploy.change.staging.drains import find_drained_in_use
from rfd_deploy.change.staging.dual_input import joint_skew
from rfd_deploy.change.staging.link_load import LinkLoad, PathChange
from rfd_deploy.change.staging.paths import TrafficPath, TrafficPaths
from rfd_deploy.change.staging.scheduler import Edits, forwarding_behaviour
from rfd_deploy.forwarding.model import MAX_WINDOW, Decoder, Encoder, Entry
from rfd_deploy.forwarding.windows import ASSUMED_SKEW_MS, packets_in_flight
from rfd_deploy.inventory.failures import quote_link
from rfd_deploy.inventory.model import Inventory, Selector
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, Arc, SubFlowId
from rfd_deploy.text import listing


@dataclass(frozen=True, slots=True)
class Impact:
    risks: Sequence[Risk]
    settle_ms: Sequence[int]
    """For each stage, how long the packets sent before it can take."""


def analyse_impact(
    inventory: Inventory,
    old: TrafficPaths,
    new: TrafficPaths,
    stages: Sequence[Edits],
    unreachable: Collection[str],
) -> Impact:
    return _Analyser(inventory, old, new, unreachable).analyse(stages)


class _Analyser:
    def __init__(
        self,
        inventory: Inventory,
        old: TrafficPaths,
        new: TrafficPaths,
        unreachable: Collection[str],
    ):
        self._inventory, self._old, self._new = inventory, old, new
        self._unreachable = unreachable
        self._staying = {s for s in old.senders if s in new.rules}

    def analyse(self, stages: Sequence[Edits]) -> Impact:
        old, new = self._old, self._new
        risks: list[Risk] = []
        settle_ms = []
        touched: set[RuleId] = set()
        load = LinkLoad(self._inventory, old, cautious=False)
        senders = sorted({*old.senders, *new.senders})
        before = old
        for edits in stages:
            after = new if edits is stages[-1] else self._after(before, edits)
            rerouted = {
                rule_id
                for rule_id, rule in edits.items()
                if forwarding_behaviour(before.rules.get(rule_id)) != forwarding_behaviour(rule)
            }
            path_changes = {}
            for sender in senders:
                was = before[sender]
                ends = sender, RuleId(was.receiver or "", RuleKind.DECODER, sender.name)
                if was.meets(rerouted) or not rerouted.isdisjoint(ends):
                    path_changes[sender] = was, after[sender]
                else:
                    after.setdefault(sender, was)
            risks += self._check_capacity(load, path_changes, before, after)
            load.commit(path_changes)
            for sender in self._staying.intersection(path_changes):
                touched.add(sender)
                risks += self._check_stage(sender, before, after, rerouted)
            left = [was for was, now in path_changes.values() if was.lookups != now.lookups]
            settle_ms.append(math.ceil(2 * max(map(_longest, left), default=0)))
            before = after
        for sender in touched:
            risks += self._check_ends(sender, old[sender], new[sender])
        risks += self._check_missing_encoders()
        risks += find_drained_in_use(self._inventory, old, new)
        return Impact(risks, settle_ms)

    def _after(self, before: TrafficPaths, edits: Edits) -> TrafficPaths:
        rules = {rule_id: rule for rule_id, rule in {**before.rules, **edits}.items() if rule}
        return TrafficPaths(self._inventory, rules)

    def _check_capacity(
        self,
        load: LinkLoad,
        path_changes: Mapping[RuleId, PathChange],
        before: TrafficPaths,
        after: TrafficPaths,
    ) -> Iterator[Risk]:
        tight = load.overbooked(path_changes)
        lasting = load.overbooked_for_long(path_changes) if tight else set()
        for sender in self._staying if tight else ():
            paths = path_changes.get(sender, (before[sender],))
            arcs = {arc for path in paths for arc in path.arcs if arc in tight}
            if not arcs:
                continue
            # A burst on one link is no worse than that link's failure. A degraded service may not
            # survive that, although it sends three sub-flows.
            links = {arc.link for arc in arcs}
            covered = (
                arcs.isdisjoint(lasting)
                and len(links) == 1
                and all(self._survives_drops(path, arcs) for path in paths)
                and all(state.survives(sender, links) for state in (before, after))
            )
            arc = min(arcs & lasting or arcs)
            link = self._inventory.links[arc.link]
            message = (
                f"link {quote_link(link)} has no room for old and new routes together: up to "
                f"{format_rate(tight[arc])} on {format_rate(link.capacity)}"
            )
            effect = " for a moment; its protection covers what that link drops" if covered else ""
            yield Risk(sender.name, RiskCause.NO_ROOM, message + effect, not covered)

    def _survives_drops(self, path: TrafficPath, arcs: Collection[Arc]) -> bool:
        """Whether drops on these arcs of one link cost nothing. They switch no selector."""
        if len(path.delivered) < len(SubFlowId):
            return False
        met = (rule_id for rule_ids in path.lookups.values() for rule_id in rule_ids)
        selects = any(_selects(s.rules.get(p)) for p in met for s in (self._old, self._new))
        return not selects or sum(len(path.arcs.get(arc, ())) for arc in arcs) < 2

    def _check_stage(
        self,
        sender: RuleId,
        before: TrafficPaths,
        after: TrafficPaths,
        rerouted: Collection[RuleId],
    ) -> Iterator[Risk]:
        was, now = before[sender], after[sender]
        sure = set()
        for part in was.delivered & now.delivered:
            met = [*was.lookups[part], *now.lookups[part]]
            devices = {rule_id.node for rule_id in met if rule_id in rerouted}
            for rule_id in (sender, RuleId(was.receiver or "", RuleKind.DECODER, sender.name)):
                if _share(before, rule_id, part) != _share(after, rule_id, part):
                    devices.add(rule_id.node)
            if len(devices) < 2:
                sure.add(part)
        first, last = self._old[sender].delivered, self._new[sender].delivered
        hit = len(sure) < 2
        if min(len(first), len(last)) >= 2 and (hit or (first & last) - sure):
            effect = "" if hit else "; the other two carry the traffic meanwhile, unprotected"
            message = f"entries of {listing(sorted(first - sure))} are rewritten in place{effect}"
            yield Risk(sender.name, RiskCause.IN_PLACE, message, hit)

    def _check_ends(self, sender: RuleId, was: TrafficPath, now: TrafficPath) -> Iterator[Risk]:
        """What is wrong with the old state or the new one, whatever the stages."""
        name = sender.name
        if lost := sorted(_expected(was) - was.delivered):
            met = {rule_id.node for part in lost for rule_id in was.lookups.get(part, ())}
            hit = len(was.delivered) < NEEDED_SUBFLOWS
            if unreachable_nodes := sorted(met.intersection(self._unreachable)):
                effect = "may be down" if hit else "may be unprotected"
                names = listing(unreachable_nodes)
                message = f"its old route crosses unreachable {names}: it {effect} already"
                yield Risk(name, RiskCause.UNREACHABLE, message, hit)
            else:
                effect = "down" if hit else "unprotected"
                message = f"it is {effect} already: the old configs lose {listing(lost)}"
                yield Risk(name, RiskCause.BROKEN, message, hit)
        if lost := sorted(_expected(now) - now.delivered):
            hit = len(now.delivered) < NEEDED_SUBFLOWS
            effect = "down" if hit else "unprotected"
            message = f"it is {effect} afterwards: the new configs lose {listing(lost)}"
            yield Risk(name, RiskCause.BROKEN, message, hit)

        fresh = [part for part, met in now.lookups.items() if any(map(self._new_selector, met))]
        if fresh:
            message = (
                f"a selecting merger on {listing(sorted(fresh))} starts afresh, "
                "and can drop packets until it has chosen an input"
            )
            hit = len(now.delivered.difference(fresh)) < 2
            effect = "" if hit else "; the other two sub-flows cover that, unprotected"
            yield Risk(name, RiskCause.SELECTOR, message + effect, hit)

        service, skew = self._inventory.services.get(name), joint_skew(was, now)
        moves = was.lookups != now.lookups
        if moves and service and skew and packets_in_flight(service.bandwidth, skew) > MAX_WINDOW:
            message = "its old and new routes differ in delay by more than a decoder can absorb"
            yield Risk(name, RiskCause.WINDOW, message)

    def _new_selector(self, rule_id: RuleId) -> bool:
        rule = self._new.rules.get(rule_id)
        return _selects(rule) and rule != self._old.rules.get(rule_id)

    def _check_missing_encoders(self) -> Iterator[Risk]:
        for decoder, sender in self._new.sender_to.items():
            if decoder in self._old.rules and not self._old[sender].lookups:
                message = f"it is down already: {sender.node} has no encoder for it"
                yield Risk(sender.name, RiskCause.BROKEN, message)


def _expected(path: TrafficPath) -> set[SubFlowId]:
    """The sub-flows that should arrive. The encoder of a degraded service may send only two."""
    return set(path.lookups if len(path.lookups) >= NEEDED_SUBFLOWS else SubFlowId)


def _selects(rule: Rule | None) -> bool:
    does = rule.does if rule else None
    return isinstance(does, Entry) and isinstance(does.merger, Selector)


def _share(paths: TrafficPaths, rule_id: RuleId, part: SubFlowId) -> object:
    """What a coder does for one sub-flow."""
    match does := paths.rules[rule_id].does if rule_id in paths.rules else None:
        case Encoder():
            return set(does.outputs.get(part, ()))
        case Decoder():
            return set(does.inputs.get(part, ()))
    return None


def _longest(path: TrafficPath) -> Decimal:
    if not path.arcs:
        return Decimal(0)
    return path.delays[1] if path.delays else ASSUMED_SKEW_MS
