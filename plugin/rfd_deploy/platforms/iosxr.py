"""IOS XR devices, through the static LSPs of their native model."""

from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Address
from typing import ClassVar

from rfd_deploy.forwarding.model import Entry, Hop
from rfd_deploy.inventory.model import Abilities
from rfd_deploy.platforms.base import ManagedList, Module, Step, UnreadableError
from rfd_deploy.platforms.fields import Fields, label
from rfd_deploy.platforms.names import abbreviated_entry_name
from rfd_deploy.platforms.shared import SharedPlatform
from rfd_deploy.platforms.vendors import (
    IOSXR_LSPS,
    IOSXR_MODULE,
    IOSXR_OLD_LSPS,
    IOSXR_OPENCONFIG_LSPS,
)
from rfd_deploy.xmltree import Element

_SPACE = f"http://cisco.com/ns/yang/{IOSXR_MODULE}"
_NEXT_HOP = "forward/path/nexthop"
_UNICAST = "address-family/ipv4/unicast"


def _list(kind: str, path: str, key: str) -> ManagedList:
    return ManagedList.at(kind, _SPACE, f"mpls/static/{path}", key)


class IosXr(SharedPlatform):
    name = "iosxr"
    abilities = Abilities(frozenset(), frozenset(), needs_addresses=True)
    modules = (Module(IOSXR_MODULE, _SPACE),)
    lists = (IOSXR_LSPS,)
    watched = (
        _list("VRF LSP", "vrfs/vrf/lsps/lsp", "lsp-name"),
        *(
            _list("local-label", f"{place}/local-labels/local-label", "label-value")
            for place in (_UNICAST, f"{_UNICAST}/top-label-hash", f"vrfs/vrf/{_UNICAST}")
        ),
    )
    landmarks = ((*IOSXR_LSPS.parents[:2], Step(f"{{{_SPACE}}}interfaces")),)
    mirrors = (IOSXR_OLD_LSPS, IOSXR_OPENCONFIG_LSPS)
    install_advice = "upgrade to IOS XR 7.9.2 or later, or correct the node's `platform`"
    name_leaf = "lsp-name"
    label_paths = ("in-label/label-value", "label-value")
    label_advice = (
        "IOS XR usually takes static labels only up to 15999 (see `show mpls label range`), "
        "and segment routing may use those from 15000"
    )

    inner_keys: ClassVar = {"path": "path-count"}
    numbers = frozenset({"label-value", "path-count"})
    addresses = frozenset({"ipv6-address"})
    containers = frozenset({"forward", "/backup", "resolve-options"})

    def lsp_name(self, entry: Entry) -> str:
        """For the template. The model has no other leaf that could hold the service's name."""
        return abbreviated_entry_name(entry)

    def entries(self, root: Element) -> Iterator[Entry]:
        for _, element in self.owned(root):
            fields = self.fields(element)
            incoming = fields.required("in-label/label-value", label)
            fields.expect("in-label/allocate", "")
            fields.required("forward/path/path-count", str)
            hop = _hop(fields)
            fields.finish()
            yield Entry(incoming, *self.flow_of(element), (), (hop,))


def _hop(fields: Fields) -> Hop:
    ipv4 = fields.optional(f"{_NEXT_HOP}/ipv4-address", IPv4Address)
    ipv6 = fields.optional(f"{_NEXT_HOP}/ipv6-address", IPv6Address)
    if (ipv4 is None) == (ipv6 is None):
        raise UnreadableError("its next hop needs exactly one address", fields.entry)
    return Hop(
        fields.optional(f"{_NEXT_HOP}/interface", str),
        fields.required(f"{_NEXT_HOP}/out-label/label-value", label),
        str(ipv4 or ipv6),
    )
