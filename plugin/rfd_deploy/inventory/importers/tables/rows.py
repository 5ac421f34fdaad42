"""Tables of links, services or nodes, as spreadsheets save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.tables.cells import FIGURES, clean, decimal_mark, read_cell
from rfd_deploy.inventory.importers.tables.headings import ENDS, Header, read_header, with_units
from rfd_deploy.inventory.importers.topology import ImportedTopology, record
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted

MAX_TITLE_ROWS = 50

_DELIMITERS = ",;\t|"
_TOTAL = re.compile(r"(grand |sub)?totals?\b|sum(me)?\b", re.IGNORECASE)

Row = tuple[int, list[str]]


def read_table(text: str, file: str) -> ImportedTopology | None:
    """None if no row near the top is a header that we know."""
    top = "\n".join(text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS])[:100_000]
    found = [
        (line, -len(header.keys), delimiter, header)
        for delimiter in _DELIMITERS
        for line, cells in _rows(top, delimiter, file, strict=False)
        if (header := read_header(cells, file))
    ]
    if not found:
        return None
    line, _, delimiter, header = min(found, key=lambda each: each[:2])
    topology = ImportedTopology(file, f"CSV table of {header.section}", implies_nodes=True)
    for key, times in Counter(header.keys).items():
        if times > 1:
            both = " and ".join(quoted(c.heading) for c in header.columns if c.key == key)
            raise InputError(
                Problem(f"{both} each mean '{key}'", "rename or remove one", file, line)
            )
    rows = [row for row in _rows(text, delimiter, file) if row[0] > line]
    if rows and (fuller := with_units(header, rows[0][1])):
        header, rows = fuller, rows[1:]
    _add_rows(topology, header, _data(topology, header, rows), delimiter)
    groups = {str(group) for link in topology.links for group in _groups(link)}
    spaced = sorted(quoted(group) for group in groups if " " in group)
    topology.note("did not split {} at spaces (commas do that)", "shared-risk group", spaced)
    unused = [quoted(c.heading) for c in header.columns if c.heading and not c.key]
    topology.note("skipped {} with no meaning in an inventory", "column", unused)
    return topology


def _groups(link: MappingNode) -> list[object]:
    return groups if isinstance(groups := link.get("srlgs"), list) else []


def _rows(text: str, delimiter: str, file: str, strict: bool = True) -> Iterator[Row]:
    """Each row that is not empty, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quote is not closed")
            if any(cleaned := [clean(cell) for cell in cells]):
                yield line, cleaned
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            message = f"this is not valid CSV: {error}"
            raise InputError(Problem(message, "check the row's quotes", file, line)) from error


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows."""
    return any(
        line.count(delimiter) >= max(len(cells) - 1, 2)
        for cell in cells
        for line in cell.split("\n")[1:]
    )


def _data(topology: ImportedTopology, header: Header, rows: list[Row]) -> list[Row]:
    """The rows that are entries: not a comment, a caption, a total or the header again."""
    headings = [column.heading for column in header.columns]
    ends = [i for i, column in enumerate(header.columns) if column.key in ENDS[header.section]]
    data, skipped = [], []
    previous = 0
    for line, cells in rows:
        filled = [cell for cell in cells if cell]
        given = sum(i < len(cells) and bool(cells[i]) for i in ends)
        if cells == headings and len(header.keys) > 2:
            continue
        is_remark = filled[0].startswith(("#", "```")) or _TOTAL.match(filled[0])
        is_prose = len(filled) == 1 and (not given or " " in filled[0])
        if (given < len(ends) and (is_remark or is_prose)) or re.match(
            r"#(?![0-9]|[A-Z/0]+[!?]$|N/A)", cells[0]
        ):
            skipped.append(f"line {line}")
        elif line > previous + 1 and len(filled) > 2 and _is_other_header(cells, topology.file):
            hint = "save each table as a file of its own, and import them together"
            topology.refuse(line, "a second table starts here", hint)
            break
        elif any(cells[len(headings) :]):
            message = f"this row has {len(cells)} cells, and the header {len(headings)}"
            topology.refuse(line, message, "put a value that holds the separator in quotes")
        else:
            data.append((line, cells))
            previous = line
    topology.note(f"skipped {{}} that held no {header.section[:-1]}", "row", skipped)
    return data


def _is_other_header(cells: list[str], file: str) -> bool:
    header = read_header(cells, file)
    return header is not None and len(header.keys) > 2


def _add_rows(topology: ImportedTopology, header: Header, rows: list[Row], delimiter: str) -> None:
    mark = decimal_mark(
        (
            cell
            for _, cells in rows
            for column, cell in zip(header.columns, cells, strict=False)
            if column.key in FIGURES
        ),
        delimiter,
    )
    for line, cells in rows:
        fields = {}
        try:
            for column, cell in zip(header.columns, cells, strict=False):
                if column.key:
                    fields[column.key] = read_cell(cell, column, mark)
        except InputError as error:
            topology.refuse_value(line, column.heading, error)
            continue
        _add_entry(topology, header.section, record(line, fields))


def _add_entry(topology: ImportedTopology, section: str, entry: MappingNode) -> None:
    if section == "links":
        topology.links.append(entry)
    elif section == "services":
        topology.services.append(entry)
    else:
        name = str(entry.pop("name", ""))
        if (first := topology.nodes.setdefault(name, entry)) is not entry:
            topology.refuse_repeat(f"node {quoted(name)}", entry, first)
