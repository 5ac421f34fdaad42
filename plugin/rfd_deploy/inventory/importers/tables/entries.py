"""Reading each row of a table as a link, a service, a node or a shared-risk group."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress

from rfd_deploy.errors import InputError
from rfd_deploy.inventory import keys
from rfd_deploy.inventory.importers.groups import NO_VALUE, listed_groups, read_groups
from rfd_deploy.inventory.importers.keywords import states_disuse
from rfd_deploy.inventory.importers.status import RowStatus, known_status, read_status
from rfd_deploy.inventory.importers.tables.cells import (
    FIGURES,
    check_readable,
    decimal_mark,
    read_cell,
    read_flag,
)
from rfd_deploy.inventory.importers.tables.grid import Row
from rfd_deploy.inventory.importers.tables.header import Column
from rfd_deploy.inventory.importers.tables.rows import EntryRow
from rfd_deploy.inventory.importers.tables.vocabulary import (
    ENDS,
    GROUPS,
    LINKS,
    MEASURED,
    NODES,
    SERVICES,
    STATUSES,
    squash,
)
from rfd_deploy.inventory.importers.topology import (
    ABSENT,
    Dialect,
    ImportedTopology,
    groups_of,
    record,
)
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, is_ignore, map_option
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

_KEYS = {LINKS: keys.LINK, SERVICES: keys.SERVICE_ENTRY, NODES: keys.NODE_ENTRY, GROUPS: {}}
_IDENTITY = ("name", "a", "b", "source", "target", "a_port", "b_port")
_NO_NODE = re.compile(r"[-\u2013\u2014?]+|n/a|tb[acd]|\"|ditto")
_MAY_LACK_ENDS = (Dialect.NETBOX_CABLES, Dialect.NETBOX_CIRCUITS, Dialect.NETBOX_DEVICES)


def _is_annotated(name: str) -> bool:
    """Like 'L7 (planned)'."""
    return states_disuse(name.partition("(")[2] or name.partition(" - ")[2])


class EntryReader:
    def __init__(
        self,
        topology: ImportedTopology,
        kind: str,
        columns: Sequence[Column],
        meanings: Meanings,
        platforms: Collection[str],
    ) -> None:
        self._topology, self._kind, self._meanings = topology, kind, meanings
        self._all_columns, self._platforms = columns, platforms
        self._status_meanings = meanings
        self._columns = [column for column in columns if column.key]
        self._by_key = {column.key: column for column in self._columns}
        self._asked: set[tuple[int, str]] = set()

    def add_rows(self, entries: Sequence[EntryRow], delimiter: str | None) -> None:
        def cells(*wanted: str) -> list[str]:
            columns = [column for column in self._columns if column.key in wanted]
            return [entry.row[column.index] for column in columns for entry in entries]

        headings = [column.heading for column in self._all_columns]
        self._meanings = self._meanings.without([*headings, *cells(*STATUSES)])
        mark = decimal_mark(cells(*FIGURES), delimiter)
        groups = frozenset(fold(group) for cell in cells("srlgs") for group in listed_groups(cell))
        # A status column that nobody has filled in says nothing.
        statuses = [
            column
            for column in self._columns
            if column.key in STATUSES and any(entry.row[column.index] for entry in entries)
        ]
        last = None
        for entry in entries:
            if (status := self._status(entry, statuses)) is None:
                continue
            if status[0] is RowStatus.ABSENT:
                fields = {k: entry.row[c.index] for k, c in self._by_key.items() if k in _IDENTITY}
                last = record(entry.row.number, {str(k): v for k, v in fields.items()})
                last[ABSENT] = status[1]
                self._add(last)
            elif (read := self._entry(entry.row, mark, groups)) is None:
                last = None
            elif last is not None and self._continues(entry.row):
                last["srlgs"] = [*groups_of(last), *groups_of(read)]
            else:
                if status[0] is RowStatus.DRAINED:
                    read["drained"] = True
                    read["drained_as"] = status[1]
                self._add(last := read)

    def _continues(self, row: Row) -> bool:
        """One link may span several rows, with a group in each and its other cells merged."""
        own = {c.key for c in self._columns if row[c.index] and c.index not in row.merged}
        return self._kind == LINKS and bool(row.merged) and own <= {"srlgs", "description"}

    def _refuse(self, row: Row, column: Column, error: InputError) -> None:
        """Each question is asked once, however many rows raise it."""
        problem = error.problems[0]
        if "--map" in (problem.hint or ""):
            if (column.index, problem.hint or "") in self._asked:
                return
            self._asked.add((column.index, problem.hint or ""))
        place = f"row {row.number}, column {quoted(column.heading)}"
        self._topology.refuse(row.number, f"{place}: {problem.message}", problem.hint)

    def _status(self, entry: EntryRow, columns: Sequence[Column]) -> tuple[RowStatus, str] | None:
        """The row's status, and the words that gave it. None if it had to be asked about."""
        row, found = entry.row, [(entry.status, entry.why)]
        for column in self._all_columns[: len(row.cells)] if self._meanings else ():
            if (cell := row[column.index]) and column.key not in ("srlgs", *STATUSES):
                meaning = self._meanings.of(cell, column.heading, anywhere=not cell.isdigit())
                if is_ignore(meaning):
                    return RowStatus.ABSENT, f"{cell}, by --map"
                found.append((known_status(meaning or "") or RowStatus.LIVE, cell))
        for column in columns if entry.status is not RowStatus.ABSENT else ():
            try:
                status = self._status_in(row[column.index], column)
                if status is RowStatus.DRAINED and self._kind == SERVICES:
                    cell = row[column.index]
                    raise InputError(
                        f"a service that is {quoted(cell)} may still be wanted",
                        f"keep it with {map_option(cell, 'active')}, or leave it out with =ignore",
                    )
            except InputError as error:
                self._refuse(row, column, error)
                return None
            cell = row[column.index]
            found.append((status, cell if column.key == "status" else f"{column.heading}: {cell}"))
        return max(found)

    def _status_in(self, cell: str, column: Column) -> RowStatus:
        if column.key != "status" and self._status_meanings.of(cell, column.heading) is None:
            if not cell and column.key == "out_of_use":
                return RowStatus.LIVE
            with suppress(InputError):
                return (
                    RowStatus.LIVE
                    if read_flag(cell) == (column.key == "in_use")
                    else RowStatus.ABSENT
                )
        return read_status(cell, column.heading, self._status_meanings)

    def _entry(self, row: Row, mark: str | None, groups: Collection[str]) -> MappingNode | None:
        fields: dict[str, object] = {}
        whole = True
        for column in self._columns:
            key = column.key or ""
            if key in STATUSES or key.endswith("_unit"):
                continue
            try:
                if key in ("srlgs", "cable"):
                    earlier = fields.get(key)
                    more = self._groups(row[column.index], column, groups)
                    fields[key] = [*(earlier if isinstance(earlier, list) else ()), *more] or None
                else:
                    fields[key] = self._value(row, column, mark)
            except InputError as error:
                self._refuse(row, column, error)
                whole = False
        for key, opposite in (("two_way", "directed"), ("one_way", "bidirectional")):
            if (flag := fields.pop(key, None)) is not None:
                fields[opposite] = not flag
        return record(row.number, fields) if whole else None

    def _groups(self, cell: str, column: Column, others: Collection[str]) -> list[str]:
        if column.key == "cable":
            return [str(cell)] if cell.lower() not in NO_VALUE else []
        if self._meanings.of(cell, column.heading) is None:
            check_readable(cell, column)
        return read_groups(cell, column.heading, self._meanings, others)

    def _explained(self, row: Row, column: Column) -> str:
        cell = row[column.index]
        # A number that is explained for no column in particular is a name, not a length.
        is_figure = column.key in FIGURES and cell.isdigit()
        meaning = self._meanings.of(cell, column.heading, anywhere=not is_figure)
        if meaning is not None and known_status(meaning) is None and not is_ignore(meaning):
            return meaning
        if column.key != "description":
            check_readable(cell, column)
        if meaning is None and column.key in ("name", "a", "b") and _is_annotated(cell):
            hint = f"leave it out with {map_option(cell, 'ignore')}, or keep it with =active"
            raise InputError(f"{quoted(cell)} seems to give a status", hint)
        return cell

    def _value(self, row: Row, column: Column, mark: str | None) -> object:
        key, cell = column.key or "", self._explained(row, column)
        units = self._by_key.get(f"{key}_unit")
        value = read_cell(cell, column, self._explained(row, units) if units else None, mark)
        required = key in ENDS[self._kind] or key == "bandwidth"
        if required and (value is None or _NO_NODE.fullmatch(cell.lower())):
            if self._topology.dialect in _MAY_LACK_ENDS:
                return None
            problem = f"{quoted(cell)} is only a placeholder" if cell else "the cell is empty"
            hint = "fill it in, or delete the row"
            if cell.lower() in ("?", "tba", "tbc", "tbd"):
                option = map_option(f"{column.heading}:{cell}", "ignore")
                hint = f"fill it in, or leave such rows out with {option}"
            raise InputError(problem, hint)
        if value is not None and key == "platform":
            return self._platform(cell, column)
        if value is not None and key in _KEYS[self._kind]:
            try:
                _KEYS[self._kind][key].kind.read(value)
            except InputError as error:
                if key in MEASURED or key in _IDENTITY:
                    raise
                fault, skip = error.problems[0], map_option(column.heading, "ignore")
                hint = f"{fault.hint}, or skip the column with {skip}"
                raise InputError(fault.message, hint) from None
        return value

    def _platform(self, cell: str, column: Column) -> str:
        """Registers name the operating system in their own way, such as 'Juniper Junos'."""
        named = [name for name in self._platforms if squash(cell).endswith(squash(name))]
        if cell in self._platforms or len(named) == 1:
            return cell if cell in self._platforms else named[0]
        raise InputError(
            f"{quoted(cell)} is not one of the platforms, {listing(sorted(self._platforms))}",
            f"say which it is with {map_option(cell, 'PLATFORM')}, leave such nodes out with "
            f"=ignore, or skip the column with {map_option(column.heading, 'ignore')}",
        )

    def _add(self, entry: MappingNode) -> None:
        topology = self._topology
        if self._kind != NODES:
            lists = {LINKS: topology.links, SERVICES: topology.services, GROUPS: topology.groups}
            lists[self._kind].append(entry)
        elif not (name := str(entry.pop("name", ""))):
            topology.notes.append(f"skipped row {entry.line}, whose device has no name")
        elif ABSENT in topology.nodes.get(name, {ABSENT: ""}):
            topology.nodes[name] = entry  # A new device may have the name of the one it replaced.
        elif ABSENT not in entry:
            topology.refuse_repeat(f"node {quoted(name)}", entry, topology.nodes[name])
