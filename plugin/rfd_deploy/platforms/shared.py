"""`SharedPlatform`, the base class for YANG lists that also hold the operator's entries."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import ClassVar

from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Entry, NodeConfig
from rfd_deploy.platforms.base import ManagedList, Platform, UnreadableError
from rfd_deploy.platforms.fields import Fields, label
from rfd_deploy.platforms.names import PREFIX, parse_name
from rfd_deploy.xmltree import Element, descendants, leaf, value


class SharedPlatform(Platform):
    """Its lists are keyed by a name, and the tool owns the entries named `rfd-...`."""

    name_leaf: ClassVar[str] = "name"
    label_paths: ClassVar[tuple[str, ...]]
    """Every place in an entry of any of its lists where an incoming label can be."""
    mirrors: ClassVar[tuple[ManagedList, ...]] = ()
    """Lists of other models, in which a device may show the tool's entries a second time."""

    @abstractmethod
    def entries(self, root: Element) -> Iterable[Entry]:
        """What the tool's own entries do. Their names are known to differ."""

    def read(self, root: Element) -> NodeConfig:
        held, seen = self.foreign_labels(root), set()
        for managed, element in self.owned(root):
            if (managed.kind, name := self._name_of(element)) in seen:
                raise UnreadableError(f"there is a second {managed.kind} '{name}'", element)
            seen.add((managed.kind, name))
            for number in self._labels(element) if held else ():
                if number in held:
                    message = f"label {number} is also held by '{held[number]}'"
                    raise UnreadableError(message, element)
        return NodeConfig(tuple(self.entries(root)))

    def owns(self, element: Element) -> bool:
        return self._name_of(element).startswith(PREFIX)

    def own_elements(self, data: Element) -> Iterator[Element]:
        yield from super().own_elements(data)
        for mirror in self.mirrors:
            for element in mirror.elements(data):
                if (leaf(element, mirror.key) or "").startswith(PREFIX):
                    yield element

    def service_of(self, element: Element) -> str:
        try:
            return self.flow_of(element).service
        except UnreadableError:
            return ""

    def flow_of(self, element: Element) -> FlowKey:
        """The service, direction and sub-flow of one of the tool's entries."""
        try:
            return parse_name(self._name_of(element))
        except ValueError:
            name = self._name_of(element)[:80]
            message = f"'{name}' starts with '{PREFIX}', but is no name of the tool's"
            raise UnreadableError(message, element) from None

    def fields(self, element: Element) -> Fields:
        fields = Fields(element, self.containers)
        fields.required(self.name_leaf, str)
        return fields

    def foreign_labels(self, root: Element) -> Mapping[int, str]:
        return {
            number: self._name_of(element) or f"{managed.kind} {number}"
            for managed, element in self.foreign(root)
            for number in self._labels(element)
        }

    def _labels(self, element: Element) -> list[int]:
        labels = []
        for path in self.label_paths:
            for found in descendants(element, path):
                with suppress(ValueError):  # A reserved label is nothing that the tool allocates.
                    labels.append(label(value(found)))
        return labels

    def _name_of(self, element: Element) -> str:
        return leaf(element, self.name_leaf) or ""
