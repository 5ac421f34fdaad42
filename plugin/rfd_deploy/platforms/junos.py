"""Junos devices, through the static LSPs of their native model."""

from collections.abc import Iterator, Mapping
from ipaddress import ip_address
from typing import ClassVar, NamedTuple

from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Entry, Hop
from rfd_deploy.inventory.model import Abilities, LabelRange
from rfd_deploy.platforms import junos_xml
from rfd_deploy.platforms.base import ManagedList, Step, UnreadableError
from rfd_deploy.platforms.fields import label
from rfd_deploy.platforms.names import entry_name, escape, parse_name, unescape
from rfd_deploy.platforms.requirements import Lack
from rfd_deploy.platforms.shared import SharedPlatform
from rfd_deploy.platforms.vendors import JUNOS_CAPABILITY
from rfd_deploy.xmltree import Element, children, descendants, leaf, local_name, value

_CONFIGURATION = Step(f"{{{junos_xml.ROOT}}}configuration")
_SPACE = junos_xml.PROTOCOLS
_PARENTS = (_CONFIGURATION, Step(f"{{{_SPACE}}}protocols"), Step(f"{{{_SPACE}}}mpls"))
_LSP = junos_xml.LSP
_LONGEST_NAME = 64
_LONGEST_DESCRIPTION = 80
_MACRO = "rfd-service"


class Naming(NamedTuple):
    """A service's name is whole in the first of these three that has room for it."""

    name: str
    description: str
    pieces: tuple[str, ...]
    """The values of an `apply-macro`, which Junos stores and does not act on."""


class Junos(SharedPlatform):
    name = "junos"
    abilities = Abilities(
        frozenset(), frozenset(), LabelRange(1000000, 1048575), needs_addresses=True
    )
    modules = junos_xml.family_modules("junos")
    other_modules = tuple(
        junos_xml.family_modules(f"junos-{family}") for family in ("qfx", "es", "ex", "nfx")
    )
    capability = JUNOS_CAPABILITY
    landmarks = (
        (_CONFIGURATION, *(Step(f"{{{_SPACE}}}{n}") for n in ("system", "services", "netconf"))),
    )
    install_advice = "its hello is not that of Junos, so correct the node's `platform`"
    lists = (ManagedList("static LSP", _PARENTS, f"{{{_SPACE}}}{_LSP}", "name"),)
    label_paths = ("transit/name", "segment/sid-label")

    inner_keys: ClassVar = {"transit": "name", "apply-macro": "name", "data": "name"}
    numbers = frozenset({"name", "swap"})
    addresses = frozenset({"next-hop"})
    containers = frozenset({"link-protection", "node-protection"})
    marks = frozenset({"inactive", "active"})

    def naming(self, entry: Entry) -> Naming:
        """For the template."""
        name, service = entry_name(entry, _LONGEST_NAME), entry.service
        size = _LONGEST_DESCRIPTION
        if service.isascii() and len(service) <= size:
            return Naming(name, service, ())
        escaped = escape(service)
        pieces = tuple(escaped[start : start + size] for start in range(0, len(escaped), size))
        return Naming(name, pieces[0], () if parse_name(name).service else pieces)

    def flow_of(self, element: Element) -> FlowKey:
        flow = super().flow_of(element)
        if flow.service:
            return flow
        pieces = sorted(
            ((leaf(data, "name") or "").zfill(4), leaf(data, "value") or "")
            for macro in children(element, "apply-macro")
            if leaf(macro, "name") == _MACRO
            for data in children(macro, "data")
        )
        try:
            service = unescape("".join(text for _, text in pieces))
        except ValueError:
            raise UnreadableError(f"the macro '{_MACRO}' holds no name", element) from None
        described = "".join(map(value, descendants(element, "transit/description")))
        return flow._replace(service=service or described)

    def entries(self, root: Element) -> Iterator[Entry]:
        for _, element in self.owned(root):
            _check_active(element)
            fields = self.fields(element)
            fields.ignore("transit/description", "transit/bandwidth")
            # Any other macro is for a commit script, which may do anything.
            if fields.optional("apply-macro/name", {_MACRO: True}.__getitem__):
                fields.ignore("apply-macro/data/name", "apply-macro/data/value")
            incoming = fields.required("transit/name", label)
            hop = _hop(
                fields.required("transit/next-hop", str), fields.required("transit/swap", label)
            )
            fields.finish()
            yield Entry(incoming, *self.flow_of(element), (), (hop,))

    def normalise(self, data: Element) -> Element:
        return junos_xml.normalise(data)

    def namespaces_in(self, data: Element) -> Mapping[str, str] | None:
        return junos_xml.namespaces_in(data)

    def own_elements(self, data: Element) -> Iterator[Element]:
        found = [data]
        for name in ("configuration", "protocols", "mpls", _LSP):
            found = [inner for outer in found for inner in junos_xml.statements(outer, name)]
        return filter(self.owns, found)

    def context_paths(self, root: Element) -> tuple[tuple[Step, ...], ...]:
        """The interfaces bring their ancestors' marks, even where there is no static LSP yet."""
        return ((*_PARENTS, Step(f"{{{_SPACE}}}interface")),)

    def obstacles(self, data: Element) -> Iterator[Lack]:
        for statement in ("protocols", "protocols mpls"):
            tags = (step.tag for step in _PARENTS[: 1 + len(statement.split())])
            if any(map(_is_inactive, data.findall("/".join(tags)))):
                problem = f"has `{statement}` deactivated, so no static LSP would forward"
                yield Lack(problem, "activate it", (f"activate {statement}", "commit"))


def _hop(next_hop: str, swap: int) -> Hop:
    try:
        return Hop(None, swap, str(ip_address(next_hop)))
    except ValueError:
        return Hop(next_hop, swap)


def _check_active(entry: Element) -> None:
    for element in filter(_is_inactive, (*entry.iterancestors(), *entry.iter("*"))):
        raise UnreadableError(f"<{local_name(element)}> is deactivated", entry)


def _is_inactive(element: Element) -> bool:
    """`deactivate` leaves a statement in the config, with an attribute."""
    return bool(element.attrib) and bool(
        element.get("inactive") is not None
        or element.xpath("@*[local-name() = 'active'] = 'false'")
    )
