"""A review as Markdown that fits a ticket or a pull request, and says what it leaves out."""

import html
import re
from collections.abc import Iterable, Sequence

from rfd_deploy.change.descriptions import KEY, one_line
from rfd_deploy.change.diff import ItemAction
from rfd_deploy.inventory.failures import describe_link
from rfd_deploy.report.review import Review
from rfd_deploy.report.tables import NOTHING, UNCHANGED, LinkRow
from rfd_deploy.text import count, listing

MOST_BYTES = 30_000
"""Jira takes 32,767 characters in a comment, and GitHub 65,536."""

_SPECIAL = re.compile(r"[\\`*_\[\]|~$#@{}]|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def render_markdown(review: Review) -> str:
    page = _Page()
    _verdict(page, review)
    _stages(page, review)
    _services(page, review)
    _links(page, review)
    if commands := [f"# {why}\n{how}" for why, how in review.commands]:
        page.add("### Commands", _fenced("sh", commands))
    _diffs(page, review)
    left_out = listing(["the map", *page.left_out], most=20)
    page.add(f"Left out: {left_out}. The HTML report has everything.")
    return "\n\n".join(page.blocks) + "\n"


class _Page:
    def __init__(self) -> None:
        self.blocks: list[str] = []
        self.left_out: list[str] = []

    def add(self, *blocks: str) -> None:
        self.blocks += filter(None, blocks)

    def fitting(self, lines: Sequence[str], budget: int, noun: str) -> list[str]:
        kept = _first(lines, budget)
        if len(kept) < len(lines):
            self.left_out.append(count(len(lines) - len(kept), f"more {noun}"))
        return kept

    def table(
        self, headings: list[str], rows: Iterable[Iterable[str]], budget: int, noun: str
    ) -> None:
        """A heading that starts with '>' marks a column of figures."""
        head = _row(heading.lstrip(">") for heading in headings)
        rule = _row("--:" if heading.startswith(">") else "---" for heading in headings)
        if body := self.fitting([_row(map(_text, row)) for row in rows], budget, noun):
            self.add("\n".join([head, rule, *body]))


def _first(lines: Sequence[str], budget: int) -> list[str]:
    kept = []
    for line in lines:
        budget -= len(line.encode()) + 1
        if budget < 0:
            break
        kept.append(line)
    return kept


def _text(text: str) -> str:
    """Text that stays text, anywhere but at the start of a line."""
    escaped = _SPECIAL.sub(r"\\\g<0>", one_line(text))
    return html.escape(escaped, quote=False)


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _fenced(language: str, lines: Iterable[str]) -> str:
    body = "\n".join(lines)
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", body)), default=0))
    return f"{fence}{language}\n{body}\n{fence}"


def _verdict(page: _Page, review: Review) -> None:
    change, verdict = review.change, review.verdict
    services = ", ".join(f"{number:,} {word}" for word, number in review.counts.items())
    facts = [
        f"Services: {services}",
        f"Devices touched: {len(change.diff.devices):,} of {len(change.nodes):,}",
        f"Hitless: {_hitless(review)}",
        f"Failures survived: {verdict.survived:,} of {review.failures_traced:,} traced",
        f"Compared with: {review.baseline}",
        f"Digest: `{change.digest}` (`apply` prints the same for this very change)",
    ]
    page.add(f"## Change review: {review.headline}", "\n".join(f"- {fact}" for fact in facts))
    if review.notes:
        notes = [f"- **{note.heading}**: {_text(note.text)}" for note in review.notes]
        page.add("### Read before approving", "\n".join(page.fitting(notes, 6_000, "warning")))


def _hitless(review: Review) -> str:
    answer, limit = review.hitless
    words = {"Yes": "yes", NOTHING: "not judged"}.get(answer, f"**{answer.lower()}**")
    return f"{words} {limit}".rstrip()


def _stages(page: _Page, review: Review) -> None:
    stages = [
        f"{number}. {stage.title.capitalize()}, on {count(len(stage.devices), 'device')}."
        for number, stage in enumerate(review.change.stages, 1)
    ]
    if stages:
        page.add("### Stages", "\n".join(stages))


def _services(page: _Page, review: Review) -> None:
    page.add("### Services", review.cost)
    headings = ["Service", "Change", "Ends", ">Rate", "Scheme", ">Cost", ">1+1", ">Diversity"]
    rows = (
        [
            f"{row.name} ({row.description})" if row.description else row.name,
            *(", ".join([row.fate, *row.warnings]), row.ends, row.bandwidth, row.scheme),
            *(row.cost, row.one_plus_one, row.diversity),
            f"{row.old_delay} → {row.delay}" if row.old_delay else row.delay,
            *(row.worst_delay, row.survived),
        ]
        for row in review.services
        if row.fate != UNCHANGED or row.warnings
    )
    page.table([*headings, ">Delay, ms", ">Worst, ms", ">Survived"], rows, 6_000, "service")
    if review.unproven:
        page.add("\\* Not proven to be the cheapest.")
    if quiet := sum(row.fate == UNCHANGED and not row.warnings for row in review.services):
        page.left_out.append(count(quiet, "unchanged service"))


def _link_title(row: LinkRow) -> str:
    remarks = ", ".join(filter(None, (row.state, row.link.description)))
    return f"{describe_link(row.link)} ({remarks})" if remarks else describe_link(row.link)


def _links(page: _Page, review: Review) -> None:
    rows = [[_link_title(r), *r.rates, r.full] for r in review.links if r.before != r.after]
    if rows:
        page.add("### Link load", f"In the fuller direction. {review.load_caveat}".rstrip())
        page.table(["Link", ">Capacity", ">Before", ">After", ">Full"], rows, 3_000, "link")
    if steady := len(review.links) - len(rows):
        page.left_out.append(f"{count(steady, 'link')} whose load stays")


def _diffs(page: _Page, review: Review) -> None:
    diff = review.change.diff
    page.add("### Diff", f"Config entries: {diff.summary()} {KEY}" if diff else diff.summary())
    room = MOST_BYTES - sum(len(block.encode()) + 2 for block in page.blocks) - 500
    omitted, devices = 0, 0
    for device in diff.devices:
        # A diff's highlighting wants the sign in the first column.
        lines = [
            f"{line.text[2]} {line.text[3:]}" if line.kind in tuple(ItemAction) else f" {line.text}"
            for line in diff.lines(device)
        ]
        head = f"<details><summary>{html.escape(device)}: {diff.tally(device)}</summary>"
        kept = _first(lines, min(room - len(head.encode()) - 40, MOST_BYTES // 5))
        block = f"{head}\n\n{_fenced('diff', kept)}\n\n</details>"
        if len(kept) < 2 or len(block.encode()) > room:
            kept = []
        else:
            page.add(block)
            room -= len(block.encode()) + 2
        omitted += len(lines) - len(kept)
        devices += len(kept) < len(lines)
    if omitted:
        page.left_out.append(f"{count(omitted, 'line')} of the diff on {count(devices, 'device')}")
