"""The sheets of an Excel workbook as grids: .xlsx through openpyxl, and .xls through xlrd."""

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.tables.grid import (
    MAX_COLUMNS,
    Grid,
    NumberCell,
    Row,
    UnreadableCell,
)

MAX_UNPACKED = 64 * 2**20

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OTHER_ARCHIVES = {
    "content.xml": ("an OpenDocument file", "save it as .xlsx"),
    "xl/workbook.bin": ("a binary workbook (.xlsb)", "save it as .xlsx"),
    "visio/document.xml": ("a Visio drawing", "list its links in a table"),
}
_ROW_TAG = re.compile(rb"<(?:\w{1,20}:)?row[ >/]")
_TAGS_PER_CELL = 8
_XML_TRUE = ("1", "true")
_DATE = UnreadableCell("a date")

_Range = tuple[int, int, int]  # a merged cell's first row, last row and first column


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(data: bytes, file: str) -> list[Grid]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about features that we do not read
            return list((_xlsx_sheets if data.startswith(_ZIP) else _xls_sheets)(data, file))
    except InputError:
        raise
    except Exception as error:  # Both libraries raise errors of any type for a damaged file.
        message = "this is not a workbook that can be read: it may be damaged or encrypted"
        hint = "open it in a spreadsheet program, and save it as .xlsx with no password"
        raise InputError(Problem(message, hint, file)) from error


def _check_archive(data: bytes, file: str) -> None:
    """The limits, before openpyxl builds anything. zipfile stops at a member's declared size."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = set(archive.namelist())
        if "xl/workbook.xml" not in names:
            others = (other for name, other in _OTHER_ARCHIVES.items() if name in names)
            kind, hint = next(others, ("a zip archive", "unpack it"))
            raise InputError(Problem(f"this is {kind}, which import does not read", hint, file))
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            message = f"this workbook unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB"
            raise InputError(Problem(message, "copy the tables into a new workbook", file))
        for part in (part for part in parts if "worksheets/" in part.filename):
            xml = archive.read(part)
            starts = [row.start() for row in _ROW_TAG.finditer(xml)]
            for start, end in pairwise([*starts, len(xml)]):
                if end - start > MAX_COLUMNS:
                    end = max(xml.find(b"sheetData>", start, end), 0) or end
                    Grid(file).check_width(xml.count(b"<", start, end) // _TAGS_PER_CELL, None)


def _xlsx_sheets(data: bytes, file: str) -> Iterator[Grid]:
    """openpyxl's public readers either miss hidden rows and merged cells, or build every cell of
    a merged range however large. Its sheet parser does neither.
    """
    _check_archive(data, file)
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell: Any = super().parse_cell(element)
            valueless = cell["value"] is None and element.get("t") != "str"
            if valueless and element.find(FORMULA_TAG) is not None:
                cell["value"] = UnreadableCell("a formula with no stored value")
            return cell

    book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    size = 0
    for sheet in book.worksheets:
        grid = Grid(file, sheet.title, hidden=sheet.sheet_state != "visible", size=size)
        with sheet._get_source() as source:
            parser: Any = Parser(
                source, sheet._shared_strings, data_only=True, date_formats=book._date_formats
            )
            for number, parsed in parser.parse():
                filled = [ReadOnlyCell(sheet, **c) for c in parsed if c["value"] is not None]
                width = max((cell.column for cell in filled), default=0)
                grid.check_width(width, number)
                row = Row(number, [""] * width)
                for cell in filled:
                    row.cells[cell.column - 1] = _text(cell.value, cell.number_format or "")
                row.struck = frozenset(cell.column - 1 for cell in filled if cell.font.strike)
                row.hidden = parser.row_dimensions.pop(str(number), {}).get("hidden") in _XML_TRUE
                grid.add(row)
        merged = parser.merged_cells.mergeCell if parser.merged_cells else ()
        _fill_merged(grid, ((each.min_row, each.max_row, each.min_col - 1) for each in merged))
        size = grid.size
        yield grid


def _xls_sheets(data: bytes, file: str) -> Iterator[Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
        logfile=io.StringIO(),
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _DATE
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _text(value, (shown and shown.format_str) or "")

    size = 0
    for number in range(book.nsheets):
        sheet = book.sheet_by_index(number)
        book.unload_sheet(number)  # so that only one is in memory at a time
        grid = Grid(file, sheet.name, hidden=bool(sheet.visibility), size=size)
        empty = {xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK}
        filled = [i for i in range(sheet.nrows) if not empty.issuperset(sheet.row_types(i))]
        grid.check_room(sum(map(sheet.row_len, filled)), None)
        for index in filled:
            cells = sheet.row(index)
            fonts = (book.font_list[book.xf_list[cell.xf_index].font_index] for cell in cells)
            struck = frozenset(column for column, font in enumerate(fonts) if font.struck_out)
            hidden = index in sheet.rowinfo_map and bool(sheet.rowinfo_map[index].hidden)
            grid.add(Row(index + 1, [text(cell) for cell in cells], hidden, struck))
        _fill_merged(grid, ((top + 1, end, left) for top, end, left, _ in sheet.merged_cells))
        size = grid.size
        yield grid


def _text(value: object, number_format: str) -> str:
    if isinstance(value, str):
        # .xlsx spells a carriage return out.
        return value.replace("_x000D_", "") if type(value) is str else value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return _DATE
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).lower()
    # Excel shows 15 digits, which hides the error of binary fractions.
    digits = str(value) if isinstance(value, int) else f"{Decimal(f'{value:.15g}'):f}"
    pattern = number_format.partition(";")[0]
    cell = NumberCell(digits.zfill(len(pattern)) if set(pattern) == {"0"} else digits)
    if suffix := re.search(r'[0#l]((?:"[^"]*"|\\.| )+)$', pattern[:100]):
        cell.unit = re.sub(r'["\\]', "", suffix[1]).strip()
    cell.grouped = "#,#" in pattern and abs(value) >= 1000
    return cell


def _fill_merged(grid: Grid, ranges: Iterable[_Range]) -> None:
    """A cell that is merged downwards holds for each of its rows."""
    grid.rows.sort(key=lambda row: row.number)
    numbers = [row.number for row in grid.rows]
    for first, last, column in ranges:
        rows = grid.rows[bisect_left(numbers, first) : bisect_right(numbers, last)]
        grid.reserve(len(rows), first)
        if not rows or rows[0].number != first or not rows[0][column]:
            continue
        for row in rows[1:]:
            missing = max(0, column + 1 - len(row.cells))
            grid.reserve(missing + len(row.merged), row.number)
            row.cells += [""] * missing
            row.cells[column] = rows[0][column]
            row.merged |= {column}
