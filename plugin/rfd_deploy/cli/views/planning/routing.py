"""What `plan` shows: the services, their routes, and the fullest links."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from rich.text import Text

from rfd_deploy.cli.console import ROWS_UNASKED, first_rows, print_table, say
from rfd_deploy.cli.views.planning.blocked import joint_document, show_blocked, show_joint
from rfd_deploy.cli.views.planning.routes import show_subflows
from rfd_deploy.cli.views.protection.failures import described, show_exposure
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.forwarding.verdict import Delay
from rfd_deploy.inventory.failures import describe_link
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
from rfd_deploy.text import count, listing, percentage

_FULLEST = 5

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
    inventory: Inventory,
    routing: Routing,
    delays: Delays,
    news: Collection[str],
    routes: Collection[str],
    everything: bool,
) -> None:
    """Show the table of services and these `routes`. A long table keeps to the `news`."""
    if not routing.outcomes:
        say("The inventory has no services.")
        return
    _show_services(routing, delays, {*news, *routes}, everything)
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
                    describe_link(inventory.links[e.link]),
                    format_rate(min(round_up_rate(e.load), e.capacity)),
                    format_rate(e.capacity),
                    percentage(float(e.share)),
                ]
                for e in loads
            ],
            notes=[inventory.links[each.link].description for each in loads],
        )
    for degraded in first_rows(list(routing.degraded.values()), everything, "degraded service"):
        _show_degraded(inventory, degraded)
    show_blocked(inventory, list(routing.blocked.values()), routes, everything)


def show_placement(inventory: Inventory, routing: Routing, replan: Replan) -> None:
    """What placing the services together achieved, and what else might let blocked ones in."""
    if replan.joint:
        show_joint(replan.joint)
    if lacks_capacity(inventory, routing.blocked.values()):
        say()
        if not replan.joint:
            say("The services were placed in turn. With --joint, more of them may fit.")
        say("`rfd-deploy upgrades` lists the capacity to add, and what no capacity can help.")


def _show_services(
    routing: Routing, delays: Delays, news: Collection[str], everything: bool
) -> None:
    outcomes = list(routing.outcomes.values())
    if not everything and len(outcomes) > ROWS_UNASKED:
        outcomes = [o for o in outcomes if o.service.name in news or not isinstance(o, Protected)]
        outcomes.sort(key=lambda outcome: isinstance(outcome, Protected))
    if outcomes:
        _print_services(outcomes, delays, everything)
    if kept := len(routing.outcomes) - len(outcomes):
        say(f"To list the {count(kept, 'service')} kept in place, add --all.", "dim")


def _print_services(
    outcomes: Sequence[Carried | Blocked], delays: Delays, everything: bool
) -> None:
    headings = ["Service", "ends", ">rate", "scheme", ">cost", ">1+1", ">saving", ">diversity"]
    timed = any(delays.values())
    rows: list[list[str | Text]] = []
    for outcome in outcomes:
        service, name = outcome.service, outcome.service.name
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
    print_table(
        headings + [">delay"] * timed,
        rows,
        spare=(">diversity", ">1+1", "ends"),
        notes=[outcome.service.description for outcome in outcomes],
        everything=everything,
        noun="service",
    )
    say("cost: the link metrics of all sub-flows, summed. saving: compared with 1+1.", "dim")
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
            some = (
                ""
                if other.services == total.protected
                else f" on the {other.services:,} that it can protect"
            )
            difference = saving(other.cost, other.their_cost)
            dearer = other.cost > other.their_cost
            verdict = f"{difference.lstrip('-')} more" if dearer else f"a saving of {difference}"
            costs = f"{other.cost:,} against {_cost(other.their_cost)}"
            say(f"  Compared with {scheme}{some}: {costs}, {verdict}.")

    compare("1+1", total.one_plus_one)
    compare("diversity coding", total.diversity)
    if total.neither_fits:
        say(f"  Neither 1+1 nor diversity coding would fit: {listing(total.neither_fits)}.")
    if unproven:
        gaps = (f"{o.service.name} (gap {saving(o.bound, o.cost)})" for o in unproven)
        say(f"  * Not proven optimal: {listing(gaps)}.")
    bare = sum(outcome.service.frame_size is None for outcome in routing.carried.values())
    if bare:
        which = "" if bare == len(routing.carried) else f" for {count(bare, 'service')}"
        say(f"  Headers are not counted{which}. Set frame_size to book the rate on the wire.")


def _show_route(inventory: Inventory, outcome: Carried, delay: Delay | None) -> None:
    say()
    say(described(outcome.service.name, outcome.service.description), "bold")
    subflows = {p: [s.branches for s in flow.sections] for p, flow in outcome.route.parts()}
    show_subflows(inventory, outcome.service.source, subflows)
    if delay:
        absorbed = [f"{delay.decoder_skew_ms:.2f} ms at the decoder"]
        absorbed += (
            f"{merger.skew_ms:.2f} ms at {merger.part}'s merger in {merger.node}"
            + " (reverse)" * (merger.direction is Direction.REVERSE)
            for merger in delay.mergers
        )
        say(f"  Delay difference to absorb: {listing(absorbed, len(absorbed))}.", "dim", 4)


def _show_degraded(inventory: Inventory, degraded: Degraded) -> None:
    say()
    show_exposure(inventory, degraded.service.name, degraded.exposed_to)
    if not degraded.proven:
        say("  A less exposed route may exist: the search was not exhaustive.")
