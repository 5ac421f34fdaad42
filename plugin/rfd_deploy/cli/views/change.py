"""A change on the terminal: its diff, its stages, what it risks, and its digest."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

from rfd_deploy.change.descriptions import one_line
from rfd_deploy.change.diff import Diff, ServiceAction
from rfd_deploy.change.model import Change, Transition
from rfd_deploy.cli.console import out, wrap
from rfd_deploy.cli.views.verdict import verdict_document
from rfd_deploy.inventory.failures import describe_failures
from rfd_deploy.text import count, listing

if TYPE_CHECKING:
    from rfd_deploy.report.review import Review

_COLOURS = {"service": "cyan", "add": "green", "change": "yellow", "remove": "red", "leaf": ""}

_Line = tuple[str, str]
"""Text and style."""


def show_change(change: Transition, *, to: Console = out) -> None:
    lines: list[_Line] = []
    if change.diff:
        lines += [*_devices(change.diff), *_stages(change), *_services(change.diff), ("", "")]
    if cautions := [*_degraded(change), *_weakened(change)]:
        lines += [*(piece for line in cautions for piece in _wrapped(line, to)), ("", "")]
    if isinstance(change, Change) and (blocked := change.plan.routing.blocked):
        names = listing(blocked, 20)
        lines += [(f"{count(len(blocked), 'service')} blocked, and left out: {names}", "yellow")]
    lines += [(change.diff.summary(), "bold")]
    if worse := change.weakened_services:
        kinds = listing(dict.fromkeys(weakening.what for weakening in change.weakened))
        lines += [(f"WARNING: {count(len(worse), 'service')} weakened in {kinds}.", "bold red")]
    lines += [(f"Digest: {change.digest}", "")]
    # Laying out a line costs far more than writing it, and a diff can have 100,000.
    if to.is_terminal:
        for line, style in lines:
            to.print(Text(one_line(line), style), soft_wrap=True)
    else:
        to.file.write("".join(f"{one_line(line)}\n" for line, _ in lines))
        to.file.flush()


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


def _devices(diff: Diff) -> Iterator[_Line]:
    for device in diff.devices:
        yield device, "bold"
        yield from ((f"  {text}", _COLOURS[kind]) for kind, text in diff.lines(device))
        yield "", ""


def _stages(change: Transition) -> Iterator[_Line]:
    for number, stage in enumerate(change.stages, 1):
        yield (
            f"Stage {number} of {len(change.stages)}: {stage.title}, on {listing(stage.devices)}",
            "",
        )
    for risk in sorted(change.risks, key=lambda risk: not risk.hit):
        if risk.hit:
            yield f"NOT HITLESS for '{risk.service}': {risk.message}", "bold red"
        else:
            yield f"Caution for '{risk.service}': {risk.message}", "yellow"
    if change.hitless and change.carries_on:
        if change.risks:
            yield "Hitless only if no link fails while a service is unprotected.", "yellow"
        elif change.diff.named(ServiceAction.REMOVED):
            yield "Hitless only for the services that stay.", "yellow"
        else:
            yield "Hitless: no service loses a packet.", "" if change.weakened else "green"
    yield "", ""


def _degraded(change: Transition) -> Iterator[_Line]:
    if isinstance(change, Change):
        for name, outcome in change.plan.routing.degraded.items():
            failures = describe_failures(change.plan.inventory, outcome.exposed_to)
            yield f"{_named(change, name)} is degraded: exposed to {failures}", "yellow"


def _weakened(change: Transition) -> Iterator[_Line]:
    for name, weakenings in groupby(change.weakened, lambda weakening: weakening.service):
        yield f"WEAKENED: {_named(change, name)}", "bold red"
        yield from ((f"  {each.what}: {each.message}", "red") for each in weakenings)


def _named(change: Transition, name: str) -> str:
    service = change.plan.inventory.services.get(name) if isinstance(change, Change) else None
    return f"'{name}' ({service.description})" if service and service.description else f"'{name}'"


def _wrapped(line: _Line, to: Console) -> Iterator[_Line]:
    text, style = line
    return ((piece, style) for piece in wrap(one_line(text), 4, to).split("\n"))


def _services(diff: Diff) -> Iterator[_Line]:
    for action in (ServiceAction.ADDED, ServiceAction.MOVED, ServiceAction.CHANGED):
        if names := diff.named(action):
            yield f"{count(len(names), 'service')} {action}: {listing(names, 20)}", ""
    for name in diff.named(ServiceAction.REMOVED):
        yield f"SERVICE REMOVED: '{name}' will carry no more traffic", "bold red"
