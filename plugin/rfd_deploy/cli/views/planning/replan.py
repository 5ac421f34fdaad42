"""What `plan` shows of a re-plan: what changed, and what moving more services would save."""

import shlex
from collections.abc import Iterator, Mapping, Sequence

from rfd_deploy.cli.console import first_rows, say, say_verbatim
from rfd_deploy.cli.views.protection.failures import described
from rfd_deploy.inventory.failures import Failure, describe_link, drained_in
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.plan.summary import saving, totals
from rfd_deploy.routing.model import Replan, Routing
from rfd_deploy.text import count, listing


def show_replan(
    before: Inventory, after: Inventory, routing: Routing, replan: Replan, everything: bool
) -> None:
    kept = len(routing.carried) - len(replan.moved) - len(replan.added)
    say(
        f"Since the previous plan: {kept:,} kept in place, {len(replan.added):,} added, "
        f"{len(replan.moved):,} moved, {len(replan.removed) + len(replan.lost):,} removed.",
        "bold",
    )
    for line in first_rows(_describe_drains(before, after), everything, "drain"):
        say(f"  {line}")
    changes = [
        *((f"- {name} is LOST: it is now blocked", "bold red") for name in replan.lost),
        *(
            (f"- {name} is REMOVED: it is no longer in the inventory", "bold red")
            for name in replan.removed
        ),
        *((line, "yellow") for line in _describe_moves(replan.moved, everything)),
    ]
    for line, style in first_rows(changes, everything, "change"):
        say(f"  {line}", style)
    if replan.added:
        say(f"  + {_names(replan.added, everything)}", "green")
    if replan.restored:
        say(f"Protection is restored for {_names(replan.restored, everything)}.", "green")
    say()


def _names(names: Sequence[str], everything: bool) -> str:
    return listing(names, len(names)) if everything else listing(names)


def _describe_moves(moved: Mapping[str, str], everything: bool) -> Iterator[str]:
    """One line for each reason."""
    by_reason: dict[str, list[str]] = {}
    for name, why in moved.items():
        by_reason.setdefault(why, []).append(name)
    for why, names in by_reason.items():
        yield f"~ {_names(names, everything)} {'move' if names[1:] else 'moves'}: {why}"


def _describe_drains(before: Inventory, after: Inventory) -> list[str]:
    """The nodes and links that were drained or returned to service."""
    nodes = [
        (f"Node {name}", node.drained, node.description)
        for name, node in after.nodes.items()
        if name in before.nodes and before.nodes[name].drained != node.drained
    ]
    links = [
        (f"Link {describe_link(link)}", link.drained, link.description)
        for name, link in after.links.items()
        if name in before.links and before.links[name].drained != link.drained
    ]
    return [
        described(f"{name} is {'now drained' if drained else 'back in service'}", description)
        for name, drained, description in (*nodes, *links)
    ]


def show_savings(
    before: Inventory, after: Inventory, routing: Routing, replan: Replan, everything: bool
) -> None:
    saved = replan.reoptimize_saving
    if replan.detours or saved or (saved is not None and not replan.saving_estimated):
        say()
    if replan.detours:
        _show_detours(set(drained_in(before)), set(drained_in(after)), replan.detours, everything)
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


def _show_detours(
    was_drained: set[Failure], drained: set[Failure], detours: Mapping[str, int], everything: bool
) -> None:
    """During a drain they are only counted, since the time to move them is after it."""
    services = count(len(detours), "service")
    if was_drained - drained:
        say(f"{services} still on a detour, although a cheaper route is free:")
    elif drained and not everything:
        say(
            f"{services} could be cheaper even during the drain. A re-plan moves only the "
            "sub-flows that it must. To list such services, add --all."
        )
        return
    else:
        say(f"{services} on a detour, although a cheaper route is free:")
    for name in first_rows(sorted(detours, key=lambda name: -detours[name]), everything, "service"):
        option = shlex.join(["--reoptimize-service", name])
        say_verbatim(f"  {option}  # saves {detours[name]:,}")
