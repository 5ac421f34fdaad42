"""The nodes, links and services that an importer finds in one file.

Entries have the inventory's own keys and the lines of their source, so the inventory's reader
checks them, and its messages point into the file that the user has.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.parsing.tree import ListNode, MappingNode, is_null, line_of
from rfd_deploy.inventory.parsing.values import FORBIDDEN
from rfd_deploy.text import count, listing


@dataclass(slots=True)
class ImportedTopology:
    file: str
    format: str
    nodes: dict[str, MappingNode] = field(default_factory=dict)
    links: list[MappingNode] = field(default_factory=list)
    services: list[MappingNode] = field(default_factory=list)
    demands: list[MappingNode] = field(default_factory=list)
    """Traffic with no unit, as `source`, `target` and `amount`."""
    implies_nodes: bool = False
    """Its links name their ends, and nothing else in it defines them."""
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def refuse(self, line: int | None, message: str, hint: str | None) -> None:
        self.problems.append(Problem(message, hint, self.file, line))

    def refuse_value(self, line: int, subject: str, error: InputError) -> None:
        self.refuse(line, f"{subject}: {error.problems[0].message}", error.problems[0].hint)

    def refuse_repeat(self, what: str, repeat: MappingNode, first: MappingNode) -> None:
        self.refuse(repeat.line, f"duplicate {what}", f"it is also on line {first.line}; keep one")

    def note(self, wording: str, noun: str, which: list[str]) -> None:
        """Say what was done to some things, if to any. `{}` in the wording becomes '3 links'."""
        if which:
            self.notes.append(f"{wording.format(count(len(which), noun))}: {listing(which, 5)}")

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


def tidy(label: str) -> str:
    """A drawing's label as a name: on one line, with single spaces."""
    return " ".join(FORBIDDEN.sub(" ", label).split())


def ends(link: MappingNode) -> str:
    return f"{link.get('a', '?')}-{link.get('b', '?')}"
