"""Fitting lines and tables to a terminal's width, without breaking what people search or copy.

Widths are counted in terminal cells, of which a Chinese or Japanese character takes two.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

_WORD = re.compile(
    r"""
      (?<=\ it\ with:\ ) \S.*       # a hint that ends in a command: "start it with: ..."
    | (?: `[^`]+`                   # a command within a sentence
        | (?<!\w) '[^']{1,48}'(?!\w)  # a quoted name, which may hold spaces
        | \ (?=\[\d+\])             # a port and its outgoing label
        | (?<=\d)\ (?=(?:ms|s)\b)   # a time and its unit
        | [^ ]
      )+
    """,
    re.VERBOSE,
)
_GAP = 2
_NARROWEST_PROSE = 24
"""The least width to which the last column of a table is wrapped."""


def break_line(line: Text, width: int, indent: int) -> list[Text]:
    """Break a line between words, and indent all but the first piece.

    A word that is too long stands alone and whole. The terminal then folds it, and still copies it
    as one line.
    """
    plain = line.plain
    if cell_len(plain) <= width:
        return [line]
    pieces, start, end, used = [], 0, 0, 0
    for word in _WORD.finditer(plain):
        used += cell_len(plain[end : word.end()])
        if used > width and end > start:
            pieces.append(line[start:end])
            start, used = word.start(), indent + cell_len(word[0])
        end = word.end()
    pieces.append(line[start:end])
    # A long word gives up its indent where it then fits.
    margins = (indent if indent + p.cell_len <= width else _margin(p, width) for p in pieces[1:])
    return [pieces[0], *(Text(" " * n) + p for n, p in zip(margins, pieces[1:], strict=True))]


def _margin(piece: Text, width: int) -> int:
    return width - piece.cell_len if piece.cell_len <= width else _GAP


class Column(NamedTuple):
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
    columns: Sequence[Column], spare: Sequence[str], width: int | None
) -> list[list[Text]]:
    """The lines of the headings, and then those of each row. No width means that all fits.

    If the table is too wide, the `spare` columns are left out in turn. If that is not enough, the
    first column gets a line of its own. As a last resort, each row is written as a record.
    """
    if width is None:
        return [[line] for line in _align(columns)]
    for apart in (False, True):
        for left_out in range(len(spare) + 1):
            kept = [column for column in columns[apart:] if column.heading not in spare[:left_out]]
            margin = _GAP * apart
            if kept and margin + _least_width(kept) <= width:
                last = margin + sum(column.width + _GAP for column in kept[:-1])
                return [
                    (break_line(first, width, 2 * _GAP) if apart else [])
                    + (break_line(Text(" " * margin) + line, width, last) if line else [])
                    for first, line in zip(columns[0].cells, _align(kept), strict=True)
                ]
    return [[], *(list(_record(columns, row, width)) for row in range(1, len(columns[0].cells)))]


def _least_width(columns: Sequence[Column]) -> int:
    *others, last = columns
    words = (cell_len(word) for cell in last.cells for word in _WORD.findall(cell.plain))
    wrapped = last.width if last.figures else min(last.width, max(_NARROWEST_PROSE, *words))
    return sum(column.width + _GAP for column in others) + wrapped


def _align(columns: Sequence[Column]) -> Iterator[Text]:
    widths = [column.width for column in columns]
    for cells in zip(*(column.cells for column in columns), strict=True):
        line = Text()
        for cell, column, width in zip(cells, columns, widths, strict=True):
            padding = " " * (width - cell.cell_len)
            line.append(padding * column.figures).append(cell)
            line.append(padding * (not column.figures) + " " * _GAP)
        line.rstrip()
        yield line


def _record(columns: Sequence[Column], row: int, width: int) -> Iterator[Text]:
    label = max(column.cells[0].cell_len for column in columns) + _GAP
    yield from break_line(columns[0].cells[row], width, 2 * _GAP)
    for column in columns[1:]:
        if cell := column.cells[row]:
            heading = Text(" " * _GAP + column.cells[0].plain.ljust(label))
            yield from break_line(heading + cell, width, _GAP + label)
