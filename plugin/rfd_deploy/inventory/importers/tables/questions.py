"""Asking about the columns that were not understood, if they look able to change the network."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from rfd_deploy.inventory.importers import keywords
from rfd_deploy.inventory.importers.groups import NO_VALUE, listed_groups
from rfd_deploy.inventory.importers.rates import rate_in_label
from rfd_deploy.inventory.importers.status import RowStatus, known_status
from rfd_deploy.inventory.importers.tables.cells import is_unit_of
from rfd_deploy.inventory.importers.tables.grid import Row, UnreadableCell
from rfd_deploy.inventory.importers.tables.header import Column
from rfd_deploy.inventory.importers.tables.unknown_headings import SUSPECTS
from rfd_deploy.inventory.importers.tables.vocabulary import (
    LINKS,
    STATUSES,
    squash,
    words_in,
)
from rfd_deploy.inventory.importers.topology import ImportedTopology
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, map_option
from rfd_deploy.inventory.units import quoted

_SECRET = re.compile(r"passw|passphrase|pwd|secret|community|token", re.IGNORECASE)
_SHAREABLE = re.compile(
    r"(fibre)?(cable|kabel|route|path|span|sheath|segment|bundle|corridor|crossing|bridge|tunnel)s?"
    r"(id|name|no|nr|number|ref|system)?|rightofway"
)
_READY = re.compile(r"(is)?(lit|reachable|commissioned|deployed|built|installed|available|usable)")
_NO = {"no", "n", "false", "0"}
_CLASSIFIER = re.compile(
    r"(circuit|link|service)?(type|role|class|category|kind|use|usage|purpose|layer|product)"
)
_CUSTOMER = re.compile(r"(customer|client|subscriber)(name|id)?")
# Statuses that are also the names of departments, roles or countries.
_EVERYDAY = {"design", "planning", "provisioning", "inventory", "staging", "production", "working"}
_EVERYDAY |= {"is", "current", "ok", "standby", "backup", "passive"}
_SERVICE_VALUE = re.compile(r"\b(customer|client|service|ev?pl|e-?line|l[23]vpn|pseudowire)\b")
_RISK_REMARK = re.compile(r"\b(srlg|shar(es|ed|ing))\b")


@dataclass(frozen=True, slots=True)
class _Doubt:
    why: str
    remedy: str
    """What to do, other than skip the column."""


def question_columns(
    topology: ImportedTopology,
    kind: str,
    header_row: int,
    columns: Sequence[Column],
    rows: Sequence[Row],
    meanings: Meanings,
) -> None:
    found = {"status" if c.key in STATUSES else c.key for c in columns if c.key}
    names, ends = (
        {row[c.index] for c in columns if c.key in wanted for row in rows}
        for wanted in (("name",), ("a", "b"))
    )
    unread = [c for c in columns if c.key in (None, "description") and not c.settled]
    unread = [column for column in unread if not _SECRET.search(column.heading)]  # never quoted
    cells: dict[int, list[tuple[int, str]]] = {column.index: [] for column in unread}
    for row in rows:
        for index, cell in enumerate(row.cells):
            unexplained = index in cells and meanings.of(cell, columns[index].heading) is None
            if unexplained and cell.lower() not in NO_VALUE:
                cells[index].append((row.number, cell))
    for column in (column for column in unread if cells[column.index]):
        values = Counter(cell for _, cell in cells[column.index])
        heading = column.heading
        doubt = _by_heading(heading, values, kind, found, names)
        doubt = doubt or _of_status(heading, values, len(rows), "status" in found)
        if not doubt and kind == LINKS:
            doubt = _of_risk(heading, values, ends) or _of_figures(heading, values, found)
            doubt = doubt or _of_customers(heading, values, len(rows))
        if doubt and heading:
            message = f"the column {quoted(heading)} is not understood, and {doubt.why}"
            skip = map_option(heading, "ignore")
            topology.refuse(header_row, message, f"{doubt.remedy} skip the column with {skip}")
        elif doubt:
            message = f"column {column.index + 1} has no heading, and {doubt.why}"
            topology.refuse(header_row, message, "give it one")
        else:
            if kind == LINKS and _CLASSIFIER.fullmatch(squash(heading)):
                _question_services(topology, heading, cells[column.index])
            _note_remarks(topology, kind, heading, cells[column.index])


def _read_as(heading: str, meaning: str) -> str:
    return f"read it with {map_option(heading, meaning)}, or"


def _leave_out(heading: str, value: str) -> str:
    return f"leave such rows out with {map_option(f'{heading}:{value}', 'ignore')}, or"


def _by_heading(
    heading: str, values: Collection[str], kind: str, found: set[str], names: set[str]
) -> _Doubt | None:
    words = keywords.unaccented(" ".join(words_in(heading[:200])))
    why = "its heading suggests that it could change the network"
    for meaning, pattern, needless_with in SUSPECTS.get(kind, ()):
        if needless_with in found or not re.search(rf"\b({pattern})\b", words):
            continue
        if meaning == "ignore":
            return _Doubt(why, "give what is left in a column 'Free capacity', and then")
        if meaning in ("decommissioned", "in service") and all(map(_is_date, values)):
            return _Doubt("it holds dates", _leave_out(heading, max(values)))
        if meaning == "srlgs" and re.search(r"(?<!not )\bdiverse (from|to|with)$", words):
            return None  # Links are taken to fail apart anyway.
        if meaning == "srlgs" and re.search(r"\b(with|from|as)$", words):
            listed = all(names.issuperset(listed_groups(value)) for value in values)
            meaning = "fails with" if listed else meaning
        return _Doubt(why, _read_as(heading, meaning))
    return None


def _is_date(cell: str) -> bool:
    return isinstance(cell, UnreadableCell) or len(re.findall(r"[0-9]", cell)) > 3


def _of_status(heading: str, values: Counter[str], rows: int, has_status: bool) -> _Doubt | None:
    """A value that says that its row is not live, or that only some rows are."""
    if _READY.fullmatch(squash(heading)) and _NO.intersection(map(fold, values)):
        return _Doubt("it says no of some rows", _read_as(heading, "in service"))
    statuses = {value: known_status(value) for value in values}
    only_statuses = None not in statuses.values()
    for value, status in statuses.items():
        plain = status and not has_status and fold(value) not in _EVERYDAY
        among_others = status and only_statuses and len(statuses) > 1
        if plain or among_others or ((status or not has_status) and keywords.states_disuse(value)):
            every_row = values.total() == rows and squash(heading) != "description"
            remedy = _read_as(heading, "status") if every_row else _leave_out(heading, value)
            return _Doubt(f"it holds the status {quoted(value)}", remedy)
    words = [value for value in values if fold(value) not in _EVERYDAY]
    live = [word for word in words if statuses[word] is RowStatus.LIVE]
    if live and not has_status and any(statuses[word] is None for word in words):
        return _Doubt(f"only some of its rows are {quoted(live[0])}", _read_as(heading, "status"))
    return None


def _of_risk(heading: str, values: Counter[str], ends: set[str]) -> _Doubt | None:
    if any(re.match(r"(?i)(.*,\s*)?srlg[-_: ]?\w+(,|$)", value[:200]) for value in values):
        return _Doubt("it names shared-risk groups", _read_as(heading, "srlgs"))
    in_table = "import a table with the header 'SRLG,Links' that lists such links, and then"
    if remark := next(filter(keywords.states_shared_risk, values), None):
        return _Doubt(f"{quoted(remark)} speaks of a shared risk", in_table)
    if squash(heading) in ("via", "routedvia", "through"):
        for node in (name for value in values for name in listed_groups(value) if name in ends):
            why = f"a link that runs through {quoted(node)} may share fibre with that node's links"
            return _Doubt(why, in_table)
    value, times = values.most_common(1)[0]
    if times > 1 and _SHAREABLE.fullmatch(squash(heading)):
        why = f"{times:,} links share its value {quoted(value)}, so they may fail together"
        return _Doubt(why, _read_as(heading, "srlgs"))
    return None


def _of_figures(heading: str, values: Collection[str], found: set[str]) -> _Doubt | None:
    if "capacity" not in found and all(map(rate_in_label, values)):
        return _Doubt("it holds rates", _read_as(heading, "capacity"))
    for key, noun in (("length_km", "length"), ("delay_ms", "delay")):
        if key in found and all(is_unit_of(key, value) for value in values):
            return _Doubt(f"it holds units of {noun}", _read_as(heading, f"{noun} unit"))
    return None


def _of_customers(heading: str, values: Counter[str], rows: int) -> _Doubt | None:
    if _CUSTOMER.fullmatch(squash(heading)) and (len(values) > 1 or values.total() < rows):
        why = "a row that names a customer may be a service and not a link"
        return _Doubt(why, _leave_out(heading, values.most_common()[-1][0]))
    return None


def _note_remarks(
    topology: ImportedTopology, kind: str, heading: str, cells: Sequence[tuple[int, str]]
) -> None:
    remarks = [
        f"row {number}"
        for number, cell in cells
        if keywords.mentions_disuse(cell) or (kind == LINKS and _RISK_REMARK.search(fold(cell)))
    ]
    name = quoted(heading).replace("{", "{{").replace("}", "}}")
    wording = f"did not act on {{}} in the column {name} about a status or a shared risk"
    topology.note(wording, "remark", remarks)


def _question_services(
    topology: ImportedTopology, heading: str, cells: Sequence[tuple[int, str]]
) -> None:
    """One register often lists the backbone's circuits and the customers' together."""
    asked = set()
    for number, cell in cells:
        if _SERVICE_VALUE.search(fold(cell)) and cell not in asked:
            asked.add(cell)
            topology.refuse(
                number,
                f"row {number}, column {quoted(heading)}: {quoted(cell)} suggests a service, "
                "and this table is read as links",
                f"{_leave_out(heading, cell)} keep them as links with "
                f"{map_option(heading, 'ignore')}",
            )


def question_units(
    topology: ImportedTopology, columns: Sequence[Column], remarks: Sequence[Row], rows: list[Row]
) -> None:
    """A title or a footnote may give the unit of figures that would be taken as km or ms."""
    found = {column.key for column in columns}
    for key, pattern in (
        ("length_km", r"\bin (miles|met(?:re|er)s|feet)\b"),
        ("delay_ms", r"\bin (microseconds|μs|usec)\b"),
    ):
        column = next((c for c in columns if c.key == key and not c.unit), None)
        if not column or f"{key}_unit" in found:
            continue
        bare = any(row[column.index][-1:].isdigit() for row in rows)
        for row in remarks if bare else ():
            if unit := re.search(pattern, fold(" ".join(row.cells))):
                topology.refuse(
                    row.number,
                    f"row {row.number} says {quoted(unit[0])}, "
                    f"and the column {quoted(column.heading)} has no unit",
                    f"give it one, such as with {map_option(column.heading, f'{key} ({unit[1]})')}",
                )
                break
