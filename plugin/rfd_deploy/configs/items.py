"""A config as a set of items, the YANG list entries that the tool owns, in canonical form."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import NamedTuple

from lxml import etree

from rfd_deploy.platforms.base import ManagedList, Platform, Step
from rfd_deploy.xmltree import (
    CONFIG,
    NETCONF,
    Element,
    add,
    child,
    parse_xml,
    to_text,
    value,
)

_OPERATION = f"{{{NETCONF}}}operation"


class ItemKey(NamedTuple):
    kind: str
    """The managed list's: 'entry', 'encoder'."""
    name: str
    """The value of its key."""


@dataclass(frozen=True, slots=True)
class Item:
    """Equal to another whatever the order, prefixes, white space and reported defaults."""

    key: ItemKey
    leaves: tuple[tuple[str, str], ...]
    """(path, canonical value), sorted: ('splitter/branch[et-1]/out-label', '1042')."""
    service: str = field(compare=False)
    xml: str = field(compare=False, repr=False)


Items = Mapping[ItemKey, Item]


def read_items(
    platform: Platform, root: Element, earlier: Items | None = None
) -> dict[ItemKey, Item]:
    """The tool's items below a `<config>` or `<data>`. Those of an `earlier` read are reused."""
    items = {}
    known = {(key.kind, item.xml): item for key, item in (earlier or {}).items()}
    annotated = root.xpath("boolean(descendant::*/@*)")
    for managed, found in platform.owned(root):
        element = _without_annotations(platform, found) if annotated else found
        xml = to_text(element)
        if (item := known.get((managed.kind, xml))) is None:
            key = ItemKey(managed.kind, _key(platform, element, managed.key))
            leaves = tuple(sorted(_leaves(platform, element, "")))
            item = Item(key, leaves, platform.service_of(element), xml)
        items[item.key] = item
    return items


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
        self._made: dict[tuple[Step, ...], Element] = {(): self.root}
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
        return _descend(self._made, self.lists[key.kind].parents)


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


def _key(platform: Platform, element: Element, name: str) -> str:
    found = child(element, name)
    return "" if found is None else _canonical(platform, found, name)


def _canonical(platform: Platform, element: Element, name: str) -> str:
    text = value(element)
    if name in platform.numbers and text.removeprefix("+").isdecimal():
        return text.lstrip("+0") or "0"
    if name in platform.addresses and ":" in text:
        with suppress(ValueError):
            return str(ip_address(text))
    if name in platform.identities:
        prefix, _, identity = text.rpartition(":")
        return f"{{{element.nsmap.get(prefix or None)}}}{identity}"
    return text


def _leaves(platform: Platform, element: Element, path: str) -> list[tuple[str, str]]:
    """Runs for each element of each read, so it recurses only where there is something inside."""
    leaves = [(f"{path}@{str(m).rpartition('}')[2]}", str(text)) for m, text in element.items()]
    space = element.tag.rpartition("}")[0]
    for inner in element.iterchildren("*"):
        tag = inner.tag
        inner_space, _, name = tag.rpartition("}")
        step = name if inner_space == space else tag
        if name in platform.inner_keys:
            step += f"[{_key(platform, inner, platform.inner_keys[name])}]"
        nested = len(inner)
        if (nested or inner.keys()) and (found := _leaves(platform, inner, f"{path}{step}/")):
            leaves += found
            if nested:
                continue
        text = _canonical(platform, inner, name)
        void = not text and (step in platform.containers or f"/{path}{step}" in platform.containers)
        if text != platform.defaults.get(name) and not void:
            leaves.append((path + step, text))
    return leaves
