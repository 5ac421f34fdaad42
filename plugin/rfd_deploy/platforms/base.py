"""`Platform`, the base class that describes a device's YANG models to the rest of the tool."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Abilities, Node
from rfd_deploy.platforms.requirements import KnownGap, Lack, RevisionNeed
from rfd_deploy.xmltree import Element, leaf


@dataclass(frozen=True, slots=True)
class Module:
    """A YANG module that a device must have."""

    name: str
    namespace: str
    revision: str | None = None
    """The oldest revision that will do. None: any."""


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
    coder_lists: ClassVar[Mapping[str, Literal["encoder", "decoder"]]] = {
        "encoder": "encoder",
        "decoder": "decoder",
    }
    """The kinds of list that hold coders. An item of any other list is read alone to find out
    what it is, so this must be set only where one coder takes several items."""
    label_advice: ClassVar[str | None] = None
    """Why a device is unlikely to take the whole of `abilities.labels`, if that is so."""
    context_modules: ClassVar[tuple[str, ...]] = ()
    """The other modules that `add_context` needs."""
    yang_dir: ClassVar[Path | None] = None
    """Where its modules are, if they ship with it."""
    template_dir: ClassVar[Path | None] = None
    """The folder that holds `<name>/config.xml.j2`, if it is a plugin's."""

    # What it takes to recognise the model on a device.
    other_modules: ClassVar[tuple[tuple[Module, ...], ...]] = ()
    """The same model under other names, each set in the order of `modules`."""
    capability: ClassVar[str | None] = None
    """Shows the model in a hello that lists no module. The namespaces then come from a reply."""
    landmarks: ClassVar[tuple[tuple[Step, ...], ...]] = ()
    """Paths that nearly every such device has config at. A device that shows nothing there and
    nothing in `lists` may have misread the filter, so its whole config is read."""
    known_gaps: ClassVar[tuple[KnownGap, ...]] = ()
    install_advice: ClassVar[str] = "install it there, or correct the node's `platform`"
    """What to do about a device that lacks one of `modules`."""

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

    def revisions(self, config: NodeConfig, root: Element) -> Iterator[RevisionNeed]:
        """The revisions for a config, whose XML is `root`. By default, those of `modules`."""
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

    def context_paths(self, root: Element) -> tuple[tuple[Step, ...], ...]:
        """The operator's config to read before the entries below `root` are pushed."""
        return ()

    def missing_context(self, root: Element, context: Element) -> Iterator[Lack]:
        """What the entries below `root` depend on, and the config at `context_paths` lacks."""
        return iter(())

    def obstacles(self, data: Element) -> Iterator[Lack]:
        """What any part of a device's config shows that would keep the entries from working."""
        return iter(())

    def fix_for_missing(self, path: tuple[str, ...]) -> str:
        """What to do about a device that does not support the node at this path."""
        return (
            "choose another `platform` for the node, or keep services off it with `drained: true`"
        )

    def normalise(self, data: Element) -> Element:
        """A device's reply in the form of the templates. Raises UnreadableError."""
        return data

    def namespaces_in(self, data: Element) -> Mapping[str, str] | None:
        """What a reply uses in place of each namespace of `modules`, if it shows that."""
        return None

    def own_elements(self, data: Element) -> Iterator[Element]:
        """The tool's entries, wherever they show in a device's whole, untouched reply."""
        return (element for _, element in self.owned(data))

    @property
    def module_sets(self) -> tuple[tuple[Module, ...], ...]:
        return (self.modules, *self.other_modules)

    def namespaces_of(self, modules: Iterable[Module]) -> dict[str, str]:
        """What one of `module_sets` uses in place of each namespace of `modules`."""
        pairs = zip(self.modules, modules, strict=False)
        return {own.namespace: other.namespace for own, other in pairs}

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
