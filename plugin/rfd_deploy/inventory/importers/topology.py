"""The nodes, links and services that an importer finds in one file.

Entries have the inventory's own keys and the lines of their source, so the inventory's reader
checks them, and its messages point into the file that the user has. An entry may also
have keys that only importing needs, such as `absent` and `a_site`; those never reach the reader.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.tables.grid import Row
from rfd_deploy.inventory.parsing.tree import ListNode, MappingNode, is_null, line_of
from rfd_deploy.inventory.parsing.values import FORBIDDEN
from rfd_deploy.text import count, listing

WORKBOOK = "Excel workbook"
ABSENT = "absent"
"""The key that says why an entry is to be left out."""

_MANAGEMENT_PORT = re.compile(
    r"(re[01]:)?mgmt|management|oob|idrac|ipmi|(ilo|fxp0|em0|me0|vme|ma1|mg0)\b", re.IGNORECASE
)


class Dialect(StrEnum):
    """The tool whose conventions a table follows."""

    PLAIN = "a plain table"
    NETBOX_DEVICES = "NetBox's devices"
    NETBOX_CABLES = "NetBox's cables"
    NETBOX_CIRCUITS = "NetBox's circuits"
    NEIGHBOURS = "an LLDP neighbour table"
    GNPY = "GNPy's sheets"


@dataclass(frozen=True, slots=True)
class ColumnReading:
    heading: str
    meaning: str | None
    """None if the column was skipped."""


@dataclass(frozen=True, slots=True)
class TableReading:
    """How one table was read."""

    file: str
    sheet: str | None
    kind: str
    """'links', 'services', 'nodes' or 'shared-risk groups'."""
    reason: str
    header_row: int
    rows: int
    columns: tuple[ColumnReading, ...]


@dataclass(slots=True, eq=False)
class ImportedTopology:
    file: str
    """As messages name it: a sheet is 'register.xlsx[Links]'."""
    format: str
    source: str | None = None
    """The file itself, where `file` may name a sheet."""
    nodes: dict[str, MappingNode] = field(default_factory=dict)
    links: list[MappingNode] = field(default_factory=list)
    services: list[MappingNode] = field(default_factory=list)
    demands: list[MappingNode] = field(default_factory=list)
    """Traffic with no unit, as `source`, `target` and `amount`."""
    groups: list[MappingNode] = field(default_factory=list)
    """Shared-risk groups that are listed apart from their links, as `srlgs` and `links`."""
    implies_nodes: bool = False
    """Its links name their ends, and nothing else in it defines them."""
    table: TableReading | None = None
    sheet: str | None = None
    dialect: Dialect = Dialect.PLAIN
    kind_is_certain: bool = True
    unread: Sequence[Row] = ()
    """The rows of a sheet that has no header."""
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def refuse(self, line: int | None, message: str, hint: str | None) -> None:
        self.problems.append(Problem(message, hint, self.file, line))

    def refuse_value(self, line: int, subject: str, error: InputError) -> None:
        self.refuse(line, f"{subject}: {error.problems[0].message}", error.problems[0].hint)

    def refuse_repeat(self, what: str, repeat: MappingNode, first: MappingNode) -> None:
        where = f"{'in row' if self.implies_nodes else 'on line'} {first.line}"
        self.refuse(repeat.line, f"duplicate {what}", f"it is also {where}; keep one")

    def note(self, wording: str, noun: str, which: list[str], most: int = 5) -> None:
        """Say what was done to some things, if to any. `{}` in the wording becomes '3 links'."""
        if which:
            self.notes.append(f"{wording.format(count(len(which), noun))}: {listing(which, most)}")

    def maps(self, parent: MappingNode, key: str) -> list[MappingNode]:
        """The maps in the list under a key, with their keys folded."""
        items = parent.get(key)
        if is_null(items):
            return []
        if not isinstance(items, ListNode):
            raise InputError(
                Problem(f"'{key}' must be a list", self._hint(), self.file, line_of(parent, key))
            )
        for item, line in zip(items, items.lines, strict=True):
            if not isinstance(item, MappingNode):
                self.refuse(line, f"each item of '{key}' must be a map", self._hint())
        return [folded(item) for item in items if isinstance(item, MappingNode)]

    def _hint(self) -> str:
        return f"check that this is a {self.format} file"


def record(line: int, fields: Mapping[str, object]) -> MappingNode:
    """An entry of the fields that have a value."""
    table = MappingNode(line)
    table.update((key, value) for key, value in fields.items() if value not in (None, ""))
    return table


def folded(value: object) -> MappingNode:
    """A map with its keys in lower case. What is no map counts as an empty one."""
    if not isinstance(value, MappingNode):
        return MappingNode(1)
    table = MappingNode(value.line)
    for key, member in value.items():
        table.put(key.strip().lower(), member, value.lines.get(key, value.line))
    return table


def text_of(table: Mapping[str, object], *keys: str) -> str:
    """The first of these keys that holds any text, trimmed. Or ''."""
    for key in keys:
        if isinstance(value := table.get(key), str) and value.strip():
            return value.strip()
    return ""


def tidy(text: str) -> str:
    """A drawing's label as a name: on one line, with single spaces."""
    return " ".join(FORBIDDEN.sub(" ", text).split())


def ends(link: MappingNode) -> str:
    return f"{link.get('a', '?')}-{link.get('b', '?')}"


def label(entry: MappingNode) -> str:
    """What to call a link or a service that may have no name."""
    pair = [text_of(entry, *keys) for keys in (("a", "source"), ("b", "target"))]
    return text_of(entry, "name") or ("-".join(pair) if all(pair) else f"row {entry.line}")


def groups_of(entry: MappingNode, key: str = "srlgs") -> list[str]:
    return groups if isinstance(groups := entry.get(key), list) else []


def is_management_port(port: str) -> bool:
    """The management network reaches every router, and must not be taken for a way round."""
    return _MANAGEMENT_PORT.match(port) is not None
