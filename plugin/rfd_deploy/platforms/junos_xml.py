"""The forms in which Junos sends its config, and their translation to that of its YANG modules.

As it ships, Junos puts the whole config in one namespace of its own. With `rfc-compliant`, that is
the namespace of the root module, which differs among product families. With `yang-compliant` too,
each top-level statement is in the namespace of its own module.
"""

import re

from lxml import etree

from rfd_deploy.platforms.base import Module, UnreadableError
from rfd_deploy.xmltree import NETCONF, Element, local_name, namespace

LSP = "static-label-switched-path"

_STOCK = "http://xml.juniper.net/xnm/1.1/xnm"
_CONFIG_SPACE = re.compile(rf"|{NETCONF}|http://(xml\.juniper\.net/xnm|yang\.juniper\.net)/.*")
_REMARK_SPACE = re.compile(r"http://xml\.juniper\.net/junos/.*")
# Junos adds this to a reply while somebody is in configuration mode.
_USERS_EDITING = "database-status-information"


def family_modules(family: str) -> tuple[Module, ...]:
    return tuple(
        Module(f"{family}-conf-{part}", f"http://yang.juniper.net/{family}/conf/{part}")
        for part in ("root", "protocols")
    )


ROOT, PROTOCOLS = (module.namespace for module in family_modules("junos"))


def _is_comment(element: Element) -> bool:
    """An operator's `annotate`. It stands before the statement that it is about."""
    space = namespace(element.tag)
    return local_name(element) == "comment" and bool(_REMARK_SPACE.fullmatch(space))


def statements(parent: Element, name: str = "*") -> list[Element]:
    """The children of this name, in whichever of its namespaces Junos has put them."""
    found = parent.iterchildren(f"{{*}}{name}")
    return [element for element in found if _CONFIG_SPACE.fullmatch(namespace(element.tag))]


def namespaces_in(data: Element) -> dict[str, str] | None:
    """What the device uses in place of each module's namespace. None if nothing shows it."""
    for configuration in statements(data, "configuration"):
        root = namespace(configuration.tag) or NETCONF
        for protocols in statements(configuration, "protocols"):
            return {ROOT: root, PROTOCOLS: namespace(protocols.tag) or NETCONF}
        if spaces := {namespace(each.tag) or NETCONF for each in statements(configuration)}:
            # Statements of the root module itself, such as <version>, never have their own.
            own = min(spaces - {root}, default=None)
            return {ROOT: root, PROTOCOLS: f"{own.rpartition('/')[0]}/protocols" if own else root}
        if root == _STOCK:
            return {ROOT: root, PROTOCOLS: root}
    return None


def normalise(data: Element) -> Element:
    """A copy of the reply's `protocols` in the namespaces of the MX modules, without comments."""
    result = etree.Element(data.tag)
    configurations = statements(data, "configuration")
    for other in () if configurations else data.iterchildren("*"):
        # Another model's config may stand beside that of Junos.
        holds_config = next(other.iter("{*}configuration"), None) is not None
        is_junos = holds_config or _CONFIG_SPACE.fullmatch(namespace(other.tag))
        if is_junos and local_name(other) != _USERS_EDITING:
            found = f"<{local_name(other)}> in {namespace(other.tag) or 'no namespace'}"
            raise UnreadableError(f"it holds {found}, and no Junos <configuration>", other)
    for configuration in configurations:
        # Its attributes say who last changed the config, and when.
        copy = etree.SubElement(result, f"{{{ROOT}}}configuration", nsmap={None: ROOT})  # type: ignore[dict-item]
        copy.text = configuration.text
        for protocols in configuration.iterchildren("{*}protocols"):
            _copy(protocols, copy)
        for lsp in configuration.iter(f"{{*}}{LSP}"):
            _check_place(lsp)
    return result


def _check_place(lsp: Element) -> None:
    """An LSP is the router's own, or is in a list entry such as a group or a logical system."""
    around = list(lsp.iterancestors())
    names = list(map(local_name, around))
    if names[:2] != ["mpls", "protocols"] or not (
        names[2:4] == ["configuration", "data"] or around[2].find("{*}name") is not None
    ):
        raise UnreadableError(f"<{LSP}> is under /{'/'.join(reversed(names))}", lsp)


def _copy(element: Element, parent: Element) -> None:
    space = namespace(element.tag)
    space = PROTOCOLS if _CONFIG_SPACE.fullmatch(space) else space
    marks = {k: v for k, v in element.items() if not _REMARK_SPACE.fullmatch(namespace(str(k)))}
    copy = etree.SubElement(parent, f"{{{space}}}{local_name(element)}", marks, {None: space})  # type: ignore[arg-type,dict-item]
    copy.text = element.text
    for inner in element.iterchildren("*"):
        if not _is_comment(inner):
            _copy(inner, copy)
