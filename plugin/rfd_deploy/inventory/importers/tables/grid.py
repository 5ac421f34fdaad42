"""A CSV file or a workbook's sheet as rows of text, within the limits on its size."""

import re
import unicodedata
from dataclasses import dataclass, field

from rfd_deploy.errors import InputError, Problem

MAX_COLUMNS = 16_384  # as in Excel, which may save that many empty ones
MAX_ROWS = 200_000
MAX_CELLS = 5_000_000


class NumberCell(str):
    """A workbook's number, in which a point is certainly a decimal point."""

    unit = ""
    """From a number format such as `0 "Gbps"`."""
    grouped = False
    """It is shown with thousands separators."""


class UnreadableCell(str):
    """A workbook's cell that holds no usable value. The text says what it holds instead."""


@dataclass(slots=True)
class Row:
    number: int
    cells: list[str]
    """Up to the last that is not empty."""
    hidden: bool = False
    struck: frozenset[int] = frozenset()
    """The columns whose text is struck through."""
    merged: frozenset[int] = frozenset()
    """The columns whose cell is the lower part of a merged one."""

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(slots=True)
class Grid:
    file: str
    sheet: str | None = None
    delimiter: str | None = None
    hidden: bool = False
    rows: list[Row] = field(default_factory=list)
    """Those that are not empty."""
    size: int = 0

    @property
    def place(self) -> str:
        return self.file if self.sheet is None else f"{self.file}[{self.sheet}]"

    def add(self, row: Row) -> None:
        self.check_width(len(row.cells), row.number)
        if not any(row.cells):
            return
        self.reserve(len(row.cells), row.number)
        row.cells = [_clean(cell) if type(cell) is str and cell else cell for cell in row.cells]
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        if row.cells:
            self.rows.append(row)
        if len(self.rows) > MAX_ROWS:
            raise self._past_limit(f"{MAX_ROWS:,} rows", row.number)

    def check_width(self, columns: int, number: int | None) -> None:
        if columns > MAX_COLUMNS:
            raise self._past_limit(f"{MAX_COLUMNS:,} columns", number)

    def reserve(self, cells: int, number: int) -> None:
        self.check_room(cells, number)
        self.size += cells

    def check_room(self, cells: int, number: int | None) -> None:
        if self.size + cells > MAX_CELLS:
            raise self._past_limit(f"{MAX_CELLS:,} cells", number)

    def _past_limit(self, limit: str, number: int | None) -> InputError:
        hint = "delete the rows and columns that are not needed, or split the table"
        message = f"this table has more than the limit of {limit}"
        return InputError(Problem(message, hint, self.place, number))


def _clean(cell: str) -> str:
    """Trimmed, and without the ="010" that keeps Excel from making a number of a name."""
    cell = unicodedata.normalize("NFC", cell).strip()
    return cell[2:-1].strip() if re.fullmatch(r'="[^"]*"', cell) else cell
