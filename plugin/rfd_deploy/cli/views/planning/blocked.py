"""What `plan` shows of blocked services, and of placing the services together."""

from collections.abc import Collection, Sequence
from typing import Any

from rfd_deploy.cli.console import print_table, say
from rfd_deploy.cli.views.protection.failures import show_failures
from rfd_deploy.inventory.failures import Failure, FailureKind, describe_link
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.model import Blocked, CarriedBandwidth, JointResult
from rfd_deploy.text import count, listing

_MOST_APART = 10
"""Up to this many blocked services are each explained."""
_MOST_GROUPS = 10
_MOST_PRIORITIES = 10


def show_blocked(
    inventory: Inventory, blocked: Sequence[Blocked], asked: Collection[str], everything: bool
) -> None:
    """Explain each service, or if there are many, each bottleneck and the services `asked` for."""
    many = not everything and len(blocked) > _MOST_APART
    for outcome in blocked:
        if not many or outcome.service.name in asked:
            show_reason(inventory, outcome)
    if many:
        _show_groups(inventory, blocked)


def show_reason(inventory: Inventory, blocked: Blocked) -> None:
    say()
    verdict = "is blocked" if blocked.proven else "is blocked (none found, but a route may exist)"
    say(f"{blocked.service.name} {verdict}: {blocked.reason}", "red")
    if description := blocked.service.description:
        say(f"  The service: {description}", "dim")
    if blocked.bottleneck:
        say("  Bottleneck:")
        show_failures(inventory, (Failure(FailureKind.LINK, k) for k in blocked.bottleneck), 4)
    for remedy in blocked.remedies:
        say(f"  Remedy: {remedy}", indent=4)


def _show_groups(inventory: Inventory, blocked: Sequence[Blocked]) -> None:
    groups: dict[frozenset[str], list[Blocked]] = {}
    for outcome in blocked:
        groups.setdefault(frozenset(outcome.bottleneck), []).append(outcome)
    ranked = sorted(groups.items(), key=lambda group: -_bandwidth(group[1]))
    say()
    say(f"{count(len(blocked), 'service')} are blocked. By bottleneck:", "bold red")
    for links, members in ranked[:_MOST_GROUPS]:
        where = (
            listing(describe_link(inventory.links[k]) for k in sorted(links))
            or "No single bottleneck"
        )
        names = listing((outcome.service.name for outcome in members), 5)
        say(f"  {where}: {_size(members)}: {names}", "red", 4)
        say(f"    For {members[0].service.name}: {members[0].reason}", indent=6)
    if rest := ranked[_MOST_GROUPS:]:
        others = [outcome for _, members in rest for outcome in members]
        say(f"  {count(len(rest), 'other bottleneck')}: {_size(others)}", "red")
    say("To see one service's reason and remedy, add --show SERVICE. For all, add --all.", "dim")


def _bandwidth(blocked: Sequence[Blocked]) -> int:
    return sum(outcome.service.bandwidth for outcome in blocked)


def _size(blocked: Sequence[Blocked]) -> str:
    return f"{count(len(blocked), 'service')} ({format_rate(_bandwidth(blocked))})"


def joint_document(joint: JointResult) -> dict[str, Any]:
    def rates(bandwidth: CarriedBandwidth) -> dict[str, int]:
        return {
            "offered_bps": bandwidth.offered,
            "carried_bps": bandwidth.jointly,
            "in_turn_bps": bandwidth.in_turn,
        }

    return rates(joint.total) | {
        "bound_bps": joint.bound,
        "timed_out": joint.timed_out,
        "priorities": [{"priority": p} | rates(each) for p, each in joint.by_priority.items()],
    }


def show_joint(joint: JointResult) -> None:
    total = joint.total
    say()
    say(
        f"Placed together, the services carry {format_rate(total.jointly)} "
        f"of the {format_rate(total.offered)} asked for.",
        "bold",
    )
    say(f"  Placed in turn, they would carry {format_rate(total.in_turn)}.")
    share = f"{1000 * total.jointly // joint.bound / 10}%" if joint.bound else "all"
    say(f"  The upper bound is {format_rate(joint.bound)}, and this is {share} of it.")
    if len(joint.by_priority) > 1 and total.jointly < total.offered:
        say("  Higher priorities come first, even where that carries less. The bound ignores them.")
        short = {
            p: b for p, b in joint.by_priority.items() if min(b.jointly, b.in_turn) < b.offered
        }
        print_table(
            [">Priority", ">asked for", ">together", ">in turn"],
            [
                [str(priority), *map(format_rate, (each.offered, each.jointly, each.in_turn))]
                for priority, each in list(short.items())[:_MOST_PRIORITIES]
            ],
        )
    elif total.jointly < total.in_turn:
        say("  Planned services come first, even where that carries less.")
    if joint.timed_out:
        say(
            "  The search reached --joint-time-limit. A longer one may carry more, and another "
            "run may give other routes.",
            "yellow",
        )
