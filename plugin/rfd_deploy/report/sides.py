"""One side of a change, old or new, as the verifier traces it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rfd_deploy.change.model import Change
from rfd_deploy.change.rules import Rules, node_configs, read_rules
from rfd_deploy.change.services import configured_services
from rfd_deploy.change.staging.unlisted_links import with_unlisted_links
from rfd_deploy.forwarding.config_checks import check_loads
from rfd_deploy.forwarding.model import Direction, Encoder, Entry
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
    old, new = change.units or read_rules(change.nodes, change.before, change.after)
    inventory = with_unlisted_links(change.previous or change.plan.inventory, change.nodes, old)
    services = configured_services(inventory, old)
    traces = observe(inventory, services.values(), node_configs(old))
    traced = Verdict((), traces, check_loads(inventory, services, traces)[0])
    planned = {service.name: service for service in change.plan.services}
    return (
        Side(inventory, services, traced, _junctions(old)),
        Side(change.plan.inventory, planned, verdict, _junctions(new)),
    )


def _junctions(units: Rules) -> dict[str, list[Junction]]:
    found: dict[str, list[Junction]] = defaultdict(list)
    for rule_id, rule in units.items():
        does = rule.does
        if not isinstance(does, Entry | Encoder) or does.direction is not Direction.FORWARD:
            continue
        outputs = does.outputs if isinstance(does, Encoder) else {does.part: does.outputs}
        for part, hops in outputs.items():
            if len(hops) > 1:
                found[does.service].append(Junction(part, "splitter", rule_id.node))
        if isinstance(does, Entry) and does.merger:
            found[does.service].append(Junction(does.part, "merger", rule_id.node))
    return {name: sorted(junctions) for name, junctions in found.items()}
