"""Moving a config into the namespaces that one device or one set of YANG modules uses."""

from collections.abc import Mapping

from lxml import etree

from rfd_deploy.xmltree import Element, local_name, namespace


def translate(root: Element, namespaces: Mapping[str, str]) -> Element:
    """`root` with each namespace replaced as the mapping says. A copy, unless nothing changes."""
    if all(old == new for old, new in namespaces.items()):
        return root
    copy = etree.Element(root.tag, dict(root.items()), root.nsmap)  # type: ignore[arg-type]
    _copy_children(root, copy, namespaces)
    return copy


def _copy_children(source: Element, target: Element, namespaces: Mapping[str, str]) -> None:
    for element in source.iterchildren("*"):
        space = namespaces.get(namespace(element.tag), namespace(element.tag))
        tag, attributes = f"{{{space}}}{local_name(element)}", dict(element.items())
        copy = etree.SubElement(target, tag, attributes, {None: space})  # type: ignore[arg-type,dict-item]
        copy.text = element.text
        _copy_children(element, copy, namespaces)
