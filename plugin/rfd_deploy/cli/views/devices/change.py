"""A change on the terminal: its diff, its stages, what it risks, and its digest."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice
from typing import TYPE_CHECKING, Any

from rich.console import Console

from rfd_deploy.change.descriptions import one_line
from rfd_deploy.change.diff import ServiceAction
from rfd_deploy.change.model import Change, Transition
from rfd_deploy.cli.console import ROWS_UNASKED, left_out, out, say
from rfd_deploy.cli.views.protection.failures import described, keep_names_whole
from rfd_deploy.cli.views.protection.verdict import verdict_document
from rfd_deploy.inventory.failures import describe_failures
from rfd_deploy.text import count, listing

if TYPE_CHECKING:
    from rfd_deploy.report.review import Review

_COLOURS = {"service": "cyan", "add": "green", "change": "yellow", "remove": "red", "leaf": ""}

_ITEMS_UNASKED = 200
"""A terminal gets a longer diff as a count for each device, unless `--all` is given."""

_LINES_PER_WRITE = 10_000

_Line = tuple[str, str]
"""Text and style."""


def show_change(change: Transition, everything: bool = False, *, to: Console = out) -> None:
    """A pipe or a file always gets the whole diff, since that is how a long one is reviewed."""
    everything = everything or not to.is_terminal
    if isinstance(change, Change):
        keep_names_whole(change.plan.inventory)
    lines: list[_Line] = []
    if change.diff:
        lines += [*_stages(change, everything), *_services(change, everything), ("", "")]
    if cautions := [*_degraded(change, everything), *_weakened(change, everything)]:
        lines += [*cautions, ("", "")]
    if isinstance(change, Change) and (blocked := change.plan.routing.blocked):
        names = listing(blocked, 20)
        lines += [(f"{count(len(blocked), 'service')} blocked, and left out: {names}", "yellow")]
    lines += [(change.diff.summary(), "bold")]
    if worse := change.weakened_services:
        kinds = listing(dict.fromkeys(weakening.what for weakening in change.weakened))
        lines += [(f"WARNING: {count(len(worse), 'service')} weakened in {kinds}.", "bold red")]
    lines += [(f"Digest: {change.digest}", "")]
    shown = chain(_devices(change, everything), lines)
    # Laying out a line costs far more than writing it, and a diff can have 100,000.
    if to.is_terminal:
        for line, style in shown:
            # The rest of a broken line goes deeper than the next level of the diff.
            say(one_line(line), style, 2 * (len(line) - len(line.lstrip())) + 2, to=to)
    else:
        while some := list(islice(shown, _LINES_PER_WRITE)):
            to.file.write("".join(f"{one_line(line)}\n" for line, _ in some))
        to.file.flush()


def is_long(change: Transition) -> bool:
    """Whether a terminal gets counts in place of the diff, unless `--all` is given."""
    return sum(map(len, change.diff.devices.values())) > _ITEMS_UNASKED


def review_document(review: "Review") -> dict[str, Any]:
    """What `report --json` prints: all that `diff --json` does, and the verdict."""
    blocked = review.change.plan.routing.blocked
    return review.change.as_dict() | {
        "headline": review.headline,
        "blocked": {name: outcome.reason for name, outcome in blocked.items()},
        "verdict": verdict_document(review.verdict),
        "links": [
            {
                "name": row.link.name,
                "capacity": row.link.capacity,
                "before": float(row.before),
                "after": float(row.after),
            }
            for row in review.links
        ],
    }


def _shorten(rows: Sequence[Sequence[_Line]], everything: bool, noun: str) -> Iterator[_Line]:
    """The lines of the first rows, and how many rows are left out."""
    for row in rows if everything else rows[:ROWS_UNASKED]:
        yield from row
    if not everything and len(rows) > ROWS_UNASKED:
        yield left_out(len(rows) - ROWS_UNASKED, noun), "bold"


def _devices(change: Transition, everything: bool) -> Iterator[_Line]:
    diff = change.diff
    if not everything and is_long(change):
        yield "Config items to add (+), change (~) and remove (-). To list them, add --all.", "bold"
        tallies = [[(f"  {device}: {diff.tally(device)}", "")] for device in diff.devices]
        yield from _shorten(tallies, everything, "device")
        yield "", ""
        return
    for device in diff.devices:
        yield described(device, change.nodes[device].description), "bold"
        yield from ((f"  {text}", _COLOURS[kind]) for kind, text in diff.lines(device))
        yield "", ""


def _stages(change: Transition, everything: bool) -> Iterator[_Line]:
    for number, stage in enumerate(change.stages, 1):
        yield (
            f"Stage {number} of {len(change.stages)}: {stage.title}, on {listing(stage.devices)}",
            "",
        )
    yield from _risks(change, everything)
    if change.hitless and change.carries_on:
        if change.risks:
            yield "Hitless only if no link fails while a service is unprotected.", "yellow"
        elif change.diff.named(ServiceAction.REMOVED):
            yield "Hitless only for the services that stay.", "yellow"
        else:
            yield "Hitless: no service loses a packet.", "" if change.weakened else "green"
    yield "", ""


def _risks(change: Transition, everything: bool) -> Iterator[_Line]:
    """Unless all is asked for, services that run the same risk share a line."""
    shared: dict[tuple[bool, str, str], list[str]] = {}
    for risk in sorted(change.risks, key=lambda risk: not risk.hit):
        key = risk.hit, risk.message, risk.service if everything else ""
        shared.setdefault(key, []).append(f"'{risk.service}'")
    rows = []
    for (hit, message, _), names in shared.items():
        heading, style = ("NOT HITLESS", "bold red") if hit else ("Caution", "yellow")
        whom = f"each of {listing(names, ROWS_UNASKED)}" if names[1:] else names[0]
        rows.append([(f"{heading} for {whom}: {message}", style)])
    return _shorten(rows, everything, "risk")


def _degraded(change: Transition, everything: bool) -> Iterator[_Line]:
    if isinstance(change, Change):
        rows = []
        for name, outcome in change.plan.routing.degraded.items():
            failures = describe_failures(change.plan.inventory, outcome.exposed_to)
            rows.append([(f"{_named(change, name)} is degraded: exposed to {failures}", "yellow")])
        yield from _shorten(rows, everything, "degraded service")


def _weakened(change: Transition, everything: bool) -> Iterator[_Line]:
    """A loss of protection comes first, so that a long list of delays cannot hide it."""
    unprotected = {each.service for each in change.weakened if each.what == "protection"}
    ordered = sorted(change.weakened, key=lambda each: each.service not in unprotected)
    rows = [
        [
            (f"WEAKENED: {_named(change, name)}", "bold red"),
            *((f"  {each.what}: {each.message}", "red") for each in weakenings),
        ]
        for name, weakenings in groupby(ordered, lambda weakening: weakening.service)
    ]
    return _shorten(rows, everything, "weakened service")


def _services(change: Transition, everything: bool) -> Iterator[_Line]:
    for action in (ServiceAction.ADDED, ServiceAction.MOVED, ServiceAction.CHANGED):
        if names := change.diff.named(action):
            shown = names if everything else names[:ROWS_UNASKED]
            yield f"{count(len(names), 'service')} {action}: {listing(names, len(shown))}", ""
            for name in shown:
                if description := _description(change, name):
                    yield f"  {described(name, description)}", "dim"
    removals = [
        [(f"SERVICE REMOVED: '{name}' will carry no more traffic", "bold red")]
        for name in change.diff.named(ServiceAction.REMOVED)
    ]
    yield from _shorten(removals, everything, "removed service")


def _named(change: Transition, name: str) -> str:
    description = _description(change, name)
    return f"'{name}' ({description})" if description else f"'{name}'"


def _description(change: Transition, name: str) -> str | None:
    service = change.plan.inventory.services.get(name) if isinstance(change, Change) else None
    return service.description if service else None
