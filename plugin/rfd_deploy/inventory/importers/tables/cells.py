"""A spreadsheet's cells as the inventory's values."""

import re
from collections.abc import Iterable
from decimal import Decimal

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.tables.headings import MEASURED, Column
from rfd_deploy.inventory.units import has_two_readings, parse_number, quoted

FIGURES = (*MEASURED, "metric", "latitude", "longitude")

_NAMES = ("name", "a", "b", "source", "target")
_NO_VALUE = {"-", "\u2013", "\u2014", "n/a", "#n/a", "null", "none"}
_FLAGS = ("directed", "drained", "bidirectional", "revertive")
# A spreadsheet saves its truth values in its user's language.
_TRUTH = dict.fromkeys(("x", "wahr", "vrai", "verdadero", "vero", "waar"), "true") | dict.fromkeys(
    ("falsch", "faux", "falso", "onwaar"), "false"
)
_SCALES = {
    "length_km": {"km": "1", "m": "0.001", "mi": "1.609344", "miles": "1.609344"},
    "delay_ms": {"ms": "1", "us": "0.001", "µs": "0.001", "μs": "0.001", "s": "1000"},
}
_FIGURE = re.compile(r"([-+]?[0-9.,][0-9.,'’\s]*(?:[eE][-+]?[0-9]+)?)(.*)", re.DOTALL)


def clean(cell: str) -> str:
    """Trimmed, and without the ="010" that keeps Excel from making a number of a name."""
    cell = cell.strip()
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


def decimal_mark(figures: Iterable[str], delimiter: str) -> str | None:
    """The one that a table's unmistakable figures use.

    If there is none: '' where the inventory's own rule will do, and None where it is not safe.
    """
    marks = set()
    for figure in figures:
        digits = match[1].strip() if (match := _FIGURE.match(figure)) else ""
        last = max(digits.rfind("."), digits.rfind(","))
        if last >= 0 and digits.count(digits[last]) == 1 and not has_two_readings(digits):
            marks.add(digits[last])
    if len(marks) == 1:
        return marks.pop()
    # Semicolons are the sign of a place where 1.250 may be more than a thousand.
    return None if marks or delimiter == ";" else ""


def read_cell(cell: str, column: Column, mark: str | None) -> object:
    """None for a cell that holds no value."""
    key = column.key
    if key == "functions" and cell.lower() == "none":
        return []
    if not cell or (key not in _NAMES and cell.lower() in _NO_VALUE):
        return None
    if key in _FLAGS:
        return _TRUTH.get(cell.lower(), cell)
    if key in ("srlgs", "functions"):
        parts = re.split(r"[,;|\n]" if key == "srlgs" else r"[,;|\s]", cell.strip("[]"))
        return [part.strip() for part in parts if part.strip()]
    if key in ("latitude", "longitude") or key not in FIGURES:
        return cell
    if not (match := _FIGURE.fullmatch(cell)):
        return cell
    digits, unit = _one_reading(match[1].strip(), mark), match[2].strip() or column.unit
    if key not in _SCALES:
        return digits + unit
    if unit and unit.lower() not in _SCALES[key]:
        hint = f"use {', '.join(_SCALES[key])}"
        raise InputError(f"{quoted(unit)} is not a unit of this column", hint)
    return parse_number(digits) * Decimal(_SCALES[key].get(unit.lower(), 1))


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
