"""CSV text as a grid. The separator is the one under which a header appears."""

import csv
import io
from contextlib import suppress

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.tables.grid import MAX_COLUMNS, Grid, Row
from rfd_deploy.inventory.importers.tables.header import MAX_TITLE_ROWS, find_header
from rfd_deploy.inventory.importers.user_mappings import Meanings

_DELIMITERS = ",;\t|"
_TOP = 100_000  # characters in which to look for the header


def read_csv(text: str, file: str, kind: str | None, meanings: Meanings) -> Grid | None:
    """None if no row near the top is a header."""
    found = []
    for delimiter in _DELIMITERS:
        if header := find_header(top_rows(text, delimiter), kind, meanings):
            found.append((header.number, -header.score, delimiter))
    if not found:
        return None
    grid = Grid(file, delimiter=min(found, key=lambda each: each[:2])[2])
    _fill(grid, text)
    return grid


def top_rows(text: str, delimiter: str | None = None) -> list[Row]:
    """The first rows, as far as they can be read. The default separator is the commonest."""
    top = "\n".join(text[:_TOP].split("\n")[: MAX_TITLE_ROWS + 1])
    grid = Grid("", delimiter=delimiter or max(_DELIMITERS, key=top.count))
    with suppress(InputError):
        _fill(grid, top, strict=False)
    return grid.rows


def check_width(text: str, file: str) -> None:
    """For text with no header in sight, which a row past the limit may have hidden."""
    for number, line in enumerate(text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS], 1):
        if len(line) >= MAX_COLUMNS:
            Grid(file).check_width(max(map(line.count, _DELIMITERS)) + 1, number)


def _fill(grid: Grid, text: str, strict: bool = True) -> None:
    delimiter = grid.delimiter or ","
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = lines = 0
    try:
        for cells in reader:
            if strict and reader.line_num > lines + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error("a quote is not closed")
            number, lines = number + 1, reader.line_num
            if cells:
                grid.add(Row(number, cells))
    except csv.Error as error:
        message = f"this is not valid CSV: {error}"
        problem = Problem(message, "check the row's quotes", grid.file, number + 1)
        raise InputError(problem) from error


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows."""
    return any(
        line.count(delimiter) >= max(len(cells) - 1, 2)
        for cell in cells
        for line in cell.split("\n")[1:]
    )
