"""The output of `plan`, which ends with routes only, with a plan, or blocked."""

import shlex
from collections.abc import Collection
from pathlib import Path

from rfd_deploy.cli.console import complain, err, hint, print_json, say, say_command, warn
from rfd_deploy.cli.views.planning.replan import show_replan, show_savings
from rfd_deploy.cli.views.planning.routing import (
    Delays,
    routing_document,
    show_placement,
    show_routing,
)
from rfd_deploy.cli.views.protection.failures import keep_names_whole
from rfd_deploy.cli.views.protection.verdict import (
    delay_document,
    verdict_document,
    verified_line,
    warn_if_unvalidated,
)
from rfd_deploy.errors import require_known
from rfd_deploy.forwarding.verdict import Verdict
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.plan.directory import CONFIGS, PLAN_FILE
from rfd_deploy.plan.model import Plan
from rfd_deploy.plan.planner import BlockedError
from rfd_deploy.platforms.label_ranges import label_warnings
from rfd_deploy.routing.model import Replan, Routing
from rfd_deploy.text import command, count, listing

_ROUTES_UNASKED = 10
"""Up to this many services, or changed services in a re-plan, the routes are shown."""


class PlanView:
    def __init__(
        self,
        inventory: Inventory,
        previous: Plan | None,
        as_json: bool,
        routes: Collection[str],
        all_routes: bool,
        everything: bool,
    ):
        require_known("service", routes, inventory.services)
        self._inventory, self._previous, self._as_json = inventory, previous, as_json
        self._routes = set(inventory.services if all_routes else routes)
        self._everything = everything
        keep_names_whole(inventory)

    def show_routes(self, routing: Routing, replan: Replan) -> None:
        if self._as_json:
            print_json(routing_document(self._inventory, routing, replan) | {"written": None})
        else:
            self._show(routing, replan, {})

    def show_blocked(self, error: BlockedError, *, writing: bool, degrading: bool) -> None:
        self.show_routes(error.routing, error.replan)
        lost = [name for name in error.refused if name in error.replan.lost]
        message = f"{count(len(error.refused), 'service')} blocked ({listing(error.refused)})"
        if writing:
            message += ", so nothing was written"
            if len(lost) < len(error.refused):
                message += "; add --allow-blocked to plan without the new ones"
        complain(message)
        if lost:
            complain(f"the previous plan carries {listing(lost)}, and nothing has changed")
            if degrading:
                hint("Even without protection, no route with enough capacity was found.")
            else:
                hint("To keep running with less protection, add --allow-degraded.")
            flags = shlex.join(f"--drop={name}" for name in lost)
            say_command("  To stop carrying the traffic, add", flags, to=err)

    def show_plan(self, plan: Plan, replan: Replan, verdict: Verdict, out: Path) -> None:
        delays = {name: trace.delay for name, trace in verdict.services.items()}
        if self._as_json:
            document = routing_document(self._inventory, plan.routing, replan)
            for service in document["services"]:
                if service["name"] in delays:
                    service["delay"] = delay_document(delays[service["name"]])
            extra = {"verification": verdict_document(verdict), "retired": list(plan.retired)}
            print_json(document | extra | {"written": str(out)})
        else:
            self._show(plan.routing, replan, delays)
            say()
            say(verified_line(verdict), "yellow" if verdict.exposed else "green")
            configs = count(len(plan.configs), "config")
            say(f"Wrote {out / PLAN_FILE} and {configs} in {out / CONFIGS}.")
            self._show_next(plan, out)
        self._warn(plan, replan, verdict)

    def _show(self, routing: Routing, replan: Replan, delays: Delays) -> None:
        inventory, everything = self._inventory, self._everything
        news: Collection[str] = inventory.services
        if self._previous:
            show_replan(self._previous.inventory, inventory, routing, replan, everything)
            news = {*replan.added, *replan.moved, *replan.restored}
        routes = self._routes or (news if len(news) <= _ROUTES_UNASKED else ())
        show_routing(inventory, routing, delays, news, routes, everything)
        show_placement(inventory, routing, replan)
        if not routes and routing.carried:
            say()
            say("To see routes, add --show SERVICE or --show-routes.", "dim")
        if self._previous:
            show_savings(self._previous.inventory, inventory, routing, replan, everything)
        if inventory.counts_hops and routing.carried:
            warn(
                "the links have lengths and no metrics, so routing counts hops and may take long "
                "detours; give each link a metric, as `import --metric-from-length` does"
            )

    def _show_next(self, plan: Plan, out: Path) -> None:
        review = "Write the page for a change review"
        reachable = any(node.access.host for node in plan.inventory.nodes.values())
        if self._previous:
            # The report of a plan alone compares it with empty devices, and shows no weakening.
            devices = () if reachable else ("--devices", "FILE")
            steps = {
                command("diff", out, *devices, "--save", "change.json"): "Compare with the devices",
                command("report", "change.json", "--out", "report.html"): review,
            }
        else:
            steps = {command("report", out, "--out", "report.html"): review}
            steps[command("lab", "up", out)] = "Rehearse on lab devices"
            if reachable:
                steps[command("diff", out)] = "See what would change on the real devices"
        say()
        say("Next:", "bold")
        for line, purpose in steps.items():
            say_command(f"  {purpose}:", line)

    def _warn(self, plan: Plan, replan: Replan, verdict: Verdict) -> None:
        warn_if_unvalidated(verdict)
        for warning in label_warnings(plan.inventory, plan.routing):
            warn(warning)
        if leaving := [*replan.removed, *replan.lost]:
            warn(f"applying this plan takes {listing(leaving, most=50)} off the network")
        degraded = plan.routing.degraded
        if degraded:
            warn(f"this plan does not fully protect {listing(degraded)}")
        if lean := [name for name, outcome in degraded.items() if outcome.route.lacks_subflow]:
            warn(
                f"there is no capacity for a third sub-flow of {listing(lean)}, so the end nodes "
                "need revision 2026-12-23 or later of rfd-forwarding"
            )
        lost = set(replan.lost)
        if left_out := [name for name in plan.routing.blocked if name not in lost]:
            warn(f"the plan leaves out what is blocked: {listing(left_out)}")
        if plan.retired:
            warn(
                f"gone from the inventory, and perhaps still configured: {listing(plan.retired)}; "
                "`apply` clears such a node if it can reach it, and `plan --forget NODE` drops it"
            )
