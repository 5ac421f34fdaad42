"""Making a change: against the devices' state, against an older plan, or between any two states."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rfd_deploy.change.cables import with_unlisted_links
from rfd_deploy.change.diff import Diff, Fate, diff_units
from rfd_deploy.change.model import Cause, Change, Risk, Stage, StageKind, Transition
from rfd_deploy.change.proof import Proof
from rfd_deploy.change.schedule import Edits, Schedule
from rfd_deploy.change.state import State, plan_state
from rfd_deploy.change.streams import Streams
from rfd_deploy.change.units import Units, read_units
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.items import Item, ItemKey


def make_change(
    plan: Plan,
    before: State,
    *,
    unreachable: Iterable[str] = (),
    previous: Inventory | None = None,
) -> Change:
    """The change from a state to a plan. `previous` names any other nodes that the state has."""
    left = (
        {name: node for name, node in previous.nodes.items() if before.get(name)}
        if previous
        else {}
    )
    nodes = plan.nodes | {name: node for name, node in left.items() if name not in plan.nodes}
    way = make_transition(plan.inventory, nodes, before, plan_state(plan), unreachable=unreachable)
    return Change(**vars(way), plan=plan, previous=previous)


def change_against(plan: Plan, old: Plan) -> Change:
    """The change from an older plan, as if the devices held just that."""
    nodes = plan.nodes
    # A node whose platform changes is another device, and holds nothing yet.
    before = {
        name: items
        for name, items in plan_state(old).items()
        if name not in nodes or nodes[name].platform == old.nodes[name].platform
    }
    return make_change(plan, before, previous=old.inventory)


def make_transition(
    inventory: Inventory,
    nodes: Mapping[str, Node],
    before: State,
    after: State,
    *,
    unreachable: Iterable[str] = (),
) -> Transition:
    """Diff and stage any two states of these nodes. The inventory gives links and bandwidths."""
    dark = tuple(sorted(set(unreachable)))
    before, after = ({n: s.get(n, {}) for n in nodes if n not in dark} for s in (before, after))
    if before == after:
        return Transition(nodes, before, after, dark, Diff({}, {}), (), ())

    old_units, new_units = read_units(nodes, before, after)
    diff = diff_units(old_units, new_units)
    inventory = with_unlisted_links(inventory, nodes, old_units, new_units)
    old, new = Streams(inventory, old_units), Streams(inventory, new_units)
    schedule = Schedule(inventory, old, new)
    steps = schedule.stages()
    proof = Proof(inventory, old, new, [edits for _, edits in steps], dark)
    stages = tuple(_stages(before, old_units, steps, [*proof.settle_ms[:-1], 0]))
    risks = _worst(diff, schedule.restarts.risks, proof.risks)
    return Transition(nodes, before, after, dark, diff, stages, risks, units=(old_units, new_units))


def _stages(
    before: State, old: Units, steps: Sequence[tuple[StageKind, Edits]], settle_ms: Sequence[int]
) -> Iterator[Stage]:
    state, units = dict(before), dict(old)
    for (kind, edits), wait in zip(steps, settle_ms, strict=True):
        devices: dict[str, dict[ItemKey, Item]] = {
            node: dict(state[node]) for node in sorted({place.node for place in edits})
        }
        for place, unit in edits.items():
            for key in units.pop(place).items if place in units else ():
                del devices[place.node][key]
            if unit:
                units[place] = unit
                devices[place.node].update(unit.items)
        state.update(devices)
        yield Stage(kind, devices, wait)


def _worst(diff: Diff, restarts: Sequence[Risk], found: Sequence[Risk]) -> tuple[Risk, ...]:
    """One risk of each cause for each service that stays. A restart explains its own effects."""
    restarted = {risk.service for risk in restarts}
    by_cause: dict[tuple[str, Cause], list[Risk]] = defaultdict(list)
    for risk in restarts:
        by_cause[risk.service, risk.cause].append(risk)
    for risk in found:
        if risk.service not in restarted or risk.cause not in (Cause.IN_PLACE, Cause.BROKEN):
            by_cause[risk.service, risk.cause].append(risk)
    return tuple(
        min(risks, key=lambda risk: (not risk.hit, risk))
        for (service, _), risks in sorted(by_cause.items())
        if diff.services.get(service) is not Fate.REMOVED
    )
