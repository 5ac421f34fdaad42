"""A plan as JSON data, which is the content of plan.json."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from rfd_deploy.forwarding.labels import FlowKey, Labels
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.inventory.document import inventory_document
from rfd_deploy.inventory.failures import failure_names
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.plan.model import Plan
from rfd_deploy.routing.model import Blocked, Carried, Degraded, Route, SubFlowId

FORMAT = 1


def plan_document(plan: Plan, base: Path) -> dict[str, Any]:
    """All of a plan but its configs. Paths are written relative to `base`."""
    document = {
        "format": FORMAT,
        "services": [
            outcome_document(outcome) | _placement(outcome, plan.labels)
            for outcome in plan.routing.outcomes.values()
        ],
        "order": list(plan.routing.order),
        "network": plan.routing.network,
        "unvalidated": list(plan.unvalidated),
        "inventory": inventory_document(plan.inventory, base),
    }
    if plan.retired:
        document["retired"] = inventory_document(Inventory(plan.retired, {}, {}), base)
    return document


def outcome_document(outcome: Carried | Blocked) -> dict[str, Any]:
    if isinstance(outcome, Blocked):
        return {
            "name": outcome.service.name,
            "status": "blocked",
            "reason": outcome.reason,
            "proven": outcome.proven,
            "bottleneck": list(outcome.bottleneck),
            "remedies": list(outcome.remedies),
        }
    if isinstance(outcome, Degraded):
        return {
            "name": outcome.service.name,
            "status": "degraded",
            "cost": outcome.cost,
            "exposed_to": failure_names(outcome.exposed_to),
            "proven": outcome.proven,
            **_route_document(outcome.route),
        }
    return {
        "name": outcome.service.name,
        "status": "protected",
        "cost": outcome.cost,
        "optimal": outcome.optimal,
        "bound": outcome.bound,
        "scheme": str(outcome.scheme),
        "alternatives": outcome.alternatives and asdict(outcome.alternatives),
        **_route_document(outcome.route),
    }


def _route_document(route: Route) -> dict[str, Any]:
    return {
        "subflows": {
            str(part): [{"link": link, "from": tail, "to": head} for link, tail, head in flow.arcs]
            for part, flow in route.parts()
        },
        "sections": {
            str(part): [[len(branch) for branch in section.branches] for section in flow.sections]
            for part, flow in route.parts()
        },
    }


def _placement(outcome: Carried | Blocked, labels: Labels) -> dict[str, Any]:
    name = outcome.service.name
    by_direction = {
        str(direction): {
            str(part): list(labels.get(FlowKey(name, direction, part), ())) for part in SubFlowId
        }
        for direction in Direction
        if FlowKey(name, direction, SubFlowId.E1) in labels
    }
    return {"labels": by_direction} if by_direction else {}
