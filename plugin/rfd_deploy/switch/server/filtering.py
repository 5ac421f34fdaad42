"""Applying the filter of a `<get>` to data that netconfd does not hold (RFC 6241, 6 and 8.9)."""

from collections.abc import Collection, Iterable
from contextlib import suppress

from lxml import etree

from rfd_deploy.xmltree import NETCONF, Element, local_name, namespace, value


def apply_filter(top: Element, wanted: Element | None, lists: Collection[str]) -> Element | None:
    """Prune a top-level element to what the filter selects. None if it selects nothing of it.

    `lists` names the YANG lists, whose entries keep their key, which is their first leaf.
    """
    if wanted is None:
        return top
    if wanted.get("type", wanted.get(f"{{{NETCONF}}}type")) == "xpath":
        selected = set(_select_by_xpath(top, wanted))
    else:
        selected = {found for pattern in wanted for found in _select_subtrees(top, pattern)}
    if not selected:
        return None
    ancestors = {above for element in selected for above in element.iterancestors()}

    def prune(element: Element) -> None:
        if element in selected:
            return
        for position, inner in enumerate(list(element)):
            if inner in selected or inner in ancestors:
                prune(inner)
            elif position or local_name(element) not in lists:
                element.remove(inner)

    prune(top)
    return top


def _select_subtrees(element: Element, pattern: Element) -> list[Element]:
    if not _has_name_of(element, pattern):
        return []
    content = [inner for inner in pattern if not len(inner) and value(inner)]
    others = [inner for inner in pattern if len(inner) or not value(inner)]
    selected = []
    for match in content:
        equal = [e for e in element if _has_name_of(e, match) and value(e) == value(match)]
        if not equal:
            return []
        selected += equal
    if not others:
        return [element]
    return selected + [
        found for other in others for inner in element for found in _select_subtrees(inner, other)
    ]


def _has_name_of(element: Element, pattern: Element) -> bool:
    """A pattern with no namespace of its own matches in any."""
    if pattern.tag.startswith("{") and namespace(pattern.tag) != NETCONF:
        return element.tag == pattern.tag
    return local_name(element) == local_name(pattern)


def _select_by_xpath(top: Element, wanted: Element) -> Iterable[Element]:
    path = wanted.get("select", wanted.get(f"{{{NETCONF}}}select", ""))
    if path.strip() == "/":
        return [top]
    prefixes = {prefix: space for prefix, space in wanted.nsmap.items() if prefix}
    with suppress(etree.XPathError):
        if isinstance(found := top.getroottree().xpath(path, namespaces=prefixes), list):
            return [each for each in found if isinstance(each, etree._Element)]
    return []
