"""From our inventory to Nornir's hosts, and from Nornir's hosts to our connection settings."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nornir.core.inventory import (
    ConnectionOptions,
    Defaults,
    Group,
    Groups,
    Host,
    Hosts,
    Inventory,
    ParentGroups,
)

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.devices import is_exclusive
from rfd_deploy.inventory.loader import read_devices
from rfd_deploy.inventory.model import Access, Link, Node
from rfd_deploy.netconf.ssh.config import expand_home
from rfd_deploy.plan.planner import load_inventory

NETCONF = "netconf"
"""The name of the connection options that we write and read, as nornir_netconf has it."""
EXCLUSIVE = "rfd_exclusive"
"""The key in the defaults' data that stands for a devices file's `exclusive`."""


class RfdInventory:
    """The inventory plugin: a host for each node, and a group for each platform.

    `devices` is a file like that of `--devices`. If it is exclusive, a node that it omits gets no
    host, so that no task of a rehearsal reaches the real device.
    """

    def __init__(self, inventory: str | Path, devices: str | Path | None = None):
        self._inventory = expand_home(str(inventory))
        self._devices = expand_home(str(devices)) if devices else None

    def load(self) -> Inventory:
        inventory = load_inventory(self._inventory)
        devices = read_devices(self._devices) if self._devices else {}
        links: dict[str, list[dict[str, Any]]] = {name: [] for name in inventory.nodes}
        for link in inventory.links.values():
            for end in (link.a, link.b):
                links[end].append(_link_data(link, end))
        services: dict[str, list[str]] = {name: [] for name in inventory.nodes}
        for service in inventory.services.values():
            for end in (service.source, service.target):
                services[end].append(service.name)

        exclusive = is_exclusive(devices)
        defaults = Defaults(data={EXCLUSIVE: exclusive} if devices else {})
        platforms = dict.fromkeys(node.platform for node in inventory.nodes.values())
        groups = Groups({name: Group(name, defaults=defaults) for name in platforms})
        hosts = Hosts()
        for name, node in inventory.nodes.items():
            if exclusive and name not in devices:
                continue
            access = node.access.overlaid(devices.get(name, Access()))
            hosts[name] = Host(
                name,
                hostname=access.host,
                port=access.port,
                username=access.username,
                platform=node.platform,
                groups=ParentGroups([groups[node.platform]]),
                data={**_node_data(node), "links": links[name], "services": services[name]},
                connection_options={NETCONF: _connection_options(access)},
                defaults=defaults,
            )
        return Inventory(hosts, groups, defaults)


def _node_data(node: Node) -> dict[str, Any]:
    return {
        "functions": sorted(map(str, node.functions)),
        "drained": node.drained,
        "latitude": node.latitude,
        "longitude": node.longitude,
    }


def _link_data(link: Link, end: str) -> dict[str, Any]:
    peer = link.other(end)
    return {
        "name": link.name,
        "port": link.port(end),
        "peer": peer,
        "peer_port": link.port(peer),
        "capacity": link.capacity,
    }


def _connection_options(access: Access) -> ConnectionOptions:
    extras = {"key_filename": access.key_file, "known_hosts": access.known_hosts}
    return ConnectionOptions(extras={k: v for k, v in extras.items() if v})


def node_of(host: Host) -> str:
    """A host stands for the node of its name, or for the one that its `rfd_node` data names."""
    return str(host.get("rfd_node", host.name))


def hosts_by_node(hosts: Iterable[Host]) -> dict[str, Host]:
    found: dict[str, Host] = {}
    for host in hosts:
        first = found.setdefault(node_of(host), host)
        if first is not host:
            raise InputError(
                f"hosts '{first.name}' and '{host.name}' both stand for node '{node_of(host)}'",
                "correct the `rfd_node` of one",
            )
    return found


def access_of(host: Host) -> tuple[Access, str | None]:
    """How to reach a host, and its password, with what it inherits from groups and defaults."""
    given = host.get_connection_parameters(NETCONF)
    extras = given.extras or {}
    port = _text(given.port)
    if port and not port.isdecimal():
        raise InputError(f"host '{host.name}' has the port '{port}'", "give a number")

    def file(key: str) -> str | None:
        path = extras.get(key)
        if path and not isinstance(path, str | Path):
            raise InputError(f"host '{host.name}' has {path!r} for {key}", "give one path")
        return str(expand_home(str(path)).absolute()) if path else None

    access = Access(
        host=_text(given.hostname),
        port=int(port) if port else None,
        username=_text(given.username),
        key_file=file("key_filename"),
        known_hosts=file("known_hosts"),
    )
    return access, _text(given.password)


def _text(value: object) -> str | None:
    """YAML makes a number of a password such as 1234."""
    return None if value is None or value == "" else str(value)
