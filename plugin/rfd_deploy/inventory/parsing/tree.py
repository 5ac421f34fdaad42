"""The parsed form of YAML and JSON: mappings and lists that remember their lines.

Every scalar is the text that was typed. What it means is for its key to say, so the name `no`
never becomes false, nor `010` eight.
"""

from dataclasses import dataclass, field

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.units import quoted

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 1_000_000


class Null(str):
    """An unquoted `null` or `~`: no value, unless a name is wanted."""


class Merge(str):
    """YAML's `<<` key."""


class MappingNode(dict[str, object]):
    __slots__ = ("line", "lines")

    def __init__(self, line: int) -> None:
        self.line = line
        self.lines: dict[str, int] = {}

    def put(self, key: str, value: object, line: int) -> None:
        self[key] = value
        self.lines[key] = line


class ListNode(list[object]):
    __slots__ = ("line", "lines")

    def __init__(self, line: int) -> None:
        self.line = line
        self.lines: list[int] = []


def is_null(value: object) -> bool:
    return value is None or isinstance(value, Null)


def line_of(container: object, member: str | int) -> int | None:
    """The line of a key or an item, if its container was read from a file."""
    if isinstance(container, MappingNode) and isinstance(member, str):
        return container.lines.get(member, container.line)
    if isinstance(container, ListNode) and isinstance(member, int):
        return container.lines[member]
    return None


@dataclass(slots=True)
class _Open:
    container: MappingNode | ListNode
    anchor: str | None
    weight_before: int
    key: str | None = None
    key_line: int = 0
    merged: list[MappingNode] = field(default_factory=list)


class Builder:
    """Turns a parser's events into documents. A fault that it can read past joins `problems`."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.documents: list[object] = []
        self.problems: list[Problem] = []
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[object, int]] = {}
        self._weight = 0
        self._aliased = 0

    def refusal(self, message: str, hint: str | None, line: int | None) -> InputError:
        return InputError([*self.problems, Problem(message, hint, self.file, line)])

    def too_deep(self, line: int | None) -> InputError:
        message = f"this is nested deeper than the limit of {MAX_DEPTH} levels"
        return self.refusal(message, "look for brackets that are not closed", line)

    def scalar(self, value: str | None, line: int, anchor: str | None = None) -> None:
        weight = 1 + len(value or "") // 64
        self._weight += weight
        if anchor:
            self._anchors[anchor] = value, weight
        self._add(value, line)

    def start(self, container: MappingNode | ListNode, anchor: str | None = None) -> None:
        if len(self._open) == MAX_DEPTH:
            raise self.too_deep(container.line)
        self._open.append(_Open(container, anchor, self._weight))
        self._weight += 1

    def end(self) -> None:
        closed = self._open.pop()
        container = closed.container
        if isinstance(container, MappingNode):
            for source in closed.merged:
                for key, value in source.items():
                    if key not in container:
                        container.put(key, value, source.lines[key])
        if closed.anchor:
            self._anchors[closed.anchor] = container, self._weight - closed.weight_before
        self._add(container, container.line)

    def alias(self, anchor: str, line: int) -> None:
        if anchor not in self._anchors:
            # The alias is not named, as it may be a password that starts with a star.
            raise self.refusal(
                "this alias has no complete anchor before it",
                "define the anchor (&name) first, or put text that starts with * in quotes",
                line,
            )
        value, weight = self._anchors[anchor]
        self._weight += weight
        self._aliased += weight
        if self._aliased > MAX_ALIASED_VALUES:
            message = f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values"
            raise self.refusal(message, "write the values out, or use 'defaults'", line)
        self._add(value, line)

    def _add(self, value: object, line: int) -> None:
        if not self._open:
            self.documents.append(value)
            return
        parent = self._open[-1]
        container, key = parent.container, parent.key
        if isinstance(container, ListNode):
            container.append(value)
            container.lines.append(line)
        elif key is None:
            if not isinstance(value, str | None):
                hint = "put a name that starts with [ or { in quotes"
                raise self.refusal("a key must be text, not a list or a map", hint, line)
            parent.key, parent.key_line = value or "", line
        else:
            parent.key = None
            if type(key) is Merge:
                parent.merged += self._merged(value, parent.key_line)
            elif key in container:
                self._repeat(key, value, parent.key_line, container.lines[key])
            else:
                container.put(key, value, parent.key_line)

    def _merged(self, value: object, line: int) -> list[MappingNode]:
        sources = value if isinstance(value, ListNode) else [value]
        tables = [source for source in sources if isinstance(source, MappingNode)]
        if len(tables) < len(sources):
            hint = "write <<: *anchor, or put the name '<<' in quotes"
            raise self.refusal("'<<' merges maps only", hint, line)
        return tables

    def _repeat(self, key: str, value: object, line: int, first_line: int) -> None:
        hint = f"it is also on line {first_line}; keep one"
        self.problems.append(Problem(f"duplicate key {quoted(key)}", hint, self.file, line))
        if len(self._open) == 1:
            # Dropping a second `nodes:` would make an error of each link to one of its nodes.
            section = MappingNode(line)
            section.put(key, value, line)
            self.documents.append(section)
