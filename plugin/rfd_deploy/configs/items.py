"""A config as a set of items, the YANG list entries that the tool owns, in canonical form."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from sys import intern
from typing import NamedTuple

from rfd_deploy.configs.compact import SEPARATOR, content_of_tree, separate_entries, start_tag
from rfd_deploy.configs.meaning import GAP, Shape, ShapeReader, service_format, shared_shape
from rfd_deploy.errors import InputError
from rfd_deploy.platforms.base import Platform
from rfd_deploy.xmltree import NETCONF, Element, parse_xml, to_text

_NC_DECLARATION = f' xmlns:nc="{NETCONF}">'
_CROSS_CONNECT = (
    "<entry><label label><service service><direction direction><sub-flow sub-flow>"
    "<in-interface in-interface><cross-connect><out-interface out-interface><out-label out-label>"
    "</cross-connect></entry>"
).replace(" ", GAP)
"""The outline of an entry that swaps a label."""
_CROSS_CONNECTS = re.compile(_CROSS_CONNECT.replace(GAP, ">([^<0][^<]*+)</"))


class ItemKey(NamedTuple):
    kind: str
    """The managed list's: 'entry', 'encoder'."""
    name: str
    """The value of its key."""


@dataclass(slots=True, eq=False)
class Item:
    """Equal to another whatever the order, prefixes, white space and reported defaults.

    States share their items, so none is ever changed. Freezing them would slow their creation.
    """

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


def new_items(before: Items, after: Items) -> dict[ItemKey, Item]:
    """Those of `after` that `before` lacks, or has in another form."""
    return {
        key: item
        for key, item in after.items()
        if (twin := before.get(key)) is not item and twin != item
    }


def read_items(
    platform: Platform, root: Element, earlier: Items | None = None
) -> dict[ItemKey, Item]:
    """The tool's items below a `<config>` or `<data>`.

    One that has the same text as an item of `earlier` is that item, which saves memory.
    """
    content = content_of_tree(platform, root)
    items = None if content is None else read_in_bulk(platform, content, earlier)
    return _read_one_by_one(platform, root, earlier or {}) if items is None else items


def _read_one_by_one(platform: Platform, root: Element, earlier: Items) -> dict[ItemKey, Item]:
    items, reader = {}, ShapeReader(platform)
    annotated = root.xpath("boolean(descendant::*/@*)")
    for managed, found in platform.owned(root):
        element = _without_annotations(platform, found) if annotated else found
        xml = to_text(element)
        if "nc:" not in xml:  # A reply declares this prefix, and a template does not.
            xml = xml.replace(_NC_DECLARATION, ">", 1)
        shape, values = reader.read(managed.key, element, xml)
        key = ItemKey(managed.kind, shape.key(values))
        if (item := earlier.get(key)) is None or item.values != values or item.shape != shape:
            item = Item(key, intern(platform.service_of(element)), shape, values)
        items[item.key] = item
    return items


def read_in_bulk(
    platform: Platform, content: str, earlier: Items | None = None
) -> dict[ItemKey, Item] | None:
    """`read_items` for what `compact` gives. None unless that is all entries with distinct keys."""
    content = separate_entries(content)
    if not content.startswith(SEPARATOR):
        return None
    items = (
        _share_items(platform, content, earlier)
        if earlier
        else _divide_into_items(platform, content)
    )
    by_key = {item.key: item for item in items or ()}
    return by_key if items and len(by_key) == len(items) else None


def _share_items(platform: Platform, entries: str, earlier: Items) -> list[Item] | None:
    """As `_divide_into_items`, but an entry with the bytes of an earlier item is that item."""
    known = {item.xml: item for item in earlier.values()}
    texts = entries.split(SEPARATOR)[1:]
    unknown = [text for text in texts if text not in known]
    if (items := _divide_into_items(platform, SEPARATOR.join(["", *unknown]))) is None:
        return None
    known.update(zip(unknown, items, strict=True))
    return list(map(known.__getitem__, texts))


def read_plain_entries(platform: Platform, content: str) -> dict[ItemKey, Item] | None:
    """`read_in_bulk` for content that is known to be a sequence of entries with distinct keys.

    Three entries in four are cross-connects of one shape, which a single pattern picks out.
    """
    parts, step = _CROSS_CONNECTS.split(content), _CROSS_CONNECTS.groups + 1
    items = read_in_bulk(platform, rest) if (rest := "".join(parts[::step])) else {}
    layout = _layout(platform, separate_entries(_CROSS_CONNECT).removeprefix(SEPARATOR))
    if items is None or layout is None:
        return None
    for values in zip(*(parts[group::step] for group in range(1, step)), strict=True):
        key = ItemKey(layout.kind, values[0])
        items[key] = Item(key, intern(values[1]), layout.shape, "<".join(values))
    return items


class _Layout(NamedTuple):
    """How to make an item from the values of the entries that have one outline."""

    kind: str
    shape: Shape
    size: int
    service_format: str


def _divide_into_items(platform: Platform, entries: str) -> list[Item] | None:
    """`entries` has a separator before each."""
    outline, values = ShapeReader(platform).divide(entries)
    outlines = outline.split(SEPARATOR)[1:]
    layouts = {each: layout for each in set(outlines) if (layout := _layout(platform, each))}
    if len(outlines) != entries.count(SEPARATOR) or not layouts.keys() >= set(outlines):
        return None
    items, end = [], 0
    for kind, shape, size, service in map(layouts.__getitem__, outlines):
        own = values[end : (end := end + size)]
        key = ItemKey(kind, shape.key_format.format(*own))
        items.append(Item(key, intern(service.format(*own)), shape, "<".join(own)))
    return items


@lru_cache(1 << 14)
def _layout(platform: Platform, outline: str) -> _Layout | None:
    for managed in platform.lists:
        with suppress(InputError):  # It is not one well-formed element.
            if outline.startswith(start_tag(managed)) and (
                shape := shared_shape(platform, managed.key, outline)
            ):
                service = service_format(platform, outline)
                return _Layout(managed.kind, shape, outline.count(GAP), service)
    return None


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
