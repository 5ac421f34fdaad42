"""Asking about the columns that were not understood, if they look able to change the network."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from rfd_deploy.inventory.importers.groups import NO_VALUE
from rfd_deploy.inventory.importers.meanings import Meanings, fold, map_option
from rfd_deploy.inventory.importers.rates import rate_in_label
from rfd_deploy.inventory.importers.status import known_status, mentions_disuse
from rfd_deploy.inventory.importers.tables.grid import Row
from rfd_deploy.inventory.importers.tables.header import Column
from rfd_deploy.inventory.importers.tables.vocabulary import (
    LINKS,
    NODES,
    SERVICES,
    STATUSES,
    squash,
    words_in,
)
from rfd_deploy.inventory.importers.topology import ImportedTopology
from rfd_deploy.inventory.units import quoted

_SECRET = re.compile(r"passw|passphrase|pwd|secret|community|token", re.IGNORECASE)
_RISK = r"srlgs?|srgs?|risks?|ducts?|conduits?|trench(es)?|divers(e|ity)|share[ds]|fate"
_STATUS = r"status|lifecycle"
_DISUSE = r"active|live|decom\w*|ceased?|retire\w*|disconnect\w*|rfs|planned"
_DISUSE += r"|terminated|termination date|removed"
_RATE = r"capacity|bandwidth|bw|speed|[kmg]bps"
_UNIT = r"(?<!business )(?<!rack )(units?|uom)"
# A key that the column may hold, the words that suggest it, and whether to ask even if another
# column has that key.
_SUSPECTS = {
    LINKS: (
        ("srlgs", _RISK, True),
        ("status", _STATUS, True),
        ("status", _DISUSE, False),
        ("length unit", _UNIT, True),
        ("capacity", _RATE, False),
        ("capacity", r"(free|available|spare|used|reserved)( \w+)* (" + _RATE + ")", True),
        ("length_km", r"length|distance|km|miles|mileage", False),
        ("delay_ms", r"delay|latency|rtt", False),
        ("metric", r"metric", False),
        ("directed", r"direction|unidirectional|bidirectional|simplex|one way", False),
    ),
    SERVICES: (
        ("status", _STATUS, True),
        ("status", _DISUSE, False),
        ("bandwidth unit", _UNIT, True),
        ("max_delay_ms", r"delay|latency|rtt", False),
        ("avoid", r"avoid|exclude|exclusions?|divers(e|ity)|disjoint|srlgs?", False),
        ("bidirectional", r"direction|unidirectional|directed|one way", False),
    ),
    NODES: (("status", _STATUS, True), ("status", _DISUSE, False)),
}
_SHAREABLE = re.compile(
    r"(fibre)?(cable|route|path|span|sheath|segment|bundle|corridor|crossing|bridge|tunnel)s?"
    r"(id|name|no|number|ref)?"
)
_CLASSIFIER = re.compile(r"(circuit|link)?(type|role|class|category|kind|use|usage|purpose)")
_SERVICE_VALUE = re.compile(r"\b(customer|client|service|ev?pl|e-?line|l[23]vpn|pseudowire)\b")
_ENDED = re.compile(r"\b(decommissioned|ceased|retired|do not use|(out of|not in) (service|use))\b")
_RISK_REMARK = re.compile(r"\b(srlg|same (duct|trench|conduit|cable|route)|shar(es|ed|ing))\b")


def question_columns(
    topology: ImportedTopology,
    kind: str,
    header_row: int,
    columns: Sequence[Column],
    rows: Sequence[Row],
    meanings: Meanings,
) -> None:
    found = {"status" if c.key in STATUSES else c.key for c in columns if c.key}
    unread = [c for c in columns if c.key in (None, "description") and not c.settled]
    unread = [column for column in unread if not _SECRET.search(column.heading)]  # never quoted
    cells: dict[int, list[tuple[int, str]]] = {column.index: [] for column in unread}
    for row in rows:
        for index, cell in enumerate(row.cells):
            unexplained = index in cells and meanings.of(cell, columns[index].heading) is None
            if unexplained and cell.lower() not in NO_VALUE:
                cells[index].append((row.number, cell))
    for column in (column for column in unread if cells[column.index]):
        values = [cell for _, cell in cells[column.index]]
        heading = column.heading
        suspicion = _by_heading(heading, kind, found) or _by_values(heading, values, kind, found)
        if suspicion:
            key, why = suspicion
            hint = f"add {map_option(heading, key)} to read it, or {map_option(heading, 'ignore')}"
            message = f"the column {quoted(heading)} is not understood, and {why}"
            if key == "status" and (value := _status_among(values)) and len(values) < len(rows):
                hint = f"leave such rows out with {map_option(f'{heading}:{value}', 'ignore')}, "
                hint += f"or skip the column with {map_option(heading, 'ignore')}"
            if not heading:
                message, hint = (
                    f"column {column.index + 1} has no heading, and {why}",
                    "give it one",
                )
            topology.refuse(header_row, message, hint)
            continue
        if kind == LINKS and _CLASSIFIER.fullmatch(squash(heading)):
            _question_services(topology, heading, cells[column.index])
        remarks = [
            f"row {number}"
            for number, cell in cells[column.index]
            if mentions_disuse(cell) or (kind == LINKS and _RISK_REMARK.search(fold(cell)))
        ]
        name = quoted(heading).replace("{", "{{").replace("}", "}}")
        wording = f"did not act on {{}} in the column {name} about a status or a shared risk"
        topology.note(wording, "remark", remarks)


def _by_heading(heading: str, kind: str, found: set[str]) -> tuple[str, str] | None:
    words = " ".join(words_in(heading[:200]))
    for key, pattern, always in _SUSPECTS.get(kind, ()):
        if (always or key not in found) and re.search(rf"\b({pattern})\b", words):
            return key, "its heading suggests that it could change the network"
    return None


def _status_among(values: Iterable[str], in_remarks: bool = True) -> str | None:
    """A value that says that its row is not live. 'Down' does so only among other statuses."""
    statuses = {value: known_status(value) for value in dict.fromkeys(values)}
    only_statuses = len(statuses) > 1 and None not in statuses.values()
    found = (
        v for v, status in statuses.items() if status and (only_statuses or mentions_disuse(v))
    )
    remarks = (value for value in statuses if in_remarks and _ENDED.search(fold(value)))
    return next(found, None) or next(remarks, None)


def _by_values(
    heading: str, values: Sequence[str], kind: str, found: set[str]
) -> tuple[str, str] | None:
    distinct = Counter(values)
    if status := _status_among(distinct, "status" not in found):
        return "status", f"it holds the status {quoted(status)}"
    if kind != LINKS:
        return None
    if "capacity" not in found and all(map(rate_in_label, distinct)):
        return "capacity", "it holds rates"
    if all(value.lower() in ("km", "m", "mi", "miles", "ft") for value in distinct):
        return ("length unit", "it holds units of length") if "length_km" in found else None
    if any(re.match(r"(?i)(.*,\s*)?srlg[-_: ]?\w+(,|$)", value[:200]) for value in distinct):
        return "srlgs", "it names shared-risk groups"
    value, times = distinct.most_common(1)[0]
    if times > 1 and _SHAREABLE.fullmatch(squash(heading)):
        return (
            "srlgs",
            f"{times:,} links share its value {quoted(value)}, so they may fail together",
        )
    return None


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
                f"leave such rows out with {map_option(f'{heading}:{cell}', 'ignore')}, "
                f"or keep them as links with {map_option(heading, 'ignore')}",
            )
