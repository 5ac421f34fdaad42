"""One side of a change, old or new, as the verifier traces it."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rfd_deploy.change.model import Change
from rfd_deploy.change.rules import node_configs, read_rules
from rfd_deploy.change.services import configured_services
from rfd_deploy.change.staging.scope import Configs
from rfd_deploy.change.staging.unlisted_links import with_unlisted_links
from rfd_deploy.change.state import plan_forwarding
from rfd_deploy.forwarding.config_checks import check_loads
from rfd_deploy.forwarding.model import Direction, NodeConfig
from rfd_deploy.forwarding.trace import observe
from rfd_deploy.forwarding.verdict import Verdict
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.routing.model import SubFlowId


class Junction(NamedTuple):
    """A splitter or a merger, on the way from source to target."""

    part: SubFlowId
    kind: str
    node: str


@dataclass(frozen=True)
class Side:
    inventory: Inventory
    services: Mapping[str, Service]
    """Those that its configs carry. A bandwidth of 0 is unknown."""
    verdict: Verdict
    junctions: Mapping[str, list[Junction]]


def both_sides(change: Change, verdict: Verdict) -> tuple[Side, Side]:
    """The old state, traced here, and the plan with its verdict."""
    plan = change.plan
    if verdict.ok:  # The services that were not staged are the same in both states.
        staged = {rule.service for rules in change.staged_rules for rule in rules.values()}
        new = plan_forwarding(plan, change.after)
        old = _with_others(node_configs(change.staged_rules[0]), new, staged)
    else:
        staged = set(verdict.services)
        old, new = map(node_configs, read_rules(change.nodes, change.before, change.after))
    inventory = with_unlisted_links(change.previous or plan.inventory, change.nodes, old)
    services = configured_services(inventory, old)

    traces = {}
    if inventory.links == plan.inventory.links and not change.unreachable:
        traces = {
            name: verdict.services[name]
            for name in services.keys() & verdict.services.keys() - staged
        }
    if rest := [service for name, service in services.items() if name not in traces]:
        traces |= observe(inventory, rest, node_configs(change.staged_rules[0]) if traces else old)
    traced = Verdict((), traces, check_loads(inventory, services, traces)[0])
    planned = {service.name: service for service in plan.services}
    return (
        Side(inventory, services, traced, _junctions(old)),
        Side(plan.inventory, planned, verdict, _junctions(new)),
    )


def _with_others(own: Configs, others: Configs, services: Container[str]) -> Configs:
    """The configs `own` of these services, and what `others` have of all the rest."""
    merged = dict(own)
    for node, config in others.items():
        held = own.get(node, NodeConfig())
        merged[node] = NodeConfig(
            (*held.entries, *(e for e in config.entries if e.service not in services)),
            (*held.encoders, *(e for e in config.encoders if e.service not in services)),
            (*held.decoders, *(d for d in config.decoders if d.service not in services)),
        )
    return merged


def _junctions(configs: Configs) -> dict[str, list[Junction]]:
    found: dict[str, list[Junction]] = defaultdict(list)
    for node, config in configs.items():
        for (service, direction, part), hops in config.sent():
            if len(hops) > 1 and direction is Direction.FORWARD:
                found[service].append(Junction(part, "splitter", node))
        for entry in config.entries:
            if entry.merger and entry.direction is Direction.FORWARD:
                found[entry.service].append(Junction(entry.part, "merger", node))
    return {name: sorted(junctions) for name, junctions in found.items()}
