"""Reading a list entry's leaves, and refusing any leaf that the platform does not know."""

from collections.abc import Callable, Collection
from typing import TypeVar

from rfd_deploy.inventory.model import LabelRange
from rfd_deploy.platforms.base import UnreadableError
from rfd_deploy.xmltree import Element, descendants, local_name, namespace, value

_T = TypeVar("_T")


def converted(element: Element, convert: Callable[[str], _T]) -> _T:
    """A leaf's value. `convert` raises ValueError or KeyError for one that it does not take."""
    try:
        return convert(value(element))
    except (ValueError, KeyError):
        raise UnreadableError(
            f"'{value(element)[:40]}' is no valid {local_name(element)}", element
        ) from None


def label(text: str) -> int:
    """An MPLS label. The reserved ones are refused: they do not just name a flow."""
    if not (text.isascii() and text.removeprefix("+").isdecimal() and int(text) in LabelRange()):
        raise ValueError(text)
    return int(text)


class Fields:
    """The leaves of one entry, by path. `finish` refuses any that nobody asked for."""

    def __init__(self, entry: Element, containers: Collection[str] = ()):
        self.entry = entry
        self._containers = containers
        self._taken: set[Element] = set()

    def optional(
        self, path: str, convert: Callable[[str], _T], below: Element | None = None
    ) -> _T | None:
        found = descendants(self.entry if below is None else below, path)
        if len(found) > 1:
            raise UnreadableError(f"there is more than one {path}", found[1])
        self._taken.update(found)
        return converted(found[0], convert) if found else None

    def required(self, path: str, convert: Callable[[str], _T], below: Element | None = None) -> _T:
        result = self.optional(path, convert, below)
        if result is None:
            raise UnreadableError(f"{path} is missing", self.entry if below is None else below)
        return result

    def expect(self, path: str, wanted: str) -> None:
        if (found := self.optional(path, str)) != wanted:
            instead = "missing" if found is None else f"'{found[:80]}'"
            raise UnreadableError(f"{path} must be '{wanted}', and is {instead}", self.entry)

    def ignore(self, *paths: str) -> None:
        """Let through leaves that have no bearing on where a packet goes."""
        for path in paths:
            self._taken.update(descendants(self.entry, path))

    def finish(self) -> None:
        own = namespace(self.entry.tag)
        for element in self.entry.iterdescendants("*"):
            if len(element) or element in self._taken:
                continue
            name = local_name(element)
            spellings = (name, f"/{name}") if element.getparent() is self.entry else (name,)
            is_container = any(spelling in self._containers for spelling in spellings)
            if value(element) or not is_container or namespace(element.tag) != own:
                raise UnreadableError(
                    f"<{name}> may change the forwarding, and the tool cannot tell how", element
                )
