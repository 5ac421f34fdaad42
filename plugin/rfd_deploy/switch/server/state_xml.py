"""A node's operational state as XML.

An `rfd` node reports it all in its own module. A lab node that stands in for a router reports only
its ports, in ietf-interfaces (RFC 8343), as a router would.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

from lxml import etree

from rfd_deploy.configs.yang_path import LabSchema
from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.switch.state import NodeState, PortState
from rfd_deploy.switch.status import FunctionStatus
from rfd_deploy.text import printable
from rfd_deploy.xmltree import Element, add, add_identity

LISTS = frozenset({"port", "drop", "entry", "encoder", "decoder", "input", "interface"})
"""The names of the YANG lists in either form."""

_IETF = "urn:ietf:params:xml:ns:yang:"
_PORT_MODULES = "ietf-interfaces", "iana-if-type"
_STARTED = datetime.now(UTC).isoformat(timespec="seconds")


def add_state_modules(platform: Platform, schema: LabSchema) -> LabSchema:
    """The schema, with the modules that the platform's state is in."""
    if MODULE in platform.modules:
        return schema
    return replace(schema, modules=tuple(dict.fromkeys((*schema.modules, *_PORT_MODULES))))


def state_element(platform: Platform, state: NodeState) -> Element:
    return _forwarding_state(state) if MODULE in platform.modules else _interfaces_state(state)


def _forwarding_state(state: NodeState) -> Element:
    top = _top(MODULE.namespace, "forwarding-state")
    _add_leaves(top, {"engine": state.engine, "engine_reason": printable(state.engine_reason)})
    for name, messages in (("problem", state.problems), ("warning", state.warnings)):
        for message in messages:
            add(top, name, printable(message))
    _add_drops(top, state.dropped)
    for port in state.ports:
        _add_port(add(top, "port"), port)
    for function in state.functions:
        if function.label is not None:
            _add_entry(add(top, "entry"), function)
        else:
            coder = add(top, function.kind)
            _add_leaves(coder, {"service": function.service, "window": function.window})
            _add_leaves(coder, function.counters)
            _add_drops(coder, function.dropped)
            _add_inputs(coder, "sub-flow", function.inputs)
    return top


def _add_port(element: Element, port: PortState) -> None:
    leaves = {
        "name": port.name,
        "role": "client" if port.client else "link",
        "oper_status": "down" if port.down else "up",
        "down_reason": port.down,
        "interface": port.interface,
        "mtu": port.mtu,
        "required_mtu": port.required_mtu,
        "next_hop": port.next_hop,
        "next_hop_mac": port.next_hop_mac,
    }
    _add_leaves(element, leaves)


def _add_entry(entry: Element, function: FunctionStatus) -> None:
    counters = dict(function.counters)
    _add_leaves(entry, {"label": function.label, "service": function.service})
    _add_leaves(entry, {name: counters.pop(name) for name in ("received", "sent")})
    _add_drops(entry, function.dropped)
    if function.inputs:
        merger = add(entry, "merger")
        _add_leaves(merger, {"window": function.window, "selected_interface": function.selected})
        _add_leaves(merger, counters)
        _add_inputs(merger, "interface", function.inputs)


def _add_inputs(parent: Element, key: str, inputs: Mapping[str, int]) -> None:
    for name, received in inputs.items():
        _add_leaves(add(parent, "input"), {key: name, "received": received})


def _add_drops(parent: Element, dropped: Mapping[str, int]) -> None:
    for reason, packets in dropped.items():
        _add_leaves(add(parent, "drop"), {"reason": reason.replace("_", "-"), "packets": packets})


def _interfaces_state(state: NodeState) -> Element:
    top = _top(f"{_IETF}ietf-interfaces", "interfaces-state")
    for number, port in enumerate(state.ports, 1):
        interface = add(top, "interface")
        add(interface, "name", port.name)
        add_identity(interface, "type", f"{_IETF}iana-if-type", "ethernetCsmacd")
        status = "down" if port.down else "up"
        _add_leaves(interface, {"admin_status": "up", "oper_status": status, "if_index": number})
        add(add(interface, "statistics"), "discontinuity-time", _STARTED)
    return top


def _top(space: str, name: str) -> Element:
    return etree.Element(f"{{{space}}}{name}", nsmap={None: space})  # type: ignore[dict-item]


def _add_leaves(parent: Element, leaves: Mapping[str, object]) -> None:
    for name, value in leaves.items():
        if value is not None:
            add(parent, name.replace("_", "-"), str(value))
