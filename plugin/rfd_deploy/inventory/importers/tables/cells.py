"""A table's cells as the inventory's values."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.groups import NO_VALUE
from rfd_deploy.inventory.importers.rates import read_rate
from rfd_deploy.inventory.importers.tables.grid import NumberCell, UnreadableCell
from rfd_deploy.inventory.importers.tables.header import Column
from rfd_deploy.inventory.importers.tables.vocabulary import MEASURED, RATES, unit_in
from rfd_deploy.inventory.importers.topology import tidy
from rfd_deploy.inventory.importers.user_mappings import map_option
from rfd_deploy.inventory.parsing.values import FLAG, MAX_NAME
from rfd_deploy.inventory.units import format_rate, has_two_readings, parse_number, quoted

FIGURES = (*MEASURED, "length_back", "metric", "latitude", "longitude")

_NAMES = ("name", "a", "b", "source", "target")
_FLAGS = ("drained", "revertive", "length_assumed")
_SAYS_ONE_WAY = {"directed": True, "one_way": True, "bidirectional": False, "two_way": False}
_DIRECTIONS = dict.fromkeys(("oneway", "uni", "unidirectional", "simplex"), True) | dict.fromkeys(
    ("twoway", "both", "bi", "bidirectional", "duplex"), False
)
# A spreadsheet saves its truth values in its user's language.
_TRUTH = dict.fromkeys(("x", "wahr", "vrai", "verdadero", "vero", "waar"), "true") | dict.fromkeys(
    ("falsch", "faux", "falso", "onwaar"), "false"
)
_KILOMETRES = {
    "km kms kilometer kilometers kilometre kilometres": "1",
    "m meter meters metre metres": "0.001",
    "cm centimeters centimetres": "0.00001",
    "mi mile miles": "1.609344",
    "ft foot feet": "0.0003048",
    "in inch inches": "0.0000254",
}
_MILLISECONDS = {"ms msec milliseconds": "1", "us μs usec microseconds": "0.001", "s sec": "1000"}
_SCALES = {
    **dict.fromkeys(("length_km", "length_back"), _KILOMETRES),
    **dict.fromkeys(("delay_ms", "max_delay_ms"), _MILLISECONDS),
}
_FIGURE = re.compile(r"([-+]?[0-9.,][0-9.,'’\s]*(?:[eE][-+]?[0-9]+)?)(.*)", re.DOTALL)
_ERROR_VALUE = re.compile(r"#(N/A|[A-Z/0]{3,7}[!?]|#+)")


def decimal_mark(figures: Iterable[str], delimiter: str | None) -> str | None:
    """The one that a table's unmistakable figures use.

    If there is none: '' where the inventory's own rule will do, and None where it is not safe.
    """
    marks = set()
    for figure in figures:
        match = None if isinstance(figure, NumberCell) else _FIGURE.match(figure)
        digits = match[1].strip() if match else ""
        last = max(digits.rfind("."), digits.rfind(","))
        if last >= 0 and digits.count(digits[last]) == 1 and not has_two_readings(digits):
            marks.add(digits[last])
    if len(marks) == 1:
        return marks.pop()
    # Semicolons are the sign of a place where 1.250 may be more than a thousand, and a workbook
    # may come from anywhere.
    return None if marks or delimiter in (";", None) else ""


def check_readable(cell: str, column: Column) -> None:
    """Raises InputError for what a spreadsheet has put in the place of a value."""
    if isinstance(cell, UnreadableCell):
        hint = "open the workbook in a spreadsheet program and save it, which stores the values"
        if "date" in cell:
            hint = "a spreadsheet turns text such as 1/1 into a date; retype it in a text cell"
        raise InputError(f"the cell holds {cell}", hint)
    if _ERROR_VALUE.fullmatch(cell) and (cell != "#N/A" or column.key not in FIGURES):
        hint = f"correct the formula, or take such cells as empty with {map_option(cell, '')}"
        raise InputError(f"the cell holds the error {cell}", hint)
    if column.key == "srlgs" and isinstance(cell, NumberCell) and cell.grouped:
        hint = f"if it is one group, add {map_option(cell, cell)}; if not, retype it as text"
        raise InputError(f"the number {cell} may have been typed as a list, with commas", hint)


def is_unit(cell: str) -> bool:
    return unit_in(cell) is not None or any(is_unit_of(key, cell) for key in _SCALES)


def is_unit_of(key: str, cell: str) -> bool:
    return any(cell.casefold() in names.split() for names in _SCALES[key])


def read_flag(cell: str) -> bool:
    return bool(FLAG.read(_TRUTH.get(cell.lower(), cell)))


def read_cell(cell: str, column: Column, unit: str | None, mark: str | None) -> object:
    """None for a cell that holds no value. `unit` is the row's cell in a column of units."""
    key = column.key
    if key == "functions" and cell.lower() == "none":
        return []
    if not cell or (key not in _NAMES and cell.lower() in (*NO_VALUE, "#n/a")):
        return None
    if key in _SAYS_ONE_WAY:
        one_way = _DIRECTIONS.get(re.sub(r"\W", "", cell.lower()))
        return read_flag(cell) if one_way is None else one_way == _SAYS_ONE_WAY[key]
    if key in _FLAGS:
        return read_flag(cell)
    if key in ("avoid", "functions"):
        parts = re.split(r"[,;|\n]" if key == "avoid" else r"[,;|\s]", cell.strip("[]"))
        return [part.strip() for part in parts if part.strip()]
    if key == "description":
        return tidy(cell)[:MAX_NAME]
    if key == "host":
        return re.sub(r"/[0-9]{1,3}$", "", cell)
    if key in ("latitude", "longitude") or key not in FIGURES:
        # A long name is often wrapped by hand inside its cell.
        return " ".join(part.strip() for part in re.split(r"[\n\t]+", cell))
    return _figure(cell, column, unit, mark)


def _figure(cell: str, column: Column, row_unit: str | None, mark: str | None) -> object:
    if isinstance(cell, NumberCell):
        digits, own_unit = str(cell), cell.unit
    elif match := _FIGURE.fullmatch(unicodedata.normalize("NFKC", cell)):
        digits, own_unit = _one_reading(match[1].strip(), mark), match[2].strip()
    else:
        digits, own_unit = cell, ""
    if column.key not in RATES and column.key not in _SCALES:
        return digits + own_unit
    if row_unit == "" and not (own_unit or column.unit) and digits[:1].isdigit():
        raise InputError(f"{quoted(cell)} has no unit in its row", "fill in the column of units")
    value = _measure(digits, own_unit, row_unit or column.unit, column)
    if row_unit and (own_unit or column.unit):
        other = _measure(digits, "", row_unit, column) if own_unit.isalpha() else None
        if not own_unit:
            other = _measure(digits, "", column.unit, column)
        if other not in (None, value):
            units = f"{quoted(own_unit or column.unit)} and {quoted(row_unit)}"
            raise InputError(f"{quoted(cell)} has two units, {units}", "keep one")
    return value


def _measure(digits: str, own_unit: str, unit: str, column: Column) -> object:
    if column.key in RATES:
        if not (own_unit or unit) and digits[:1].isdigit():
            option = map_option(column.heading, f"{column.key} (Gbps)")
            raise InputError(f"{quoted(digits)} has no unit", f"give the column one, like {option}")
        return format_rate(read_rate(f"{digits} {own_unit}", unit))
    unit = own_unit or unit
    scales = _SCALES[column.key or ""]
    folded = unicodedata.normalize("NFKC", unit).lower().rstrip(".")
    scale = next((s for names, s in scales.items() if folded in names.split()), None)
    if unit and scale is None:
        hint = f"use {', '.join(names.split()[0] for names in scales)}"
        raise InputError(f"{quoted(unit)} is not a unit of this column", hint)
    value = parse_number(digits) * Decimal(scale or 1)
    return value / 2 if column.round_trip else value


def _one_reading(digits: str, mark: str | None) -> str:
    if not has_two_readings(digits):
        return digits
    whole, fraction = re.split("[.,]", digits)
    if mark is None:
        hint = f"write {whole}{fraction}, or {digits}0 if that is a decimal mark"
        raise InputError(f"{quoted(digits)} is ambiguous", hint)
    if not mark:
        return digits
    return f"{whole}.{fraction}0" if mark in digits else whole + fraction
