"""From a grid, or a workbook's grids, to nodes, links and services."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.keywords import mentions_disuse
from rfd_deploy.inventory.importers.tables.columns import check_meanings, choose_columns
from rfd_deploy.inventory.importers.tables.entries import EntryReader
from rfd_deploy.inventory.importers.tables.grid import Grid, Row
from rfd_deploy.inventory.importers.tables.header import MAX_TITLE_ROWS, Column, Header, find_header
from rfd_deploy.inventory.importers.tables.kinds import (
    BY_DEFAULT,
    TableKind,
    decide_kind,
    dialect_of,
)
from rfd_deploy.inventory.importers.tables.questions import question_columns, question_units
from rfd_deploy.inventory.importers.tables.rows import entry_rows
from rfd_deploy.inventory.importers.tables.vocabulary import LINKS, NODES, SERVICES, squash
from rfd_deploy.inventory.importers.topology import (
    WORKBOOK,
    ColumnReading,
    Dialect,
    ImportedTopology,
    TableReading,
    groups_of,
)
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, is_ignore, map_option
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

_AS_SAID = "as you said"
_GNPY_EXTRAS = {"amptype", "trxtype", "perdegreetargetpowerdbm"}
_SUPERSEDED = re.compile(r"\b(old|archived?|backup|copy|draft|previous|example|template)\b|\(\d\)$")
_NODE_SHEETS = {"nodes", "sites", "devices", "routers", "pops"}
_WITHOUT_ENDS = {
    ("terminationa", "terminationb"): (
        "this NetBox export of cables does not name their devices",
        "export with 'All Data', or add the columns Device A and Device B to the view",
    ),
    ("terminationaid", "terminationbid"): (
        "this NetBox export of cables names their ends only by database IDs",
        "export a view that has the columns Side A and Side B, or Device A and Device B",
    ),
    **dict.fromkeys(
        [("localinterface",), ("localintf",), ("localintrfce",), ("port", "neighbordeviceid")],
        (
            "this table of neighbours does not name the devices at both ends of each link",
            "add a column 'Local Device' with the name of the device that listed the row, or "
            "explain the columns with --map 'HEADING=local device' --map HEADING=neighbor",
        ),
    ),
    **dict.fromkeys(
        [("cid", "provider"), ("circuit", "termside"), ("circuit", "side", "provider")],
        (
            "this NetBox table holds circuits without their ends, or ends without their circuits",
            "export the circuits from NetBox, with the columns Side A and Side Z",
        ),
    ),
}
_WORKING_KEYS = {
    "in_use": "status (yes is live)",
    "out_of_use": "status (yes is left out)",
    "length_back": "length_km of the way back",
    "cable": "srlgs, where links share a cable",
    "fails_with": "srlgs, shared with the links that it names",
    "two_way": "directed (no is one way)",
    "one_way": "bidirectional (yes is one way)",
}
_DEFAULT_UNITS = {"length_km": "km", "delay_ms": "ms", "max_delay_ms": "ms"}


@dataclass(frozen=True, slots=True)
class TableOptions:
    kind: str | None
    """What the user said that the file lists."""
    meanings: Meanings
    platforms: Collection[str]


def read_sheets(grids: Sequence[Grid], options: TableOptions) -> list[ImportedTopology]:
    """One result for each sheet, whether it was read or skipped."""
    meanings = options.meanings
    shown = [g for g in grids if not g.hidden and find_header(g.rows, None, meanings)]
    topologies, problems = [], list[Problem]()
    for grid in (grid for grid in grids if grid.rows):
        try:
            topologies.append(_read_sheet(grid, options, alone=len(shown) <= 1))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return topologies


def _read_sheet(grid: Grid, options: TableOptions, alone: bool) -> ImportedTopology:
    name, meanings = grid.sheet or "", options.meanings
    meaning = meanings.of(name)
    if meaning and fold(meaning) in (LINKS, SERVICES, NODES):
        return read_table(grid, options, fold(meaning))
    skipped = ImportedTopology(grid.place, WORKBOOK, grid.file, sheet=name)
    top = {squash(cell) for row in grid.rows[:MAX_TITLE_ROWS] for cell in row.cells}
    if is_ignore(meaning):
        skipped.notes.append("skipped this sheet, as --map says")
    elif grid.hidden:
        option = map_option(name, LINKS)
        skipped.notes.append(f"skipped this hidden sheet; {option}, =services or =nodes reads it")
    elif top & _GNPY_EXTRAS:
        skipped.notes.append("skipped this sheet of GNPy's optical settings or requests")
    elif header := find_header(grid.rows, None, meanings):
        if not alone and (
            mentions_disuse(name) or _SUPERSEDED.search(fold(name).replace("_", " "))
        ):
            kind = next(iter(header.readings))
            hint = f"skip it with {map_option(name, 'ignore')}, or read it with ={kind}"
            message = "the name of this sheet suggests that its rows are not in use"
            raise InputError(Problem(message, hint, grid.place))
        # In a workbook of several tables, the option settles only those that are in doubt.
        return read_table(grid, options, options.kind if alone else None)
    elif options.kind == NODES and alone and find_header(grid.rows, NODES, meanings):
        return read_table(grid, options, NODES)
    elif fold(name) in _NODE_SHEETS and find_header(grid.rows, NODES, meanings):
        return read_table(grid, options, NODES, "because of the sheet's name")
    else:
        refuse_without_ends(grid.rows, grid.place)
        skipped.notes.append("skipped this sheet, which has no header that import understands")
        skipped.unread = grid.rows
    return skipped


def refuse_without_ends(rows: Sequence[Row], place: str) -> None:
    for row in rows[:MAX_TITLE_ROWS]:
        words = set(map(squash, row.cells))
        for signature, (message, hint) in _WITHOUT_ENDS.items():
            if words.issuperset(signature):
                raise InputError(Problem(message, hint, place, row.number))


def no_header(rows: Sequence[Row], kind: str | None, place: str) -> Problem:
    """Shows what looks most like the header, so that the user can explain it."""
    widest = max(rows[:MAX_TITLE_ROWS], key=lambda row: sum(map(bool, row.cells)))
    headings = [cell for cell in widest.cells if cell]
    needed = "the nodes' names" if kind == NODES else "the two ends of a link or a service"
    options = map_option("HEADING", "name")
    if kind != NODES:
        options = f"{map_option('HEADING', 'A end')} {map_option('HEADING', 'Z end')}"
    return Problem(
        f"its columns are not recognised: none of {listing(map(quoted, headings))} "
        f"is known to hold {needed}",
        f"say which do with {options}, or add a header such as 'Link,A end,Z end,Capacity'"
        + ("" if kind else "; for a table of nodes, use --nodes"),
        place,
    )


def read_table(
    grid: Grid, options: TableOptions, kind: str | None, reason: str = _AS_SAID
) -> ImportedTopology:
    meanings = options.meanings
    header = find_header(grid.rows, kind, meanings)
    if header is None:
        raise InputError(no_header(grid.rows, kind, grid.place))
    with _placed(grid, header):
        check_meanings(header.readings.values(), meanings)
    decided = TableKind(kind, reason) if kind else _kind(header, grid, options.kind)
    kind = decided.kind
    container = "CSV table" if grid.sheet is None else "sheet"
    topology = ImportedTopology(grid.place, f"{container} of {kind}", grid.file, implies_nodes=True)
    topology.dialect = dialect_of(header, kind)
    topology.sheet, topology.kind_is_certain = grid.sheet, decided.certain
    if decided.reason == BY_DEFAULT:
        option = "--services" if grid.sheet is None else map_option(grid.sheet, SERVICES)
        topology.notes.append(
            f"took the rows as links; if they are customers' circuits, use {option}"
        )
    entries = entry_rows(topology, grid, header, kind, meanings)
    rows = [entry.row for entry in entries]
    with _placed(grid, header):
        check_meanings([header.readings[kind]], meanings)
        columns = choose_columns(header.readings[kind], topology.dialect, rows)
    width = max((len(row.cells) for row in rows), default=0)
    columns += [Column(index, "") for index in range(len(columns), width)]
    question_columns(topology, kind, header.number, columns, rows, meanings)
    numbers = {row.number for row in rows}
    question_units(topology, columns, [r for r in grid.rows if r.number not in numbers], rows)
    reader = EntryReader(topology, kind, columns, meanings, options.platforms)
    reader.add_rows(entries, grid.delimiter)

    spaced = sorted({quoted(g) for link in topology.links for g in groups_of(link) if " " in g})
    topology.note("did not split {} at spaces (commas do that)", "shared-risk group", spaced)
    filled = {index for row in rows for index, cell in enumerate(row.cells) if cell}
    shown = [column for column in columns if column.heading or column.index in filled]
    if topology.dialect is Dialect.PLAIN:
        unused = [quoted(_title(c)) for c in shown if not c.key and not c.settled]
        topology.note("skipped {} with no meaning in an inventory", "column", unused)
    found = {column.key for column in columns}
    readings = tuple(ColumnReading(_title(c), _meaning(c, found)) for c in shown)
    reason = decided.reason
    if topology.dialect is not Dialect.PLAIN:
        reason = f"in the form of {topology.dialect}"
    topology.table = TableReading(
        grid.file, grid.sheet, kind, reason, header.number, len(rows), readings
    )
    return topology


@contextmanager
def _placed(grid: Grid, header: Header) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(replace(error.problems[0], file=grid.place, line=header.number)) from None


def _kind(header: Header, grid: Grid, said: str | None) -> TableKind:
    try:
        decided = decide_kind(header, grid)
    except InputError:
        if said not in header.readings:
            raise
        decided = None
    if said and said in header.readings and not (decided and decided.certain):
        return TableKind(said, _AS_SAID)
    assert decided
    return decided


def _title(column: Column) -> str:
    return column.heading or f"column {column.index + 1}"


def _meaning(column: Column, found: Collection[str | None]) -> str | None:
    if column.key is None:
        return None
    if column.key.endswith("_unit"):
        return f"the unit of {column.key.removesuffix('_unit')}"
    meaning = _WORKING_KEYS.get(column.key, column.key)
    if column.unit:
        meaning += f", given in {column.unit}"
    elif column.key in _DEFAULT_UNITS and f"{column.key}_unit" not in found:
        meaning += f", taken as {_DEFAULT_UNITS[column.key]} where a cell has no unit"
    return f"{meaning}, halved from a round trip" if column.round_trip else meaning
