"""Devices that implement ietf-detnet (RFC 9633).

A packet has one label and then the control word, so to a relay that label is an S-Label from the
platform label space, with no F-Label above it (RFC 8964). A splitter or merger is therefore a
service sub-layer, with a forwarding sub-layer for each interface that it sends on. A cross-connect
is one forwarding sub-layer that swaps the label, as any label switching router would.
"""

from collections.abc import Iterable, Iterator
from copy import copy
from typing import ClassVar, NamedTuple

from rfd_deploy.forwarding.model import Entry, History, Hop
from rfd_deploy.inventory.model import Abilities, Function, MergerMode, Node
from rfd_deploy.platforms.base import ManagedList, Module, Step, UnreadableError
from rfd_deploy.platforms.fields import Fields, label
from rfd_deploy.platforms.requirements import Lack
from rfd_deploy.platforms.shared import SharedPlatform
from rfd_deploy.xmltree import Element, add, add_identity, descendants, leaf, value

_IETF = "urn:ietf:params:xml:ns:yang:"
_SPACE = f"{_IETF}ietf-detnet"
_TOP = f"{{{_SPACE}}}detnet"


def _list(kind: str, container: str, name: str) -> ManagedList:
    parents = (Step(_TOP), Step(f"{{{_SPACE}}}{container}"))
    return ManagedList(kind, parents, f"{{{_SPACE}}}{name}", "name")


_SERVICES = _list("service sub-layer", "service", "sub-layer")
_FORWARDING = _list("forwarding sub-layer", "forwarding", "sub-layer")
_PROFILES = ManagedList.at("traffic profile", _SPACE, "detnet/traffic-profile", "name")

_IN_INTERFACE = "incoming/forwarding-id/interface"
_OUT_INTERFACE = "outgoing/interface/outgoing-interface"
_STACK = "mpls-label-stack/entry"
_PROTECTIONS = {  # whether it eliminates, and how many copies it sends
    "none": (False, 1),
    "replication": (False, 2),
    "elimination": (True, 1),
    "elimination-replication": (True, 2),
}


class _Outlet(NamedTuple):
    """A forwarding sub-layer that takes a relay's packets to an interface."""

    relay: str
    interface: str
    element: Element


class DetNet(SharedPlatform):
    name = "ietf-detnet"
    abilities = Abilities(
        frozenset({Function.SPLIT, Function.MERGE}),
        frozenset({MergerMode.ELIMINATE}),
        settings=frozenset({"traffic_profile"}),
    )
    modules = (Module("ietf-detnet", _SPACE, "2024-10-28"),)
    context_modules = ("ietf-interfaces", "iana-if-type")
    lists = (_SERVICES, _FORWARDING)
    watched = (_list("app-flow", "app-flows", "app-flow"),)
    label_paths = tuple(
        f"{place}/{form}"
        for place in ("incoming/service-id", "incoming/forwarding-id", "ingress/mpls-app-flow")
        for form in ("label", f"{_STACK}/label")
    )

    inner_keys: ClassVar = {"entry": "id", "service-outgoing": "index", "next-hop": "hop-index"}
    defaults: ClassVar = {"service-rank": "255", "sequence-number-length": "zero-sn"}
    numbers = frozenset({"label", "id", "index", "service-rank", "traffic-class"})
    containers = frozenset(
        {"incoming", "outgoing", "service-protection", "mpls-label-stack"}
        | {"source-port", "destination-port"}
    )

    traffic_profile: str | None = None
    """The node's. The profile itself is the operator's."""

    def for_node(self, node: Node) -> "DetNet":
        if node.traffic_profile is None:
            return self
        variant = copy(self)
        variant.traffic_profile = node.traffic_profile
        return variant

    def fields(self, element: Element) -> Fields:
        fields = super().fields(element)
        fields.ignore("traffic-profile")
        return fields

    def entries(self, root: Element) -> Iterator[Entry]:
        outlets: dict[str, _Outlet] = {}
        for element in filter(self.owns, _FORWARDING.elements(root)):
            fields = self.fields(element)
            if leaf(element, "operation") == "forward":
                outlets[fields.required("name", str)] = self._outlet(fields)
            else:
                yield self._swap(fields)
            fields.finish()
        for element in filter(self.owns, _SERVICES.elements(root)):
            fields = self.fields(element)
            yield self._relay(fields, outlets)
            fields.finish()
        for name, outlet in outlets.items():
            raise UnreadableError(f"no service sub-layer sends to '{name}'", outlet.element)

    def add_context(self, root: Element, interfaces: Iterable[str] = ()) -> None:
        used = [
            value(found)
            for element in _FORWARDING.elements(root)
            for path in (_IN_INTERFACE, _OUT_INTERFACE)
            for found in descendants(element, path)
        ]
        tag = f"{{{_IETF}ietf-interfaces}}interfaces"
        if root.find(tag) is None and (names := dict.fromkeys([*interfaces, *used])):
            top = add(root, tag)
            for name in names:
                interface = add(top, "interface")
                add(interface, "name", name)
                add_identity(interface, "type", f"{_IETF}iana-if-type", "ethernetCsmacd")
        for name in sorted(self._profiles_used(root) - _profiles_defined(root)):
            detnet = root.find(_TOP)
            profile = add(add(root, _TOP) if detnet is None else detnet, "traffic-profile")
            add(profile, "name", name)

    def context_paths(self, root: Element) -> tuple[tuple[Step, ...], ...]:
        return ((*_PROFILES.parents, Step(_PROFILES.tag)),) if self._profiles_used(root) else ()

    def missing_context(self, root: Element, context: Element) -> Iterator[Lack]:
        for name in sorted(self._profiles_used(root) - _profiles_defined(context)):
            fix = "create it on the device, or correct the node's `traffic_profile`"
            yield Lack(f"has no DetNet traffic profile '{name}'", fix)

    def _profiles_used(self, root: Element) -> set[str]:
        names = (leaf(element, "traffic-profile") for _, element in self.owned(root))
        return {name for name in (self.traffic_profile, *names) if name}

    def _swap(self, fields: Fields) -> Entry:
        fields.expect("operation", "swap-and-forward")
        interface = fields.optional(_IN_INTERFACE, str)
        hop = Hop(
            fields.required(_OUT_INTERFACE, str),
            _only_label(fields, f"outgoing/interface/{_STACK}", fields.entry),
        )
        return Entry(
            fields.required("incoming/forwarding-id/label", label),
            *self.flow_of(fields.entry),
            interfaces=() if interface is None else (interface,),
            outputs=(hop,),
        )

    def _outlet(self, fields: Fields) -> _Outlet:
        fields.expect("operation", "forward")
        relay = fields.required("incoming/service-sub-layer/sub-layer", str)
        return _Outlet(relay, fields.required(_OUT_INTERFACE, str), fields.entry)

    def _relay(self, fields: Fields, outlets: dict[str, _Outlet]) -> Entry:
        """Takes the outlets that it sends to out of `outlets`."""
        fields.expect("operation", "relay")
        fields.ignore("service-rank")
        # The schema's default is no sequence number, with which nothing could be eliminated.
        fields.expect("service-protection/sequence-number-length", "long-sn")
        eliminates, copies = fields.required(
            "service-protection/protection", _PROTECTIONS.__getitem__
        )
        hops = []
        for branch in descendants(fields.entry, "outgoing/forwarding-sub-layer/service-outgoing"):
            fields.required("index", str, branch)
            name = fields.required("sub-layer", str, branch)
            outlet = outlets.pop(name, None)
            if outlet is None or outlet.relay != fields.required("name", str):
                raise UnreadableError(f"'{name}' is no forwarding sub-layer of this branch", branch)
            hops.append(Hop(outlet.interface, _only_label(fields, _STACK, branch)))
        if len(hops) != copies:
            needs = "replication needs two outputs" if copies == 2 else "it needs one output"
            raise UnreadableError(f"{needs}, and has {len(hops)}", fields.entry)
        return Entry(
            fields.required("incoming/service-id/label", label),
            *self.flow_of(fields.entry),
            interfaces=(),
            outputs=tuple(hops),
            merger=History(window=None) if eliminates else None,
        )


def _profiles_defined(root: Element) -> set[str]:
    return {leaf(profile, "name") or "" for profile in _PROFILES.elements(root)}


def _only_label(fields: Fields, stack: str, below: Element) -> int:
    fields.required(f"{stack}/id", str, below)
    fields.optional(f"{stack}/traffic-class", str, below)
    return fields.required(f"{stack}/label", label, below)
