"""`edit-config` and subtree filters on XML trees, with a table of keys in place of a schema."""

from copy import deepcopy

from lxml import etree

NETCONF = "urn:ietf:params:xml:ns:netconf:base:1.0"
_OPERATION = f"{{{NETCONF}}}operation"
_KEYS = {"entry": "label", "encoder": "service", "decoder": "service", "lsp": "lsp-name"}


class EditError(Exception):
    """The argument is the error's tag."""


def name_of(element):
    return element.tag.rpartition("}")[2]


def parse(content):
    """A datastore with these top-level nodes."""
    return etree.fromstring(f'<data xmlns="{NETCONF}">{content}</data>')


def _identity(element, *, any_namespace):
    """Any element whose first child is <name> counts as a list entry."""
    name = name_of(element)
    key = element.findtext(f"{{*}}{_KEYS.get(name, 'name')}")
    return name if any_namespace else element.tag, key


def merge(target, config, *, any_namespace=False):
    """Apply the children of `config` to those of `target`."""
    present = {_identity(each, any_namespace=any_namespace): each for each in target}
    for change in config:
        operation = change.get(_OPERATION, "merge")
        old = present.get(_identity(change, any_namespace=any_namespace))
        if operation == ("delete" if old is None else "create"):
            raise EditError("data-missing" if old is None else "data-exists")
        if old is not None and operation != "merge":
            target.remove(old)
            old = None
        if operation in ("delete", "remove"):
            continue
        if old is None:
            old = etree.SubElement(target, change.tag, nsmap=change.nsmap)
        old.text = change.text
        merge(old, change, any_namespace=any_namespace)


def select(data, subtree, *, any_namespace=False):
    """A copy of `data` with what a subtree filter selects. None if that is nothing."""
    matches = [each for each in subtree if (each.text or "").strip()]
    if any(data.findtext(f"{{*}}{name_of(each)}") != each.text for each in matches):
        return None
    if len(matches) == len(subtree):
        return deepcopy(data)
    result = etree.Element(data.tag, data.attrib, data.nsmap)
    for inner in data:
        for wanted in subtree.iterchildren(
            f"{{*}}{name_of(inner)}" if any_namespace else inner.tag
        ):
            part = deepcopy(inner) if wanted in matches else None
            if wanted not in matches:
                part = select(inner, wanted, any_namespace=any_namespace)
            if part is not None:
                result.append(part)
    return result if len(result) else None
