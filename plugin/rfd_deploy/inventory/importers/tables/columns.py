"""Choosing the column to read for each key, once the kind of table is known."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.tables.cells import is_unit
from rfd_deploy.inventory.importers.tables.grid import Row
from rfd_deploy.inventory.importers.tables.header import Column, heading_meaning
from rfd_deploy.inventory.importers.tables.vocabulary import (
    MEASURED,
    OPTIONAL_NAME_RANK,
    SITE_RANK,
    STATUSES,
    squash,
)
from rfd_deploy.inventory.importers.topology import Dialect
from rfd_deploy.inventory.importers.user_mappings import Meanings, is_ignore, map_option
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

_REPEATABLE = ("srlgs", "unit", "cable", *STATUSES)
_SITE_KEYS = {"a": "a_site", "b": "b_site", "name": "site"}
_OF_DIALECT: dict[Dialect, dict[str, str | None]] = {
    Dialect.NETBOX_CABLES: {"type": "type", "label": "name", "id": None},
    Dialect.NETBOX_DEVICES: {"role": "role", "devicerole": "role"},
    Dialect.GNPY: {"type": "type", "cableid": "cable"},
}


def choose_columns(
    candidates: Sequence[Column], dialect: Dialect, rows: Sequence[Row]
) -> list[Column]:
    """Raises InputError where two columns have an equal claim to a key."""
    columns = [_in_dialect(column, dialect) for column in candidates]
    rivals = defaultdict(list)
    for column in columns:
        if column.key and column.key not in _REPEATABLE:
            rivals[column.key].append(column)
    for key, group in rivals.items():
        group.sort(key=lambda column: column.rank)
        if dialect is Dialect.GNPY and key == "length_km" and len(group) == 2:
            columns[group[1].index] = replace(group[1], key="length_back")
            continue
        best = group[0]
        tied = [column for column in group if column.rank == best.rank]
        if len(tied) > 1 and key != "name":
            raise InputError(
                f"the columns {listing(quoted(c.heading) for c in tied)} each mean '{key}'",
                f"leave one out, such as with {map_option(tied[-1].heading, 'ignore')}"
                if tied[0].heading != tied[-1].heading
                else "rename or remove one",
            )
        for column in group[1:]:
            is_site = column.rank == SITE_RANK and best.rank < SITE_RANK
            # A cable beside a link's name may still be a shared risk, so it stays in question.
            settled = key != "name" or column.rank != OPTIONAL_NAME_RANK
            site_key = _SITE_KEYS.get(key) if is_site else None
            columns[column.index] = replace(column, key=site_key, settled=settled)
        if key == "name" and best.rank >= OPTIONAL_NAME_RANK and "a" in rivals:
            names = [row[best.index] for row in rows if row[best.index]]
            if len(set(names)) < len(names):
                columns[best.index] = replace(best, key=None)
    measured = [column for column in columns if column.key in MEASURED]
    bare = [c for c in measured if not c.unit and any(r[c.index][-1:].isdigit() for r in rows)]
    units = {column.index for column in columns if column.key == "unit"}
    needed = units if bare else _holding_units(units, rows)
    for index in units:
        # Where every figure has its unit already, 'Unit' may be a business unit.
        unused = replace(columns[index], key=None, settled=True)
        columns[index] = _unit_of(columns[index], bare or measured) if index in needed else unused
    return columns


def _in_dialect(column: Column, dialect: Dialect) -> Column:
    word, own = squash(column.heading), _OF_DIALECT.get(dialect, {})
    if word in own and not column.settled:
        return replace(column, key=own[word], rank=0, settled=True)
    if dialect is Dialect.NETBOX_CIRCUITS and word == "commitrate" and not column.unit:
        return replace(column, unit="kbps")
    return column


def check_meanings(readings: Iterable[Sequence[Column]], meanings: Meanings) -> None:
    """Raises InputError where `--map` gives a column a meaning that it has in no reading."""
    for alternatives in zip(*readings, strict=True):
        heading = alternatives[0].heading
        meaning = heading_meaning(heading, meanings)
        if meaning and not is_ignore(meaning) and not any(each.key for each in alternatives):
            raise InputError(
                f"--map explains the column {quoted(heading)} as {quoted(meaning)}, "
                "which is no heading of this kind of table",
                "give an inventory key such as 'capacity' or 'srlgs', or 'status', or 'ignore'",
            )


def _holding_units(among: set[int], rows: Sequence[Row]) -> set[int]:
    cells = (each for row in rows for each in enumerate(row.cells)) if among else ()
    return {index for index, cell in cells if index in among and is_unit(cell)}


def _unit_of(column: Column, measured: Sequence[Column]) -> Column:
    """A column headed 'Unit' belongs to the figure on its left, or to the only one without."""
    owners = [other for other in measured if other.index == column.index - 1]
    owners = owners or [other for other in measured if not other.unit]
    return replace(column, key=f"{owners[0].key}_unit" if len(owners) == 1 else None)
