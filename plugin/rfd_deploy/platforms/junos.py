"""Junos devices, through the static LSPs of their native model."""

from collections.abc import Iterator
from ipaddress import ip_address
from typing import ClassVar, NamedTuple

from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Entry, Hop
from rfd_deploy.inventory.model import Abilities, LabelRange
from rfd_deploy.platforms.base import ManagedList, Module, Step, UnreadableError
from rfd_deploy.platforms.fields import label
from rfd_deploy.platforms.names import entry_name, escape, parse_name, unescape
from rfd_deploy.platforms.shared import SharedPlatform
from rfd_deploy.xmltree import Element, children, descendants, leaf, local_name, value

_ROOT = "http://yang.juniper.net/junos/conf/root"
_SPACE = "http://yang.juniper.net/junos/conf/protocols"
_PARENTS = (
    Step(f"{{{_ROOT}}}configuration"),
    Step(f"{{{_SPACE}}}protocols"),
    Step(f"{{{_SPACE}}}mpls"),
)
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
    modules = (Module("junos-conf-root", _ROOT), Module("junos-conf-protocols", _SPACE))
    lists = (
        ManagedList("static LSP", _PARENTS, f"{{{_SPACE}}}static-label-switched-path", "name"),
    )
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


def _hop(next_hop: str, swap: int) -> Hop:
    try:
        return Hop(None, swap, str(ip_address(next_hop)))
    except ValueError:
        return Hop(next_hop, swap)


def _check_active(entry: Element) -> None:
    """`deactivate` leaves a statement in the config, with an attribute."""
    for element in (*entry.iterancestors(), *entry.iter("*")):
        if element.attrib and (
            element.get("inactive") is not None
            or element.xpath("@*[local-name() = 'active'] = 'false'")
        ):
            raise UnreadableError(f"<{local_name(element)}> is deactivated", entry)
