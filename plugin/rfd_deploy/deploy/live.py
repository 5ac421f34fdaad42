"""`diff` and `verify --live`, which read the devices without changing or locking them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lxml import etree

from rfd_deploy.change.build import make_change
from rfd_deploy.change.model import Change, Transition
from rfd_deploy.change.rules import node_configs
from rfd_deploy.change.state import State, plan_state
from rfd_deploy.configs.items import new_items
from rfd_deploy.deploy.devices.fleet import Failures, Fleet
from rfd_deploy.deploy.devices.running import read_running
from rfd_deploy.deploy.journal.service_terms import applied_terms
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.recover import warn_of_unfinished
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.forwarding.verdict import Fault, Finding, Verdict
from rfd_deploy.plan.model import Plan
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.text import count
from rfd_deploy.xmltree import CONFIG, to_text


def diff_live(plan: Plan, options: Options | None = None) -> Change:
    """The change from what the devices hold now to the plan."""
    options = options or Options()
    warn_of_unfinished(plan.nodes, options)
    with Fleet(plan.nodes, options) as fleet:
        change = read_change(fleet, plan)
        for error in incompatibilities(fleet, change).values():
            fleet.warn(f"apply will refuse this: {error}")
    return change


def verify_live(
    plan: Plan, options: Options | None = None, *, yang_path: Sequence[Path] = ()
) -> Verdict:
    """Trace the running configs under every failure."""
    options = options or Options()
    warn_of_unfinished(plan.nodes, options)
    with Fleet(plan.nodes, options) as fleet:
        state = read_running(fleet, nodes_used_by(plan), plan.retired)
    configs = {}
    for name in state:
        root = etree.Element(CONFIG)
        root.extend(etree.fromstring(fleet.devices[name].reply, etree.XMLParser(huge_tree=True)))
        configs[name] = to_text(root)
    verdict = verify_plan(plan, configs, yang_path=yang_path, progress=options.progress)
    leftovers = [
        Finding(Fault.UNUSED, name, "", f"it left the inventory, and still holds {held}")
        for name in plan.retired
        if state.get(name) and (held := count(len(state[name]), "entry", "entries"))
    ]
    return replace(verdict, findings=(*verdict.findings, *leftovers))


def read_change(fleet: Fleet, plan: Plan) -> Change:
    before = read_running(fleet, nodes_used_by(plan), plan.retired, plan_state(plan))
    terms = applied_terms(plan.nodes, before, fleet.options)
    return make_change(plan, before, unreachable=fleet.devices.keys() - before.keys(), terms=terms)


def nodes_used_by(plan: Plan) -> set[str]:
    """The nodes that carry something in a plan."""
    return configured_nodes(plan_state(plan))


def configured_nodes(state: State) -> set[str]:
    return {name for name, items in state.items() if items}


def incompatibilities(fleet: Fleet, transition: Transition) -> Failures:
    """Why devices cannot take what the transition has for them."""
    old, new = transition.staged_rules
    # What a device already runs needs no check. A service's entries may refer to each other.
    changed = {
        (rule_id.node, rule.service) for rule_id, rule in new.items() if old.get(rule_id) != rule
    }
    configs = node_configs(
        {p: rule for p, rule in new.items() if (p.node, rule.service) in changed}
    )

    def check(name: str) -> None:
        fleet.devices[name].require_compatible()
        written = new_items(transition.before[name], transition.after[name])
        fleet.devices[name].require_support(configs.get(name, NodeConfig()), written)

    return fleet.attempt("Checking", transition.diff.devices, check)
