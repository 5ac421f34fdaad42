"""Sorting the rows below a header into entries, and captions, totals and comments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rfd_deploy.inventory.importers.keywords import mentions_disuse
from rfd_deploy.inventory.importers.status import RowStatus, known_status
from rfd_deploy.inventory.importers.tables.grid import Grid, Row
from rfd_deploy.inventory.importers.tables.header import Column, Header, read_header
from rfd_deploy.inventory.importers.tables.kinds import kinds_named
from rfd_deploy.inventory.importers.tables.vocabulary import ENDS, LINKS, SERVICES, look_up
from rfd_deploy.inventory.importers.topology import ImportedTopology
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, is_ignore, map_option
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

HIDDEN, STRUCK = "hidden rows", "struck rows"

_TOTAL = re.compile(r"(grand |sub)?totals?\b|sum(me)?\b", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![0-9]|[A-Z/0]+[!?]$|N/A)")
_LONGEST_CAPTION = 5  # words


@dataclass(frozen=True, slots=True)
class EntryRow:
    row: Row
    status: RowStatus
    """As its caption or its formatting says."""
    why: str


def entry_rows(
    topology: ImportedTopology, grid: Grid, header: Header, kind: str, meanings: Meanings
) -> list[EntryRow]:
    columns = header.readings[kind]
    ends = _end_columns(columns, kind)
    headings = [fold(heading) for heading in header.headings]
    entries, skipped = [], []
    caption = RowStatus.LIVE, ""
    previous = header.number
    for row in grid.rows:
        filled = [index for index, cell in enumerate(row.cells) if cell]
        first = row[filled[0]]
        if row.number <= header.number:
            if len(filled) == 1 and mentions_disuse(first):
                caption = _caption(topology, row.number, first, kind, meanings) or caption
            continue
        # Nodes may be named a and b, so under the header `a,b` the row `a,b` is a link.
        is_repeat = fold(row[0]) == headings[0] and list(map(fold, row.cells)) == headings
        if is_repeat and (header.score > 2 or len(first) > 1):
            continue
        if _is_remark(row, filled, columns, ends):
            skipped.append(f"row {row.number}")
            if len(filled) == 1:
                said = _caption(topology, row.number, first, kind, meanings)
                if caption[0] and not said and row is not grid.rows[-1]:
                    message = f"row {row.number}: {quoted(first)} may end the rows {caption[1]}"
                    hint = f"say what follows it with {map_option(first, 'active')}, or =ignore"
                    topology.refuse(row.number, message, hint)
                caption = said or caption
        elif _starts_table(row, row.number > previous + 1, ends, kind, meanings):
            hint = "give each table a sheet or a file of its own, and import them together"
            topology.refuse(row.number, f"a second table starts in row {row.number}", hint)
            break
        elif len(row.cells) > len(headings) and grid.delimiter:
            message = f"row {row.number} has {len(row.cells)} cells, and the header {len(headings)}"
            topology.refuse(row.number, message, "put a value that holds the separator in quotes")
        else:
            entries.append(EntryRow(row, *caption))
            previous = row.number
    topology.note(f"skipped {{}} that held no {kind[:-1]}", "row", skipped)
    return _by_formatting(topology, entries, columns, kind, meanings)


def _end_columns(columns: Sequence[Column], kind: str) -> list[list[int]]:
    return [[column.index for column in columns if column.key == end] for end in ENDS[kind]]


def _is_remark(
    row: Row, filled: list[int], columns: Sequence[Column], ends: list[list[int]]
) -> bool:
    """Whether a row is a comment, a total or a caption."""
    first = row[filled[0]]
    if _COMMENT.match(row[0]) or (len(ends) == 1 and _TOTAL.fullmatch(first.rstrip(":"))):
        return True
    given = sum(any(row[index] for index in end) for end in ends)
    if given == len(ends):
        return False
    if first.startswith(("#", "```")) or _TOTAL.match(first):
        return True
    # A lone cell under 'SRLG' is no caption, but may be a further group of the row above.
    is_group = filled[0] < len(columns) and columns[filled[0]].key == "srlgs"
    return len(filled) == 1 and not is_group and (not given or " " in first)


def _starts_table(
    row: Row, after_gap: bool, ends: list[list[int]], kind: str, meanings: Meanings
) -> bool:
    end = row[ends[0][0]]
    if not after_gap and not (len(end) > 1 and look_up(end, kind)):
        return False
    header = read_header(row.number, row.cells, None, meanings)
    return header is not None and header.score > 2


def _caption(
    topology: ImportedTopology, number: int, text: str, kind: str, meanings: Meanings
) -> tuple[RowStatus, str] | None:
    """What a caption such as 'Planned links' says of the rows below it."""
    if (meaning := meanings.of(text)) is not None:
        status = RowStatus.ABSENT if is_ignore(meaning) else known_status(meaning)
        if status is not None:
            return status, f"below {quoted(text)}"
    if len(text.split()) > _LONGEST_CAPTION:
        return None
    if mentions_disuse(text) or (kind == LINKS and kinds_named(text) == {SERVICES}):
        topology.refuse(
            number,
            f"row {number}: {quoted(text)} suggests that the rows below it are no live {kind}",
            f"leave them out with {map_option(text, 'ignore')}, or keep them with =active",
        )
    return None


def _by_formatting(
    topology: ImportedTopology,
    entries: list[EntryRow],
    columns: Sequence[Column],
    kind: str,
    meanings: Meanings,
) -> list[EntryRow]:
    """A filter hides rows that are as real as any. A line through a row usually cancels it."""
    read = {column.index for column in columns if column.key}
    marked = {
        HIDDEN: {entry.row.number for entry in entries if entry.row.hidden},
        STRUCK: {e.row.number for e in entries if any(e.row[i] for i in e.row.struck & read)},
    }
    for mark, numbers in marked.items():
        if not numbers:
            continue
        rows = [f"row {number}" for number in sorted(numbers)]
        meaning = meanings.of(mark)
        status = RowStatus.ABSENT if is_ignore(meaning) else known_status(meaning or "")
        leave_out = map_option(mark, "ignore")
        if status is not None:
            entries = [
                EntryRow(e.row, status, mark)
                if e.row.number in numbers and status > e.status
                else e
                for e in entries
            ]
        elif mark == HIDDEN:
            topology.note(f"read {{}} ({leave_out} leaves them out)", "hidden row", rows)
        else:
            message = f"text is struck through in {listing(rows, 5)}"
            hint = f"leave those {kind} out with {leave_out}, or keep them with =active"
            topology.refuse(min(numbers), message, hint)
    return entries
