"""Putting items together as XML: a whole config, the edit between two, and filters to read them."""

import re
from collections.abc import Iterable
from itertools import groupby

from lxml import etree

from rfd_deploy.configs.items import Item, ItemKey, Items, new_items
from rfd_deploy.platforms.base import ManagedList, Platform, Step
from rfd_deploy.xmltree import CONFIG, NETCONF, Element, add, namespace, parse_xml, to_text

_OPERATION = f"{{{NETCONF}}}operation"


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
    for element in tree.place(list(new_items(before, after).values())):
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
