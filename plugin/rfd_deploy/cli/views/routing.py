"""What `plan` shows: the services, their routes, what moved, and the fullest links."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from rich.text import Text

from rfd_deploy.cli.console import print_table, say, say_verbatim, say_wrapped
from rfd_deploy.cli.views.blocked import joint_document, show_blocked, show_joint
from rfd_deploy.cli.views.failures import show_exposure
from rfd_deploy.cli.views.routes import show_subflows
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.forwarding.verdict import Delay
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.inventory.units import format_rate, round_up_rate
from rfd_deploy.plan.document import FORMAT, outcome_document
from rfd_deploy.plan.summary import Comparison, fullest_links, saving, totals
from rfd_deploy.routing.diagnosis.blocking import lacks_capacity
from rfd_deploy.routing.model import (
    Blocked,
    Carried,
    Degraded,
    Protected,
    Replan,
    Routing,
)
from rfd_deploy.text import count, listing

_FULLEST = 5
_MOST_DETOURS = 20

Delays = Mapping[str, Delay | None]


def routing_document(inventory: Inventory, routing: Routing, replan: Replan) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "services": [outcome_document(outcome) for outcome in routing.outcomes.values()],
        "totals": asdict(totals(routing)),
        "changes": {key: value for key, value in asdict(replan).items() if key != "joint"},
        "joint": replan.joint and joint_document(replan.joint),
        "links": [
            {"name": each.link, "load_bps": -(-each.load // 1), "capacity_bps": each.capacity}
            for each in fullest_links(inventory, routing)
        ],
    }


def show_routing(
    inventory: Inventory, routing: Routing, delays: Delays, routes: Collection[str]
) -> None:
    """Show the table of services, and the routes of those named."""
    if not routing.outcomes:
        say("The inventory has no services.")
        return
    _show_services(routing, delays)
    _show_totals(routing)
    for name, outcome in routing.carried.items():
        if name in routes:
            _show_route(inventory, outcome, delays.get(name))
    if loads := fullest_links(inventory, routing)[:_FULLEST]:
        say()
        print_table(
            ["Fullest links", ">load", ">capacity", ">used"],
            [
                [
                    e.link,
                    format_rate(min(round_up_rate(e.load), e.capacity)),
                    format_rate(e.capacity),
                    f"{float(e.share):.0%}",
                ]
                for e in loads
            ],
        )
    for degraded in routing.degraded.values():
        _show_degraded(inventory, degraded)
    show_blocked(list(routing.blocked.values()), routes)


def show_placement(inventory: Inventory, routing: Routing, replan: Replan) -> None:
    """What placing the services together achieved, and what else might let blocked ones in."""
    if replan.joint:
        show_joint(replan.joint)
    if lacks_capacity(inventory, routing.blocked.values()):
        say()
        if not replan.joint:
            say("The services were placed in turn. With --joint, more of them may fit.")
        say("`rfd-deploy upgrades` lists the capacity to add so that all of them fit.")


def show_replan(replan: Replan, routing: Routing) -> None:
    kept = len(routing.carried) - len(replan.moved) - len(replan.added)
    say()
    say(
        f"Since the previous plan: {kept:,} kept in place, {len(replan.added):,} added, "
        f"{len(replan.moved):,} moved, {len(replan.removed) + len(replan.lost):,} removed.",
        "bold",
    )
    if replan.added:
        say(f"  + {listing(replan.added)}", "green")
    for name, why in replan.moved.items():
        say(f"  ~ {name} moves: {why}", "yellow")
    for name in replan.removed:
        say(f"  - {name} is REMOVED: it is no longer in the inventory", "bold red")
    for name in replan.lost:
        say(f"  - {name} is LOST: it is now blocked", "bold red")
    if replan.restored:
        say_wrapped(f"Protection is restored for {listing(replan.restored, 20)}.", "green")
    _show_detours(replan.detours)
    saved = replan.reoptimize_saving
    if saved and saved > 0:
        cost = totals(routing).cost
        about = "about " if replan.saving_estimated else ""
        say(
            f"--reoptimize would save {about}{saved:,} "
            f"({saving(cost - saved, cost)}), by moving live traffic."
        )
    elif saved:
        say(f"--reoptimize would save nothing: the cost would rise by {-saved:,}.")
    elif saved is not None and not replan.saving_estimated:
        say("--reoptimize would save nothing.")


def _show_detours(detours: Mapping[str, int]) -> None:
    if not detours:
        return
    say(f"{count(len(detours), 'service')} still on a detour, although a cheaper route is free:")
    for name, saved in list(detours.items())[:_MOST_DETOURS]:
        say_verbatim(f"  {shlex.join(['--reoptimize-service', name])}  # saves {saved:,}")
    if len(detours) > _MOST_DETOURS:
        say(f"  and {len(detours) - _MOST_DETOURS:,} more, which --json lists")


def _show_services(routing: Routing, delays: Delays) -> None:
    headings = ["Service", "ends", ">rate", "route", ">cost", ">1+1", ">saving", ">diversity"]
    timed = any(delays.values())
    rows: list[list[str | Text]] = []
    for name, outcome in routing.outcomes.items():
        service = outcome.service
        ends = f"{service.source} {'<->' if service.bidirectional else '->'} {service.target}"
        row: list[str | Text] = [name, ends, format_rate(service.bandwidth)]
        if isinstance(outcome, Blocked):
            row.append(Text("blocked", "bold red"))
        elif isinstance(outcome, Degraded):
            row += [Text("degraded", "bold yellow"), f"{outcome.cost:,}", "-", "-", "-"]
        else:
            row += [str(outcome.scheme), f"{outcome.cost:,}{'' if outcome.optimal else '*'}"]
            row += _alternatives(outcome)
        if timed and not isinstance(outcome, Blocked):
            delay = delays.get(name)
            row.append(f"{delay.normal_ms:.1f}/{delay.worst_ms:.1f}" if delay else "?")
        rows.append(row)
    print_table(headings + [">delay"] * timed, rows, spare=("ends", ">rate", ">diversity"))
    say("1+1, diversity: the cost with that scheme instead, or - if it would not fit.", "dim")
    if timed:
        say("delay: one way in ms, with no failure / with the worst single failure.", "dim")


def _alternatives(outcome: Protected) -> list[str]:
    if outcome.alternatives is None:
        return ["?", "?", "?"]
    one_plus_one, diversity = outcome.alternatives.one_plus_one, outcome.alternatives.diversity
    return [
        _cost(one_plus_one) if one_plus_one else "-",
        saving(outcome.cost, one_plus_one) if one_plus_one else "-",
        f"{diversity:,}" if diversity else "-",
    ]


def _cost(cost: float) -> str:
    """With headers, the cost of plain 1+1 has decimals. They matter only in a small figure."""
    return f"{round(cost):,}" if cost >= 100 else f"{cost:g}"


def _show_totals(routing: Routing) -> None:
    total = totals(routing)
    unproven = [outcome for outcome in routing.protected.values() if not outcome.optimal]
    say()
    say(
        f"{count(total.protected, 'service')} protected"
        + f" at a cost of {total.cost:,}" * bool(total.protected)
        + ", proven optimal" * bool(total.protected and not unproven)
        + f"; {total.degraded:,} degraded" * bool(total.degraded)
        + f"; {total.blocked:,} blocked" * bool(total.blocked)
        + ".",
        "bold",
    )

    def compare(scheme: str, other: Comparison) -> None:
        if other.services:
            some = "" if other.services == total.protected else f", which fits {other.services:,}"
            difference = saving(other.cost, other.their_cost)
            dearer = other.cost > other.their_cost
            verdict = f"{difference.lstrip('-')} more" if dearer else f"a saving of {difference}"
            costs = f"{other.cost:,} against {_cost(other.their_cost)}"
            say(f"  Beside {scheme}{some}: {costs}, {verdict}.")

    compare("1+1", total.one_plus_one)
    compare("diversity coding", total.diversity)
    if total.neither_fits:
        say(f"  Neither would have fitted: {listing(total.neither_fits)}.")
    if unproven:
        gaps = (f"{o.service.name} (gap {saving(o.bound, o.cost)})" for o in unproven)
        say(f"  * Not proven optimal: {listing(gaps)}.")
    bare = sum(outcome.service.frame_size is None for outcome in routing.carried.values())
    if bare:
        which = "" if bare == len(routing.carried) else f" for {count(bare, 'service')}"
        say(f"  Headers are not counted{which}. Set frame_size to book the rate on the wire.")


def _show_route(inventory: Inventory, outcome: Carried, delay: Delay | None) -> None:
    say()
    say(outcome.service.name, "bold")
    subflows = {p: [s.branches for s in flow.sections] for p, flow in outcome.route.parts()}
    show_subflows(inventory, outcome.service.source, subflows)
    if delay:
        absorbed = [f"{delay.decoder_skew_ms:.2f} ms at the decoder"]
        absorbed += (
            f"{merger.skew_ms:.2f} ms at {merger.part}'s merger in {merger.node}"
            + " (way back)" * (merger.direction is Direction.REVERSE)
            for merger in delay.mergers
        )
        say_wrapped(f"  Delay to absorb: {listing(absorbed, len(absorbed))}.", "dim", 4)


def _show_degraded(inventory: Inventory, degraded: Degraded) -> None:
    say()
    show_exposure(inventory, degraded.service.name, degraded.exposed_to)
    if not degraded.proven:
        say("  A less exposed route may exist: the search was not exhaustive.")
