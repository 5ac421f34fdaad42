"""Fitting lines and tables to a terminal's width, without breaking what people search or copy.

Widths are counted in terminal cells, of which a Chinese or Japanese character takes two.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from statistics import median_low
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

_WORD = re.compile(
    r"""
      (?<=\ it\ with:\ ) \S.*       # a hint that ends in a command: "start it with: ..."
    | (?: `[^`]+`                   # a command within a sentence
        | (?<!\w) '[^']{1,48}'(?!\w)  # a quoted name, which may hold spaces
        | \ (?=\[\d+\])             # a port and its outgoing label
        | (?<=label)\ (?=\d)        # an incoming label
        | (?<=->)\ (?=\S)           # an arrow and its target
        | (?<!\S) [\d.,]*\d\ (?=[a-z])  # a number and its unit or noun
        | (?<=\bE[123])\ (?=\S)     # a sub-flow and its port
        | [^ ]
      )+
    """,
    re.VERBOSE,
)
_GAP = 2
_NARROWEST_PROSE = 24
"""The least width to which the last column of a table is wrapped."""


_spaced_names: re.Pattern[str] | None = None


def keep_whole(names: Iterable[str]) -> None:
    """From now on, break no line within one of these names, such as 'New York'."""
    global _spaced_names
    spaced = sorted({name for name in names if " " in name}, key=len, reverse=True)
    _spaced_names = re.compile("|".join(map(re.escape, spaced))) if spaced else None


def _words(line: str) -> Iterator[re.Match[str]]:
    if _spaced_names:
        line = _spaced_names.sub(lambda name: name[0].replace(" ", "_"), line)
    return _WORD.finditer(line)


def break_line(line: Text, width: int, indent: int) -> list[Text]:
    """Break a line between words, and indent all but the first piece.

    A word that is too long stands alone and whole. The terminal then folds it, and still copies it
    as one line.
    """
    plain = line.plain
    if cell_len(plain) <= width:
        return [line]
    pieces, start, end, used = [], 0, 0, 0
    for word in _words(plain):
        used += cell_len(plain[end : word.end()])
        if used > width and end > start:
            pieces.append(line[start:end])
            start, used = word.start(), indent + cell_len(word[0])
        end = word.end()
    pieces.append(line[start:end])
    margin = len(plain) - len(plain.lstrip(" "))
    first = _indented(pieces[0][margin:], width, margin)
    return [first, *(_indented(piece, width, indent) for piece in pieces[1:])]


def _indented(piece: Text, width: int, indent: int) -> Text:
    """A long word gives up as much of its indent as makes it fit."""
    room = width - piece.cell_len
    return Text(" " * (min(indent, room) if room >= 0 else min(indent, _GAP))) + piece


class TableColumn(NamedTuple):
    heading: str
    """With a leading '>', it is a column of figures."""
    cells: Sequence[Text]
    """The heading is the first of them."""

    @property
    def width(self) -> int:
        return max(cell.cell_len for cell in self.cells)

    @property
    def figures(self) -> bool:
        return self.heading.startswith(">")


def lay_out_table(
    columns: Sequence[TableColumn], spare: Sequence[str], width: int | None
) -> list[list[Text]]:
    """The lines of the headings, and then those of each row. No width means that all fits.

    If the table is too wide, `spare` columns are left out, the first of them first. If that is not
    enough, long cells of the first column get a line of their own. As a last resort, each row is
    written as a record.
    """
    if width is None:
        return [[line] for line in _align(columns)]
    first, *others = columns

    def room_without(left_out: Collection[str]) -> int:
        return width - _least_width([c for c in others if c.heading not in left_out]) - _GAP

    for least in (first.width, median_low(cell.cell_len for cell in first.cells), 0):
        if room_without(left_out := set(spare)) >= least:
            for heading in reversed(spare):
                if room_without(left_out - {heading}) >= least:
                    left_out.remove(heading)
            kept = [column for column in others if column.heading not in left_out]
            return _lay_out_rows(first, kept, room_without(left_out), width)
    return [[], *(list(_record(columns, row, width)) for row in range(1, len(columns[0].cells)))]


def _lay_out_rows(
    first: TableColumn, others: Sequence[TableColumn], room: int, width: int
) -> list[list[Text]]:
    """`room` is the width that is left for the first column."""
    fitting = [cell if cell.cell_len <= room else Text() for cell in first.cells]
    columns = [first._replace(cells=fitting), *others]
    last = sum(column.width + _GAP for column in columns[:-1])
    return [
        (break_line(cell, width, 2 * _GAP) if cell.cell_len > room else [])
        + (break_line(line, width, last) if line else [])
        for cell, line in zip(first.cells, _align(columns), strict=True)
    ]


def _least_width(columns: Sequence[TableColumn]) -> int:
    *others, last = columns
    words = (cell_len(word[0]) for cell in last.cells for word in _words(cell.plain))
    wrapped = last.width if last.figures else min(last.width, max(_NARROWEST_PROSE, *words))
    return sum(column.width + _GAP for column in others) + wrapped


def _align(columns: Sequence[TableColumn]) -> Iterator[Text]:
    widths = [column.width for column in columns]
    for cells in zip(*(column.cells for column in columns), strict=True):
        line = Text()
        for cell, column, width in zip(cells, columns, widths, strict=True):
            padding = " " * (width - cell.cell_len)
            line.append(padding * column.figures).append(cell)
            line.append(padding * (not column.figures) + " " * _GAP)
        line.rstrip()
        yield line


def _record(columns: Sequence[TableColumn], row: int, width: int) -> Iterator[Text]:
    label = max(column.cells[0].cell_len for column in columns) + _GAP
    yield from break_line(columns[0].cells[row], width, 2 * _GAP)
    for column in columns[1:]:
        if cell := column.cells[row]:
            heading = Text(" " * _GAP + column.cells[0].plain.ljust(label))
            yield from break_line(heading + cell, width, _GAP + label)
