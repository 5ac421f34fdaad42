"""Laying out a plan's nodes, links and clients as containerlab wants them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import Any

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.inventory.naming import distinct
from rfd_deploy.lab.containerlab.kinds import KINDS, PLACEHOLDER, SWITCH, ContainerKind
from rfd_deploy.lab.ethernet.wiring import CLIENT_MTU, CLIENT_SUBNET
from rfd_deploy.lab.spec import MOST_NODES
from rfd_deploy.switch.files import DEFAULT_DIRECTORY
from rfd_deploy.switch.setup import client_ports_of

NAME = "rfd"
SWITCHES = "switches"
"""The folder that holds each switch's directory."""

_MANAGEMENT = IPv4Network("172.30.252.0/22")  # its first address is the gateway's
_LONGEST_NAME = 40  # containerlab adds a prefix, and a host name has at most 63 characters


@dataclass(frozen=True, slots=True)
class Container:
    """One node of the plan."""

    name: str
    kind: ContainerKind
    address: str
    """On the management network."""
    interfaces: Mapping[str, str]
    """By the port's name in the inventory."""
    renamed_ports: tuple[str, ...]
    """Those that this kind has no name for, and that got a free interface."""


def place_nodes(inventory: Inventory) -> dict[str, Container]:
    if len(inventory.nodes) > MOST_NODES:
        raise InputError(f"a lab has at most {MOST_NODES:,} nodes")
    ports: dict[str, list[str]] = {node: [] for node in inventory.nodes}
    for at, port in (*inventory.ports, *client_ports_of(inventory)):
        ports[at].append(port)
    names = distinct([_plain_name(node) for node in inventory.nodes])
    containers = {}
    for number, (node, name) in enumerate(zip(inventory.nodes.values(), names, strict=True), 2):
        kind = KINDS.get(node.platform, PLACEHOLDER)
        interfaces, renamed = kind.name_interfaces(ports[node.name])
        address = str(_MANAGEMENT[number])
        containers[node.name] = Container(name, kind, address, interfaces, tuple(renamed))
    return containers


def build_topology(inventory: Inventory, containers: Mapping[str, Container]) -> dict[str, Any]:
    def endpoint(node: str, port: str) -> str:
        return f"{containers[node].name}:{containers[node].interfaces[port]}"

    nodes = {container.name: _describe(container) for container in containers.values()}
    links: list[dict[str, Any]] = [
        {"endpoints": [endpoint(end, link.port(end)) for end in (link.a, link.b)]}
        for link in inventory.links.values()
    ]
    addresses = {node: CLIENT_SUBNET[number] for number, node in enumerate(containers, 1)}
    for service in inventory.services.values():
        ends = (service.source, service.source_port), (service.target, service.target_port)
        for (node, port), (far, _) in (ends, ends[::-1]):
            (name,) = distinct([_plain_name(f"{service.name}-{containers[node].name}")], nodes)
            nodes[name] = {
                "kind": SWITCH.name,
                "cmd": "sleep infinity",
                "network-mode": "none",
                "env": {"RFD_PEER": str(addresses[far])},
                "exec": [f"ip address add {addresses[node]}/{CLIENT_SUBNET.prefixlen} dev eth1"],
            }
            links.append({"endpoints": [endpoint(node, port), f"{name}:eth1"], "mtu": CLIENT_MTU})
    kinds = {SWITCH, *(container.kind for container in containers.values())}
    return {
        "name": NAME,
        "mgmt": {"network": f"{NAME}-management", "ipv4-subnet": str(_MANAGEMENT)},
        "topology": {
            "kinds": {k.name: {"image": k.image} for k in sorted(kinds, key=lambda k: k.name)},
            "nodes": nodes,
            "links": links,
        },
    }


def _describe(container: Container) -> dict[str, Any]:
    node: dict[str, Any] = {"kind": container.kind.name, "mgmt-ipv4": container.address}
    if container.kind is SWITCH:
        # A switch takes each interface when it appears, so it need not wait for its links.
        node["cmd"] = "rfd-deploy switch run"
        node["binds"] = [f"{SWITCHES}/{container.name}:{DEFAULT_DIRECTORY}"]
    return node


def _plain_name(name: str) -> str:
    """One that is a host name and a folder's name, and that containerlab will not expand."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:_LONGEST_NAME].strip("-") or "node"
