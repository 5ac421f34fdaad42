"""Building a change against the devices' state, an older plan, or any other state."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from rfd_deploy.change.diff import Diff, ServiceAction, diff_rules
from rfd_deploy.change.model import Change, Risk, RiskCause, Stage, StageKind, Transition
from rfd_deploy.change.rules import LazyRules, Rules, node_configs, read_rules
from rfd_deploy.change.staging.drains import find_drained_in_use
from rfd_deploy.change.staging.impact import Impact, analyse_impact
from rfd_deploy.change.staging.paths import TrafficPaths
from rfd_deploy.change.staging.scheduler import Edits, Schedule, schedule_change
from rfd_deploy.change.staging.scope import Configs, rules_to_stage
from rfd_deploy.change.staging.unlisted_links import with_unlisted_links
from rfd_deploy.change.state import State, plan_forwarding, plan_state, services_in
from rfd_deploy.change.weakening import (
    ServiceTerms,
    Weakening,
    lower_bandwidths,
    terms_of,
    worse_traces,
)
from rfd_deploy.configs.items import Item, ItemKey, Items
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.base import UnreadableError
from rfd_deploy.platforms.registry import platform_of

log = logging.getLogger(__name__)


def make_change(
    plan: Plan,
    before: State,
    *,
    unreachable: Iterable[str] = (),
    previous: Inventory | None = None,
    terms: Mapping[str, ServiceTerms] | None = None,
) -> Change:
    """The change from a state to a plan. `previous` names any other nodes that the state has.

    Without `previous`, `terms` can tell the bandwidth and `protect` of the state's services.
    """
    left = (
        {name: node for name, node in previous.nodes.items() if before.get(name)}
        if previous
        else {}
    )
    own = plan.nodes
    nodes = own | {name: node for name, node in left.items() if name not in own}
    unreachable, after, configs = tuple(unreachable), plan_state(plan), None
    with suppress(UnreadableError):
        configs = plan_forwarding(plan, (name for name in after if name not in unreachable))
    transition = make_transition(
        plan.inventory,
        nodes,
        before,
        after,
        unreachable=unreachable,
        previous=previous,
        terms=terms,
        configs=configs,
    )
    return Change(**vars(transition), plan=plan, previous=previous, terms=terms or {})


def change_against(plan: Plan, old: Plan) -> Change:
    """The change from an older plan, as if the devices held just that."""
    nodes, after = plan.nodes, plan_state(plan)
    before: dict[str, Items] = {}
    for name, node in old.nodes.items():
        if (text := old.configs.get(name)) is None:
            continue
        if nodes.get(name) == node:
            same = text == plan.configs.get(name)
            before[name] = after[name] if same else config_items(node, text, after[name])
        # A node whose platform or network instance changes is another device, with nothing yet.
        elif name not in nodes or _same_lists(nodes[name], node):
            before[name] = config_items(node, text)
    return make_change(plan, before, previous=old.inventory)


def _same_lists(new: Node, old: Node) -> bool:
    return new.platform == old.platform and platform_of(new).lists == platform_of(old).lists


def make_transition(
    inventory: Inventory,
    nodes: Mapping[str, Node],
    before: State,
    after: State,
    *,
    unreachable: Iterable[str] = (),
    previous: Inventory | None = None,
    terms: Mapping[str, ServiceTerms] | None = None,
    configs: Configs | None = None,
) -> Transition:
    """Diff and stage any two states of these nodes.

    The inventory gives links and bandwidths, and `previous` those of the old state, if known.
    With `configs`, which is what `after` does, services that cannot be affected are not staged.
    """
    unreachable_nodes = tuple(sorted(set(unreachable)))
    before, after = (
        {n: s.get(n, {}) for n in nodes if n not in unreachable_nodes} for s in (before, after)
    )
    weakened: list[Weakening] = []
    terms = terms_of(previous.services.values()) if previous else terms or {}
    if terms:
        staying = services_in(before) & services_in(after)
        weakened += lower_bandwidths(terms, inventory, staying)
    if before == after:
        return Transition(
            nodes, before, after, unreachable_nodes, Diff({}, {}), (), (), weakened=tuple(weakened)
        )

    log.info("comparing the two states, and ordering the change into stages")
    states = before, after
    scope = rules_to_stage(inventory, previous, nodes, states, configs) if configs else None
    old_rules, new_rules = scope or read_rules(nodes, before, after, configs)
    diff = diff_rules(old_rules, new_rules)
    was, now = node_configs(old_rules), node_configs(new_rules)
    inventory = with_unlisted_links(inventory, nodes, was, now)
    previous = previous and with_unlisted_links(previous, nodes, was)
    weakened += worse_traces(inventory, previous, terms, was, now, diff.services)
    old, new = TrafficPaths(inventory, old_rules), TrafficPaths(inventory, new_rules)
    if old_rules:
        schedule = schedule_change(inventory, old, new)
        edits = [edits for _, edits in schedule.stages]
        impact = analyse_impact(inventory, old, new, edits, unreachable_nodes)
    else:  # These services are all new, so no order protects any traffic of theirs.
        schedule = Schedule([(StageKind.ALL, {r: new_rules[r] for r in sorted(new_rules)})], ())
        impact = Impact(list(find_drained_in_use(inventory, old, new)), [0])
    stages = tuple(_stages(before, old_rules, schedule.stages, [*impact.settle_ms[:-1], 0]))
    risks = _worst(diff, schedule.risks, impact.risks)
    return Transition(
        nodes,
        before,
        after,
        unreachable_nodes,
        diff,
        stages,
        risks,
        units=(LazyRules(nodes, before), LazyRules(nodes, after))
        if scope
        else (old_rules, new_rules),
        scope=scope,
        weakened=tuple(sorted(weakened, key=lambda weakening: weakening.service)),
    )


def _stages(
    before: State, old: Rules, steps: Sequence[tuple[StageKind, Edits]], settle_ms: Sequence[int]
) -> Iterator[Stage]:
    state, rules = dict(before), dict(old)
    for (kind, edits), wait in zip(steps, settle_ms, strict=True):
        devices: dict[str, dict[ItemKey, Item]] = {
            node: dict(state[node]) for node in sorted({rule_id.node for rule_id in edits})
        }
        for rule_id, rule in edits.items():
            for key in rules.pop(rule_id).items if rule_id in rules else ():
                del devices[rule_id.node][key]
            if rule:
                rules[rule_id] = rule
                devices[rule_id.node].update(rule.items)
        state.update(devices)
        yield Stage(kind, devices, wait)


def _worst(diff: Diff, restarts: Sequence[Risk], found: Sequence[Risk]) -> tuple[Risk, ...]:
    """One risk of each cause for each service that stays. A restart explains its own effects."""
    restarted = {risk.service for risk in restarts}
    by_cause: dict[tuple[str, RiskCause], list[Risk]] = defaultdict(list)
    for risk in restarts:
        by_cause[risk.service, risk.cause].append(risk)
    for risk in found:
        if risk.service not in restarted or risk.cause not in (
            RiskCause.IN_PLACE,
            RiskCause.BROKEN,
        ):
            by_cause[risk.service, risk.cause].append(risk)
    return tuple(
        min(risks, key=lambda risk: (not risk.hit, risk))
        for (service, _), risks in sorted(by_cause.items())
        if diff.services.get(service) is not ServiceAction.REMOVED
    )
