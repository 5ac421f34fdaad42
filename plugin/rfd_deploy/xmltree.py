"""Safe XML parsing, and helpers that read and build lxml elements."""

import re
import threading
from functools import lru_cache
from typing import TypeAlias

from lxml import etree

from rfd_deploy.errors import InputError, Problem

Element: TypeAlias = etree._Element

NETCONF = "urn:ietf:params:xml:ns:netconf:base:1.0"
CONFIG = f"{{{NETCONF}}}config"

ONE_TREE = threading.Lock()
"""Held for the life of a large tree. Other threads wait with text, a tenth of its size."""

_DOCTYPE = re.compile(r"(?>[\s\ufeff]+|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL)


def parse_xml(text: str, origin: str | None = None, *, huge: bool = False) -> Element:
    """Parse without expanding entities or fetching anything. `origin` names the text in errors.

    `huge` lifts libxml2's limits, such as 10 MB for one text node, for text of a bounded size.
    """
    # Before parsing, since `huge` also lifts the limits on entities.
    if _DOCTYPE.match(text):
        raise InputError(Problem("NETCONF allows no DOCTYPE", "remove it", origin))
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        huge_tree=huge,
        remove_comments=True,
        remove_pis=True,
        remove_blank_text=True,
    )
    try:
        return etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            Problem(f"not well-formed XML: {error.msg}", file=origin, line=error.lineno)
        ) from error


def to_text(element: Element, *, pretty: bool = False) -> str:
    return etree.tostring(element, encoding="unicode", pretty_print=pretty, with_tail=False)


def plain_content(parent: Element, tag: str) -> str | None:
    """The XML inside the only child with this tag, if it has no attribute and no other namespace.

    lxml writes such elements in one way only, so that patterns can read them.
    """
    found = parent.findall(tag)
    if len(found) != 1 or found[0].prefix or not len(found[0]):
        return None
    text = to_text(found[0])
    content = text[text.index(">") + 1 : text.rindex("<")]
    return None if '="' in content else content


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def namespace(tag: str) -> str:
    return tag.rpartition("}")[0][1:]


def children(element: Element, name: str) -> list[Element]:
    """The children with this local name in the element's own namespace."""
    tag = _sibling_tag(element.tag, name)
    return [inner for inner in element if inner.tag == tag]


def child(element: Element, name: str) -> Element | None:
    tag = _sibling_tag(element.tag, name)
    for inner in element:
        if inner.tag == tag:
            return inner
    return None


@lru_cache(1024)
def _sibling_tag(tag: str, name: str) -> str:
    """An entry has few children, and comparing their tags is quicker than lxml's own filter."""
    space = namespace(tag)
    return f"{{{space}}}{name}" if space else name


def descendants(element: Element, path: str) -> list[Element]:
    """All that lie at 'a/b/c' below an element, in its own namespace."""
    found = [element]
    for name in path.split("/"):
        found = [inner for outer in found for inner in children(outer, name)]
    return found


def add(parent: Element, tag: str, text: str | None = None) -> Element:
    """A new last child. A tag with no '{namespace}' is in its parent's."""
    space = namespace(tag) or namespace(parent.tag)
    name = tag.rpartition("}")[2]
    element = etree.SubElement(parent, f"{{{space}}}{name}", nsmap={None: space})  # type: ignore[dict-item]
    element.text = text
    return element


def add_identity(parent: Element, name: str, space: str, identity: str) -> None:
    """A new leaf whose value is an identity of the module with this namespace."""
    tag = f"{{{namespace(parent.tag)}}}{name}"
    etree.SubElement(parent, tag, nsmap={"id": space}).text = f"id:{identity}"


def value(element: Element) -> str:
    return (element.text or "").strip(" \t\r\n")


def leaf(element: Element, name: str) -> str | None:
    """The trimmed text of a child, or None if there is no such child."""
    found = child(element, name)
    return None if found is None else value(found)
