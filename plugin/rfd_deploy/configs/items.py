"""A config as a set of items, the YANG list entries that the tool owns, in canonical form."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from sys import intern
from typing import NamedTuple

from lxml import etree

from rfd_deploy.configs.meaning import Shape, ShapeReader
from rfd_deploy.platforms.base import ManagedList, Platform, Step
from rfd_deploy.xmltree import (
    CONFIG,
    NETCONF,
    Element,
    add,
    namespace,
    parse_xml,
    to_text,
)

_OPERATION = f"{{{NETCONF}}}operation"
_NC_DECLARATION = f' xmlns:nc="{NETCONF}">'


class ItemKey(NamedTuple):
    kind: str
    """The managed list's: 'entry', 'encoder'."""
    name: str
    """The value of its key."""


@dataclass(frozen=True, slots=True, eq=False)
class Item:
    """Equal to another whatever the order, prefixes, white space and reported defaults."""

    key: ItemKey
    service: str
    shape: Shape = field(repr=False)
    values: str

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Item) or self.key != other.key:
            return False
        same_text = self.values == other.values and self.shape == other.shape
        return same_text or self.meaning == other.meaning

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def xml(self) -> str:
        return self.shape.xml(self.values)

    @property
    def meaning(self) -> str:
        """`leaves` as JSON, which is what a digest covers."""
        return self.shape.meaning(self.values)

    @property
    def leaves(self) -> tuple[tuple[str, str], ...]:
        """(path, canonical value), sorted: ('splitter/branch[et-1]/out-label', '1042')."""
        return tuple((path, text) for path, text in json.loads(self.meaning))


Items = Mapping[ItemKey, Item]


def read_items(
    platform: Platform, root: Element, earlier: Items | None = None
) -> dict[ItemKey, Item]:
    """The tool's items below a `<config>` or `<data>`.

    One that has the same text as an item of `earlier` is that item, which saves memory.
    """
    items = {}
    annotated = root.xpath("boolean(descendant::*/@*)")
    for managed, group in groupby(platform.owned(root), itemgetter(0)):
        kind, reader = managed.kind, ShapeReader(platform, managed.key)
        known = {item.values: item for item in (earlier or {}).values() if item.key.kind == kind}
        for _, found in group:
            element = _without_annotations(platform, found) if annotated else found
            xml = to_text(element)
            if "nc:" not in xml:  # A reply declares this prefix, and a template does not.
                xml = xml.replace(_NC_DECLARATION, ">", 1)
            shape, values = reader.read(element, xml)
            if (item := known.get(values)) is None or item.shape != shape:
                key = ItemKey(kind, shape.key(values))
                item = Item(key, intern(platform.service_of(element)), shape, values)
            items[item.key] = item
    return items


def assemble_text(platform: Platform, items: Items) -> str:
    """`to_text(assemble(platform, items))`, without parsing the items where that is possible."""
    tree = _Tree(platform)
    texts: list[str] = []
    for kind, group in groupby(items.values(), lambda item: item.key.kind):
        managed, members = tree.lists[kind], [item.xml for item in group]
        space, name = namespace(managed.tag), managed.tag.rpartition("}")[2]
        start, joined = f'<{name} xmlns="{space}">', "".join(members)
        parent = _descend(tree.made, managed.parents)
        # Each must declare one namespace, which is its parent's and can so be left out.
        plain = joined.count("xmlns") == len(members) == joined.count(start)
        if not plain or namespace(parent.tag) != space or platform.identities:
            return to_text(assemble(platform, items))
        parent.append(etree.Comment(str(len(texts))))
        texts.append(joined.replace(start, f"<{name}>"))
    return re.sub(r"<!--(\d+)-->", lambda place: texts[int(place[1])], to_text(tree.root))


def assemble(platform: Platform, items: Items) -> Element:
    """A `<config>` that holds just these items."""
    tree = _Tree(platform)
    tree.place(list(items.values()))
    return tree.root


def edit(platform: Platform, before: Items, after: Items) -> Element:
    """The `<config>` of an edit-config from `before` to `after`, with only what differs."""
    tree = _Tree(platform)
    for key in before:
        if key not in after:
            managed = tree.lists[key.kind]
            gone = _add(tree.parent(key), Step(managed.tag, (managed.key, key.name)))
            gone.set(_OPERATION, "delete")
    for element in tree.place([item for key, item in after.items() if before.get(key) != item]):
        element.set(_OPERATION, "replace")
    return tree.root


def subtree_filter(platform: Platform, also: Iterable[tuple[Step, ...]] = ()) -> Element:
    """A `<filter>` for the managed and the watched lists, and for the paths in `also`."""
    lists = (*platform.lists, *platform.watched)
    return selection_filter([*((*managed.parents, Step(managed.tag)) for managed in lists), *also])


def selection_filter(paths: Iterable[tuple[Step, ...]]) -> Element:
    """A `<filter>` for all that is at the end of each path."""
    root = etree.Element(f"{{{NETCONF}}}filter", {"type": "subtree"}, {"nc": NETCONF})
    made: dict[tuple[Step, ...], Element] = {(): root}
    for path in paths:
        _descend(made, path)
    return root


class _Tree:
    """A document under construction, which makes each shared ancestor once."""

    def __init__(self, platform: Platform):
        self.root = etree.Element(CONFIG, nsmap={"nc": NETCONF})
        self.lists: dict[str, ManagedList] = {managed.kind: managed for managed in platform.lists}
        self.made: dict[tuple[Step, ...], Element] = {(): self.root}
        self._has_identities = bool(platform.identities)

    def place(self, items: list[Item]) -> list[Element]:
        # One parse for all: making a parser costs more than an item does.
        parsed = list(parse_xml(f"<items>{''.join(item.xml for item in items)}</items>"))
        return [self._adopt(self.parent(i.key), e) for i, e in zip(items, parsed, strict=True)]

    def _adopt(self, parent: Element, element: Element) -> Element:
        if self._has_identities:
            return _copy_into(parent, element)
        parent.append(element)
        return element

    def parent(self, key: ItemKey) -> Element:
        return _descend(self.made, self.lists[key.kind].parents)


def _descend(made: dict[tuple[Step, ...], Element], steps: tuple[Step, ...]) -> Element:
    if steps not in made:
        made[steps] = _add(_descend(made, steps[:-1]), steps[-1])
    return made[steps]


def _add(parent: Element, step: Step) -> Element:
    element = add(parent, step.tag)
    if step.key:
        add(element, *step.key)
    return element


def _copy_into(parent: Element, element: Element) -> Element:
    """Slower than `append`, which drops a prefix that only a value uses."""
    copy = etree.SubElement(parent, element.tag, dict(element.items()), element.nsmap)  # type: ignore[arg-type]
    copy.text = element.text
    for inner in element:
        _copy_into(copy, inner)
    return copy


def _without_annotations(platform: Platform, element: Element) -> Element:
    """Most attributes are a reply's remarks, or somebody's edit operations: never send them on."""
    if not any(inner.attrib for inner in element.iter("*")):
        return element
    element = parse_xml(to_text(element))
    for inner in element.iter("*"):
        for name in map(str, inner.keys()):
            if name.rpartition("}")[2] not in platform.marks:
                del inner.attrib[name]
    return element
