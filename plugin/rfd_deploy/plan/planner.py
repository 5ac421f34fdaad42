"""From an inventory to a verified plan: route, label, render, validate, trace."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from rfd_deploy.errors import Problem, ProtectionError, require_known
from rfd_deploy.forwarding.build import build_configs
from rfd_deploy.forwarding.labels import allocate_labels
from rfd_deploy.forwarding.verdict import Fault, Verdict
from rfd_deploy.inventory.loader import read_inventory
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.inventory.units import parse_rate
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.registry import abilities
from rfd_deploy.progress import Progress
from rfd_deploy.routing.admission.services import JOINT_TIME_LIMIT, TIME_LIMIT, route_services
from rfd_deploy.routing.model import Replan, Routing
from rfd_deploy.routing.upgrades.model import UpgradeList
from rfd_deploy.routing.upgrades.search import search_upgrades
from rfd_deploy.text import count, listing

log = logging.getLogger(__name__)


class BlockedError(ProtectionError):
    """Services are blocked, and may not be left out. `routing` tells of all services."""

    routing: Routing
    replan: Replan
    refused: tuple[str, ...]


def load_inventory(path: Path | str) -> Inventory:
    """Read and check an inventory: a YAML or JSON file, or a directory of them."""
    log.info("reading the inventory %s", path)
    return read_inventory(Path(path), abilities())


def make_routing(
    inventory: Inventory,
    previous: Plan | None = None,
    *,
    reoptimize: bool = False,
    reoptimize_services: Collection[str] = (),
    allow_blocked: bool = False,
    allow_degraded: bool = False,
    drop: Collection[str] = (),
    time_limit: float = TIME_LIMIT,
    joint: bool = False,
    joint_time_limit: float = JOINT_TIME_LIMIT,
    progress: Progress | None = None,
) -> tuple[Routing, Replan]:
    """Route every service, keeping the previous plan's routes where they still hold.

    A blocked service raises BlockedError. `allow_blocked` leaves out those that the previous plan
    did not carry; one that it did is left out only if `drop` names it. With `allow_degraded`,
    any other planned service that cannot be protected keeps running on its least exposed route.
    `reoptimize` frees all planned services to move, and `reoptimize_services` those that it names.
    `joint` places the new and the freed services together, so that more bandwidth may fit.
    """
    require_known("service", [*drop, *reoptimize_services], inventory.services)
    log.info("routing %s", count(len(inventory.services), "service"))
    routing, replan = route_services(
        inventory,
        previous.routing if previous else None,
        reoptimize=reoptimize,
        reoptimize_only=reoptimize_services,
        may_degrade=inventory.services.keys() - set(drop) if allow_degraded else (),
        time_limit=time_limit,
        joint=joint,
        joint_time_limit=joint_time_limit,
        progress=progress,
    )
    lost = set(replan.lost)
    refused = {
        name: blocked
        for name, blocked in routing.blocked.items()
        if name not in drop and (name in lost or not allow_blocked)
    }
    if refused:
        error = BlockedError(
            Problem(f"service '{name}' is blocked: {blocked.reason}")
            for name, blocked in refused.items()
        )
        error.routing, error.replan, error.refused = routing, replan, tuple(refused)
        raise error
    return routing, replan


def find_upgrades(
    inventory: Inventory,
    step: int | str,
    previous: Plan | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> UpgradeList:
    """The link capacity to add, in whole steps, so that `make_routing` fits every service.

    `step` is in bits a second, or a rate such as '100G'. The services of `previous` stay in place.
    """
    return search_upgrades(
        inventory,
        parse_rate(step) if isinstance(step, str) else step,
        previous.routing if previous else None,
        time_limit=time_limit,
        progress=progress,
    )


def make_plan(
    inventory: Inventory,
    previous: Plan | None = None,
    *,
    routing: Routing | None = None,
    forget: Collection[str] = (),
    templates: Sequence[Path] = (),
    yang_path: Sequence[Path] = (),
    progress: Progress | None = None,
) -> tuple[Plan, Verdict]:
    """Render and verify a routing: by default that of `make_routing(inventory, previous)`.

    Unchanged sub-flows keep the previous plan's labels. `forget` names nodes that have left the
    inventory and need no clearing. Configs that do not verify raise ProtectionError.
    """
    # Imported here, so that routing alone loads neither Jinja2 nor libyang.
    from rfd_deploy.configs.render import Renderer
    from rfd_deploy.plan.verify import verify_changes

    retired = _retired(inventory, previous, forget)
    renderer = Renderer(templates)
    if routing is None:
        routing, _ = make_routing(inventory, previous, progress=progress)
    old = (previous.routing, previous.labels) if previous else (Routing({}, ()), {})
    labels = allocate_labels(inventory, routing, *old)
    log.info("rendering the configs of %s", count(len(inventory.nodes), "node"))
    configs = {}
    for done, (name, config) in enumerate(build_configs(inventory, routing, labels).items()):
        if progress:
            progress("Rendering", done, len(inventory.nodes))
        configs[name] = renderer.render(inventory.nodes[name], config)

    plan = Plan(inventory, routing, labels, configs, retired)
    unchanged = _planned_alike(plan, previous) if previous and not templates else ()
    verdict = verify_changes(plan, unchanged, yang_path=yang_path, progress=progress)
    if not verdict.ok:
        raise ProtectionError([*verdict.problems(), _refusal(verdict, bool(templates))])
    return replace(plan, unvalidated=verdict.unvalidated), verdict


def _planned_alike(plan: Plan, previous: Plan) -> set[str]:
    """The services whose entries follow from just what they did in the previous plan."""
    now, then = plan.inventory, previous.inventory
    if (now.nodes, now.links) != (then.nodes, then.links):
        return set()
    old = previous.routing.carried
    return {
        name
        for name, new in plan.routing.carried.items()
        if name in old and (new.service, new.route) == (old[name].service, old[name].route)
    } - {key.service for key, labels in plan.labels.items() if previous.labels.get(key) != labels}


def _refusal(verdict: Verdict, own_templates: bool) -> Problem:
    if own_templates or any(each.fault is not Fault.SMALL_WINDOW for each in verdict.findings):
        return Problem("the rendered configs do not verify, so there is no plan")
    names = listing(dict.fromkeys(f"'{each.service}'" for each in verdict.findings))
    return Problem(
        f"the routes of {names} differ in delay by more than the largest window holds, "
        "so there is no plan",
        "check the links' delays, or divide such a service into slower ones",
    )


def _retired(
    inventory: Inventory, previous: Plan | None, forget: Collection[str]
) -> dict[str, Node]:
    known: dict[str, Node] = {}
    if previous:
        routes = (outcome.route for outcome in previous.routing.carried.values())
        used = {node for route in routes for arc in route.arcs for node in (arc.tail, arc.head)}
        known = {name: previous.inventory.nodes[name] for name in used} | dict(previous.retired)
    gone = sorted(known.keys() - inventory.nodes.keys())
    require_known("retired node", forget, gone)
    return {name: known[name] for name in gone if name not in forget}
