"""`Platform`, the base class that describes a device's YANG models to the rest of the tool."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Abilities, Node
from rfd_deploy.xmltree import Element, leaf


@dataclass(frozen=True, slots=True)
class Module:
    """A YANG module that a device must have."""

    name: str
    namespace: str
    revision: str | None = None
    """The oldest revision that will do. None: any."""


@dataclass(frozen=True, slots=True)
class RevisionNeed:
    """The oldest revision of a module that can hold some config."""

    module: str
    revision: str
    reason: str
    """What needs it, as the subject of a sentence."""


@dataclass(frozen=True, slots=True)
class Step:
    """A container, or with `key` one entry of a list, on the way down from the top."""

    tag: str
    """As '{namespace}name'."""
    key: tuple[str, str] | None = None
    """The key leaf's name and value."""


@dataclass(frozen=True, slots=True)
class ManagedList:
    """A list whose entries the tool adds, replaces and removes, each as a whole."""

    kind: str
    """What to call an entry in a diff. Unique within the platform."""
    parents: tuple[Step, ...]
    tag: str
    key: str

    @staticmethod
    def at(kind: str, namespace: str, path: str, key: str) -> "ManagedList":
        """The list at a path such as 'mpls/lsps/lsp', all of which is in one namespace."""
        *parents, tag = (f"{{{namespace}}}{name}" for name in path.split("/"))
        return ManagedList(kind, tuple(map(Step, parents)), tag, key)

    def elements(self, root: Element) -> list[Element]:
        """Its entries below a `<config>` or `<data>`, whoever owns them."""
        found = [root]
        for step in (*self.parents, Step(self.tag)):
            found = [
                child
                for parent in found
                for child in parent.iterchildren(step.tag)
                if step.key is None or leaf(child, step.key[0]) == step.key[1]
            ]
        return found


class Platform(ABC):
    """One kind of device. Its template is `<name>/config.xml.j2`, or else its base class's."""

    name: ClassVar[str]
    abilities: ClassVar[Abilities]
    modules: ClassVar[tuple[Module, ...]]
    lists: ClassVar[tuple[ManagedList, ...]]
    watched: ClassVar[tuple[ManagedList, ...]] = ()
    """Lists that are wholly the operator's, and are read because their entries hold labels."""
    mirrors: ClassVar[tuple[ManagedList, ...]] = ()
    """Lists of other models in which a device may show the tool's entries a second time."""
    coder_lists: ClassVar[Mapping[str, Literal["encoder", "decoder"]]] = {
        "encoder": "encoder",
        "decoder": "decoder",
    }
    """The kinds of list that hold coders. If none of `lists` is here, each item is read alone to
    find out what it is; so this must be set only where a coder takes several items."""
    label_advice: ClassVar[str | None] = None
    """Why a device is unlikely to take the whole of `abilities.labels`, if that is so."""
    context_modules: ClassVar[tuple[str, ...]] = ()
    """The other modules that `add_context` needs."""
    yang_dir: ClassVar[Path | None] = None
    """Where its modules are, if they ship with it."""
    template_dir: ClassVar[Path | None] = None
    """The folder that holds `<name>/config.xml.j2`, if it is a plugin's."""

    # What it takes to compare entries by meaning without their schema, by local name.
    inner_keys: ClassVar[Mapping[str, str]] = {}
    """The key leaf of each list inside an entry."""
    defaults: ClassVar[Mapping[str, str]] = {}
    """Leaves that a device may or may not report when they have this value."""
    numbers: ClassVar[frozenset[str]] = frozenset()
    addresses: ClassVar[frozenset[str]] = frozenset()
    identities: ClassVar[frozenset[str]] = frozenset()
    """Leaves whose value has a prefix."""
    containers: ClassVar[frozenset[str]] = frozenset()
    """Those without `presence`: they mean nothing when empty. Any other empty element counts.
    A name with a leading '/' stands only for a direct child of an entry."""
    marks: ClassVar[frozenset[str]] = frozenset()
    """Attributes that are part of the config. Any other is an annotation, and is dropped."""

    @abstractmethod
    def read(self, root: Element) -> NodeConfig:
        """What the tool's own entries below a `<config>` or `<data>` do.

        Raises UnreadableError for an entry that cannot be understood.
        """

    @abstractmethod
    def service_of(self, element: Element) -> str:
        """The service that one of the tool's entries belongs to; '' if it does not say."""

    def for_node(self, node: Node) -> "Platform":
        """The platform as a node's own settings modify it."""
        return self

    def owns(self, element: Element) -> bool:
        """Whether an entry of a managed list is the tool's, and not the operator's."""
        return True

    def foreign_labels(self, root: Element) -> Mapping[int, str]:
        """The incoming labels that the operator's entries hold, with those entries' names."""
        return {}

    def revisions(self, config: NodeConfig) -> Iterator[RevisionNeed]:
        """The revisions that a config needs. By default, those that `modules` name."""
        for module in self.modules if config else ():
            if module.revision:
                yield RevisionNeed(module.name, module.revision, f"platform '{self.name}'")

    def features(self, config: NodeConfig) -> Mapping[str, frozenset[str]]:
        """The YANG features that a config needs, by module name."""
        return {}

    def add_context(self, root: Element, interfaces: Iterable[str] = ()) -> None:
        """Complete a `<config>` with what the operator has and the entries depend on.

        This is for validation, and for a lab device with these interfaces. It is never pushed.
        """
        return

    def foreign(self, root: Element) -> Iterator[tuple[ManagedList, Element]]:
        for managed in (*self.lists, *self.watched):
            for element in managed.elements(root):
                if managed in self.watched or not self.owns(element):
                    yield managed, element

    def owned(self, root: Element) -> Iterator[tuple[ManagedList, Element]]:
        for managed in self.lists:
            for element in managed.elements(root):
                if self.owns(element):
                    yield managed, element


class UnreadableError(ValueError):
    """An entry makes no sense. The message says why, and `element` is the entry or inside it."""

    def __init__(self, message: str, element: Element):
        super().__init__(message)
        self.element = element
