"""Devices that implement OpenConfig's static LSPs, in either form of next hop."""

from collections.abc import Iterable, Iterator
from functools import cache
from ipaddress import ip_address
from typing import ClassVar

from rfd_deploy.forwarding.model import Entry, Hop, NodeConfig
from rfd_deploy.inventory.model import Abilities, Node
from rfd_deploy.platforms.base import ManagedList, Module, Step, UnreadableError
from rfd_deploy.platforms.fields import Fields, label
from rfd_deploy.platforms.requirements import Lack, RevisionNeed
from rfd_deploy.platforms.shared import SharedPlatform
from rfd_deploy.platforms.vendors import IOSXR_LSPS, IOSXR_OLD_LSPS, OPENCONFIG_GAPS
from rfd_deploy.xmltree import (
    Element,
    add,
    add_identity,
    child,
    children,
    descendants,
    leaf,
    value,
)

_OPENCONFIG = "http://openconfig.net/yang/"
_SPACE = f"{_OPENCONFIG}network-instance"
_TOP = f"{{{_SPACE}}}network-instances"
_NEXT_HOP = "transit/lsp-next-hops/lsp-next-hop"
_INSTANCES = ManagedList.at("instance", _SPACE, "network-instances/network-instance", "name")
_USE_LEGACY = "set the node's `platform` to `openconfig-legacy`, and plan again"


def _static_lsps(instance: str) -> ManagedList:
    parents = (
        Step(_TOP),
        Step(f"{{{_SPACE}}}network-instance", ("name", instance)),
        *(Step(f"{{{_SPACE}}}{name}") for name in ("mpls", "lsps", "static-lsps")),
    )
    return ManagedList("static LSP", parents, f"{{{_SPACE}}}static-lsp", "name")


class OpenConfig(SharedPlatform):
    """With `lsp-next-hops`, which openconfig-mpls has had since 3.6.0."""

    name = "openconfig"
    instance: ClassVar[str] = "DEFAULT"
    """What the device calls its default network instance. A node or a subclass may differ."""
    abilities = Abilities(
        frozenset(), frozenset(), needs_addresses=True, settings=frozenset({"instance"})
    )
    modules = (Module("openconfig-network-instance", _SPACE),)
    context_modules = ("openconfig-network-instance-types",)
    lists = (_static_lsps(instance),)
    label_paths = tuple(f"{at}/config/incoming-label" for at in ("ingress", "transit", "egress"))
    mirrors = (IOSXR_LSPS, IOSXR_OLD_LSPS)
    landmarks = ((*_INSTANCES.parents, Step(_INSTANCES.tag), Step(f"{{{_SPACE}}}name")),)
    known_gaps = OPENCONFIG_GAPS
    install_advice = "enable OpenConfig on the device, or correct the node's `platform`"
    label_advice = (
        "routers keep only part of the label space for static LSPs, "
        "such as 32-18431 on SR OS and usually 16-15999 on IOS XR"
    )

    inner_keys: ClassVar = {"lsp-next-hop": "index"}
    numbers = frozenset({"incoming-label", "push-label", "index", "metric"})
    addresses = frozenset({"ip-address", "next-hop"})
    containers = frozenset({"config", "state", "ingress", "transit", "egress", "lsp-next-hops"})

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.lists = (_static_lsps(cls.instance),)

    def for_node(self, node: Node) -> "OpenConfig":
        if node.instance in (None, self.instance):
            return self
        return _in_instance(self, node.instance)

    def entries(self, root: Element) -> Iterator[Entry]:
        for _, element in self.owned(root):
            fields = self.fields(element)
            fields.expect("config/name", fields.required("name", str))
            fields.ignore("transit/config/metric")
            incoming = fields.required("transit/config/incoming-label", label)
            yield Entry(incoming, *self.flow_of(element), (), (_next_hop(fields),))
            fields.finish()

    def revisions(self, config: NodeConfig, root: Element) -> Iterator[RevisionNeed]:
        yield from super().revisions(config, root)
        if next(root.iter(f"{{{_SPACE}}}lsp-next-hops"), None) is not None:
            reason = f"`lsp-next-hops`, which platform '{self.name}' writes,"
            yield RevisionNeed("openconfig-mpls", "2024-06-19", reason, _USE_LEGACY)

    def fix_for_missing(self, path: tuple[str, ...]) -> str:
        if "lsp-next-hops" in path:
            return _USE_LEGACY
        if path[-1] in ("next-hop", "push-label"):
            return "set the node's `platform` to `openconfig`, and plan again"
        return super().fix_for_missing(path)

    def context_paths(self, root: Element) -> tuple[tuple[Step, ...], ...]:
        instance = (*_INSTANCES.parents, Step(_INSTANCES.tag))
        return tuple((*instance, Step(f"{{{_SPACE}}}{name}")) for name in ("name", "config"))

    def missing_context(self, root: Element, context: Element) -> Iterator[Lack]:
        """A router need not list its default instance, so only a contrary sign counts."""
        types = {
            leaf(instance, "name") or "": value(found).rpartition(":")[2]
            for instance in _INSTANCES.elements(context)
            for found in descendants(instance, "config/type")
        }
        defaults = [name for name, kind in types.items() if kind == "DEFAULT_INSTANCE"]
        if defaults and self.instance not in defaults:
            yield Lack(
                f"calls its default network instance '{defaults[0]}', not '{self.instance}'",
                f"set `instance: {defaults[0]}` on the node, and plan again",
            )
        elif types.get(self.instance, "DEFAULT_INSTANCE") != "DEFAULT_INSTANCE":
            yield Lack(
                f"has a network instance '{self.instance}' that is not its default instance",
                "set the node's `instance` to the default instance's name, and plan again",
            )

    def add_context(self, root: Element, interfaces: Iterable[str] = ()) -> None:
        top = root.find(_TOP)
        top = add(root, _TOP) if top is None else top
        named = [i for i in children(top, "network-instance") if leaf(i, "name") == self.instance]
        instance = named[0] if named else add(top, "network-instance")
        if not named:
            add(instance, "name", self.instance)
        if child(instance, "config") is None:
            config = add(instance, "config")
            add(config, "name", self.instance)
            add_identity(config, "type", f"{_SPACE}-types", "DEFAULT_INSTANCE")
        # The built-in templates name no interface, but a user's may.
        used = dict.fromkeys(value(found) for found in top.iter(f"{{{_SPACE}}}interface"))
        tag = f"{{{_OPENCONFIG}interfaces}}interfaces"
        if used and root.find(tag) is None:
            top = add(root, tag)
            for name in used:
                interface = add(top, "interface")
                add(interface, "name", name)
                config = add(interface, "config")
                add(config, "name", name)
                iana = "urn:ietf:params:xml:ns:yang:iana-if-type"
                add_identity(config, "type", iana, "ethernetCsmacd")


class OpenConfigLegacy(OpenConfig):
    """With the leaves `next-hop` and `push-label`, which 3.6.0 deprecates."""

    name = "openconfig-legacy"


@cache
def _in_instance(platform: OpenConfig, instance: str) -> OpenConfig:
    kind = type(platform)
    variant: OpenConfig = type(kind.__name__, (kind,), {"instance": instance})()
    return variant


def _next_hop(fields: Fields) -> Hop:
    """From either form. Where an entry has both, which one wins is up to the device."""
    listed = descendants(fields.entry, _NEXT_HOP)
    if len(listed) > 1:
        raise UnreadableError("several next hops share the packets out among them", listed[1])
    hops = set()
    if listed:
        fields.expect(f"{_NEXT_HOP}/config/index", fields.required(f"{_NEXT_HOP}/index", str))
        hops.add(_hop(fields, f"{_NEXT_HOP}/config", "ip-address"))
    if not listed or descendants(fields.entry, "transit/config/next-hop"):
        hops.add(_hop(fields, "transit/config", "next-hop"))
    if len(hops) > 1:
        raise UnreadableError("<lsp-next-hops> and <next-hop> disagree", fields.entry)
    return hops.pop()


def _hop(fields: Fields, path: str, address: str) -> Hop:
    return Hop(
        fields.optional(f"{path}/interface", str),
        fields.required(f"{path}/push-label", label),
        str(fields.required(f"{path}/{address}", ip_address)),
    )
