"""Finding a table's header below its title, and what each column would be in each kind of table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rfd_deploy.inventory.importers.status import known_status
from rfd_deploy.inventory.importers.tables.grid import Row
from rfd_deploy.inventory.importers.tables.vocabulary import (
    ENDS,
    GROUPS,
    LINKS,
    MEASURED,
    NODES,
    SERVICES,
    SITE_RANK,
    STATUSES,
    UNPREFIXED_RANK,
    Term,
    look_up,
    squash,
    unit_ending,
    unit_in,
    words_in,
)
from rfd_deploy.inventory.importers.user_mappings import Meanings

MAX_TITLE_ROWS = 50

_ROUND_TRIP = re.compile(r"\b(rtt|rtd|round ?trip|two way)\b")
_NEIGHBOUR_WORDS = {"local", "remote", "neighbor", "neighbour", "peer"}
_NOT_ONLY_OF_NODES = {"name", "description", "drained", "port", "labels", *STATUSES}
_OF_EQUIPMENT = {"role", "devicerole", "manufacturer", "devicetype", "vendor", "model"}


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    key: str | None = None
    """None if it is not read."""
    rank: int = 0
    unit: str = ""
    round_trip: bool = False
    settled: bool = False
    """It needs no question: the user has explained it, or a better column has its meaning."""


@dataclass(frozen=True, slots=True)
class Header:
    number: int
    """Of its last row."""
    headings: Sequence[str]
    readings: Mapping[str, Sequence[Column]]
    """Its columns, for each kind of table that it could head."""

    @property
    def score(self) -> int:
        return max(sum(bool(c.key) for c in columns) for columns in self.readings.values())


def find_header(rows: Sequence[Row], kind: str | None, meanings: Meanings) -> Header | None:
    """The first row that is a header, alone or with the row below it."""
    for upper, lower in zip_longest(rows[:MAX_TITLE_ROWS], rows[1 : MAX_TITLE_ROWS + 1]):
        header = read_header(upper.number, upper.cells, kind, meanings)
        if lower and lower.number == upper.number + 1 and not (header and _is_entry(lower, header)):
            both = read_header(lower.number, _stacked(upper, lower, meanings), kind, meanings)
            below = read_header(lower.number, lower.cells, kind, meanings)
            best = max(each.score if each else 0 for each in (header, below))
            # A row of units, or of the lower halves of merged cells, adds no column.
            completes = header and (lower.merged or any(map(unit_in, lower.cells)))
            if both and (both.score > best or (both.score == best and completes)):
                return both
        if header:
            return header
    return None


def _is_entry(row: Row, header: Header) -> bool:
    """Whether a row names an end, under a heading that does not span further columns."""
    kind, columns = next(iter(header.readings.items()))
    ends = [column.index for column in columns if column.key in ENDS[kind]]
    return any(
        row[end].strip("-") and end not in row.merged and not _spans(header.headings, end, row)
        for end in ends
    )


def _spans(headings: Sequence[str], index: int, below: Row) -> bool:
    beside = headings[index + 1] if index + 1 < len(headings) else ""
    return bool(below[index + 1]) and beside in ("", headings[index])


def _stacked(upper: Row, lower: Row, meanings: Meanings) -> list[str]:
    """Headings in two rows, such as 'A end' over 'Site' and 'Port', or 'Length' over 'km'."""
    headings, group = [], ""
    for above, below in zip_longest(upper.cells, lower.cells, fillvalue=""):
        group = above or group
        if below.strip("-") in ("", above):
            headings.append(above)
            continue
        both = f"{group} ({unit})" if (unit := unit_in(below)) else f"{group} {below}"
        headings.append(
            both.strip() if (unit and above) or _is_understood(both, meanings) else below
        )
    return headings


def _is_understood(heading: str, meanings: Meanings) -> bool:
    return any(look_up(heading, kind) for kind in ENDS) or meanings.of(heading) is not None


def read_header(
    number: int, cells: Sequence[str], kind: str | None, meanings: Meanings
) -> Header | None:
    """None if this row is no header of that kind of table, or of any."""
    readings: dict[str, list[Column]] = {}
    for each in [kind] if kind else ENDS:
        columns = _columns(cells, each, meanings)
        found = [column.key for column in columns if column.key]
        if not set(ENDS[each]) <= set(found):
            continue
        # Nodes may be named a and b, so a row such as `a,b,10G` is data.
        if each in (LINKS, SERVICES) and len(found) == 2 and any(c[:1].isdigit() for c in cells):
            return None
        if kind or each in (LINKS, SERVICES) or (not readings and _stands_alone(each, columns)):
            readings[each] = columns
    return Header(number, cells, readings) if readings else None


def _stands_alone(kind: str, columns: Sequence[Column]) -> bool:
    """Whether these are surely nodes or groups, and not links whose ends were not recognised."""
    found = {column.key for column in columns if column.key}
    if kind == NODES and found - _NOT_ONLY_OF_NODES:
        return True
    as_links = {term.key for column in columns if (term := look_up(column.heading, LINKS))}
    if as_links & {"capacity", "a_port", "b_port"}:
        return False
    if kind == GROUPS:
        return True
    words = {squash(column.heading) for column in columns} - {""}
    names_nodes = any(column.key == "name" and column.rank for column in columns)
    has_more = len(found) > 1 and not as_links & {"length_km", "srlgs", "b"}
    alone = [column.heading.lower() for column in columns if column.heading] == ["node"]
    return alone or bool(words & _OF_EQUIPMENT) or (names_nodes and has_more)


def lists_neighbours(headings: Sequence[str]) -> bool:
    return any(
        look_up(heading, LINKS) and _NEIGHBOUR_WORDS.intersection(words_in(heading))
        for heading in headings
    )


def heading_meaning(heading: str, meanings: Meanings) -> str | None:
    """What `--map` says of a heading. `--map A=active` is about a status, not a column A."""
    meaning = meanings.of(heading) if heading else None
    if meaning is None and (stem := heading.partition("(")[0].strip()):
        meaning = meanings.of(stem)
    if meaning and known_status(meaning) is not None and look_up(heading, LINKS):
        return None
    return meaning


def _columns(cells: Sequence[str], kind: str, meanings: Meanings) -> list[Column]:
    unprefixed = kind == LINKS and lists_neighbours(cells)
    columns = []
    for index, heading in enumerate(cells):
        meaning = heading_meaning(heading, meanings)
        term = look_up(heading, kind) if meaning is None else _explained(heading, meaning, kind)
        column = Column(index, " ".join(heading.split()), settled=meaning is not None)
        if term and (term.rank < UNPREFIXED_RANK or unprefixed):
            rank = term.rank if meaning is None else -1
            column = replace(
                column, key=term.key, rank=rank, unit=term.unit, round_trip=term.round_trip
            )
        columns.append(column)
    return _with_far_end(columns) if unprefixed else columns


def _with_far_end(columns: list[Column]) -> list[Column]:
    """In 'device, local_interface, hostname, port', the second of each pair is the neighbour's."""
    for near, far in (("a", "b"), ("a_port", "b_port")):
        both = [c for c in columns if c.key == near and not SITE_RANK <= c.rank < UNPREFIXED_RANK]
        is_free = all(column.key != far for column in columns)
        if is_free and len(both) == 2 and both[1].rank == UNPREFIXED_RANK:
            columns[both[1].index] = replace(both[1], key=far)
    return columns


def _explained(heading: str, meaning: str, kind: str) -> Term | None:
    if (unit := unit_in(meaning)) and (known := look_up(heading, kind)):
        return replace(known, unit=unit)  # --map Capacity=Gbps
    term = look_up(meaning, kind)
    if term and term.key.endswith("delay_ms") and _ROUND_TRIP.search(" ".join(words_in(heading))):
        term = replace(term, round_trip=True)
    # 'Strecke (m)' keeps its unit when it is explained as 'length' or 'length_km'.
    if term and term.key in MEASURED and (not term.unit or meaning == term.key):
        return replace(term, unit=unit_ending(heading) or term.unit)
    return term
