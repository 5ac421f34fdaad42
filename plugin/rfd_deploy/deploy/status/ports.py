"""Reading a device's operational state: which ports are up, and whether its config is in force."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from rfd_deploy.netconf.errors import RefusedError
from rfd_deploy.netconf.session import Session
from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.xmltree import NETCONF, Element, children, descendants, leaf, parse_xml, value

_IETF = "urn:ietf:params:xml:ns:yang:ietf-interfaces"
_OPENCONFIG = "http://openconfig.net/yang/interfaces"
_IETF_LEAVES = "<interface><name/><oper-status/></interface>"
_OPENCONFIG_LEAVES = (
    "<interface><name/><state><oper-status/></state><subinterfaces><subinterface>"
    "<index/><state><oper-status/></state></subinterface></subinterfaces></interface>"
)
# They are asked for apart, as a device may refuse a filter that names a node it lacks. They are
# asked for whatever the hello says, as some devices do not list their modules.
_INTERFACE_MODELS = (
    (_IETF, "interfaces", _IETF_LEAVES),
    (_IETF, "interfaces-state", _IETF_LEAVES),
    (_OPENCONFIG, "interfaces", _OPENCONFIG_LEAVES),
)
_UP = "up"
_DOWN = frozenset({"down", "testing", "dormant", "not-present", "lower-layer-down"})
"""The values of `oper-status` in which no packet passes (RFC 8343). `unknown` is neither."""


@dataclass(frozen=True)
class OperationalState:
    """What one device reports. A port that is neither up nor down was not seen."""

    up: frozenset[str] = frozenset()
    down: Mapping[str, str] = field(default_factory=dict)
    """The ports that are down, each with the device's reason."""
    problems: tuple[str, ...] = ()
    """Why some or all of its config is not in force."""
    warnings: tuple[str, ...] = ()


def read_operational_state(
    session: Session, platform: Platform, ports: Collection[str]
) -> OperationalState:
    """The state of these ports, under their names in the inventory."""
    if MODULE in platform.modules:
        return _read_forwarding_state(session)
    reported: dict[str, str] = {}
    state = OperationalState()
    for model in _INTERFACE_MODELS:
        if len(state.up) + len(state.down) == len(ports):
            break
        for top in _get(session, *model):
            reported = dict(_interface_statuses(top)) | reported
        state = _match_ports(reported, ports)
    return state


def _get(session: Session, space: str, top: str, leaves: str) -> list[Element]:
    """Nothing, if the device does not have this part of a model or does not show it to us."""
    wanted = f'<{top} xmlns="{space}">{leaves}</{top}>'
    with suppress(RefusedError):
        data = session.get(parse_xml(f'<filter xmlns="{NETCONF}" type="subtree">{wanted}</filter>'))
        return list(data.iterchildren(f"{{{space}}}{top}"))
    return []


def _read_forwarding_state(session: Session) -> OperationalState:
    tops = _get(session, MODULE.namespace, "forwarding-state", "<problem/><warning/><port/>")
    ports = {leaf(port, "name") or "": port for top in tops for port in children(top, "port")}
    down = {
        name: leaf(port, "down-reason") or "down"
        for name, port in ports.items()
        if leaf(port, "oper-status") == "down"
    }
    problems, warnings = (
        tuple(value(each) for top in tops for each in children(top, name))
        for name in ("problem", "warning")
    )
    # A switch also lists a port that it cannot open as a problem, which affects only that port.
    of_one_port = tuple(f"port '{name}': " for name in down)
    return OperationalState(
        frozenset(name for name, port in ports.items() if leaf(port, "oper-status") == _UP),
        down,
        tuple(problem for problem in problems if not problem.startswith(of_one_port)),
        (*(problem for problem in problems if problem.startswith(of_one_port)), *warnings),
    )


def _interface_statuses(top: Element) -> Iterator[tuple[str, str]]:
    """The name and status of each interface, with OpenConfig's sub-interfaces as 'name.index'."""
    for interface in children(top, "interface"):
        name = leaf(interface, "name") or ""
        subinterfaces = descendants(interface, "subinterfaces/subinterface")
        named = [(name, interface), *((f"{name}.{leaf(s, 'index')}", s) for s in subinterfaces)]
        for each, element in named:
            for path in ("oper-status", "state/oper-status"):
                for found in descendants(element, path):
                    status = value(found).lower().replace("_", "-")
                    if status == _UP or status in _DOWN:
                        yield each, status


def _match_ports(reported: Mapping[str, str], ports: Collection[str]) -> OperationalState:
    """A sub-interface is down if its parent is, but a parent that is up proves nothing of it."""
    up, down = set(), {}
    for port in ports:
        parent, _, unit = port.rpartition(".")
        if reported.get(port) in _DOWN:
            down[port] = reported[port]
        elif unit.isdigit() and reported.get(parent) in _DOWN:
            down[port] = "lower-layer-down"
        elif port in reported:
            up.add(port)
    return OperationalState(frozenset(up), down)
