"""The lab's namespaces and veth pairs. Nothing here touches the namespace that it is called in."""

import itertools
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Network
from pathlib import Path

from rfd_deploy.errors import RfdError
from rfd_deploy.inventory.model import Inventory, Link
from rfd_deploy.switch import iproute
from rfd_deploy.switch.linux.model import PortSettings
from rfd_deploy.switch.linux.namespaces import Namespace

CLIENT_INTERFACE = "eth0"
CLIENT_MTU = 1500
CLIENT_SUBNET = IPv4Network("198.18.0.0/16")  # RFC 2544 sets it aside for tests

_CLIENT_PORT_MTU = 9000  # so that a client may raise its own
_LINK_MTU = 9500
_FIRST_INDEX = 100_000
_NODE_SYSCTLS = {
    # A cut disables one end of a link, and a restored link is to work at once.
    "ipv6/conf/default/keep_addr_on_down": "1",
    "ipv6/conf/default/accept_dad": "0",
    "ipv6/conf/default/router_solicitations": "0",
}


@dataclass(frozen=True, slots=True)
class ClientHost:
    namespace: Namespace
    address: str
    port: PortSettings
    """The node's end of its cable."""


def require_namespaces() -> None:
    iproute.require_tools()
    try:
        Namespace().close()
    except OSError as error:
        raise RfdError(
            f"cannot make a network namespace: {error.strerror}",
            "run the Ethernet lab as root, or leave out --ethernet",
        ) from error


class Wiring:
    """The methods block while `ip` runs."""

    def __init__(self, cabling: Inventory):
        self._cabling = cabling
        self.nodes = {name: Namespace() for name in cabling.nodes}
        self._node_numbers = {name: number for number, name in enumerate(cabling.nodes, 1)}
        # By number, since a port's name may be anything.
        self._interfaces = {name: f"link{number}" for number, name in enumerate(cabling.links)}
        # The kernel delays a carrier change by up to a second if a veth has its peer's index.
        self._indexes = itertools.count(_FIRST_INDEX)
        self._client_numbers = itertools.count()

    def lay_links(self) -> None:
        commands: dict[str, list[str]] = {name: [] for name in self.nodes}
        for link in self._cabling.links.values():
            name = self._interfaces[link.name]
            far = self.nodes[link.b]
            commands[link.a].append(self._veth(name, _LINK_MTU, name, _LINK_MTU, far))
        for namespace in self.nodes.values():
            namespace.call(_set_sysctls)
        for node, lines in commands.items():
            _run_batch(self.nodes[node], lines)

    def link_ports(self, node: str) -> list[PortSettings]:
        links = (link for (at, _), link in self._cabling.ports.items() if at == node)
        return [self._link_port(link, node) for link in links]

    def add_client(self, node: str, port: str) -> ClientHost:
        """Every client of a node has the same address, since each service is a LAN of its own."""
        namespace, name = Namespace(), f"client{next(self._client_numbers)}"
        address = str(CLIENT_SUBNET[self._node_numbers[node]])
        cable = self._veth(name, _CLIENT_PORT_MTU, CLIENT_INTERFACE, CLIENT_MTU, namespace)
        _run_batch(self.nodes[node], [cable])
        commands = [f"address add {address}/{CLIENT_SUBNET.prefixlen} dev {CLIENT_INTERFACE}"]
        commands += [f"link set dev {each} up" for each in ("lo", CLIENT_INTERFACE)]
        _run_batch(namespace, commands)
        return ClientHost(namespace, address, PortSettings(port, name, client=True))

    def set_link(self, link: Link, up: bool) -> None:
        """One end is disabled, which takes the carrier from the other."""
        command = f"link set dev {self._interfaces[link.name]} {'up' if up else 'down'}"
        _run_batch(self.nodes[link.a], [command])

    def count_frames(self) -> dict[str, tuple[int, int]]:
        """For each link, the frames that its two ends have sent, and those that they could not."""
        totals = dict.fromkeys(self._interfaces.values(), (0, 0))
        for namespace in self.nodes.values():
            for found in namespace.call(partial(iproute.query, "ip", "-statistics", "link")):
                if (name := found["ifname"]) in totals:
                    sent, (carried, lost) = found["stats64"]["tx"], totals[name]
                    totals[name] = carried + sent["packets"], lost + sent["dropped"]
        return {link: totals[interface] for link, interface in self._interfaces.items()}

    def _link_port(self, link: Link, node: str) -> PortSettings:
        address, far = link.address(node), link.address(link.other(node))
        next_hop = far if address else None
        return PortSettings(link.port(node), self._interfaces[link.name], False, address, next_hop)

    def _veth(self, name: str, mtu: int, far_name: str, far_mtu: int, far: Namespace) -> str:
        return (
            f"link add name {name} index {next(self._indexes)} mtu {mtu} type veth "
            f"peer name {far_name} index {next(self._indexes)} mtu {far_mtu} netns {far.path}"
        )


def _set_sysctls() -> None:
    for name, value in _NODE_SYSCTLS.items():
        if (path := Path("/proc/sys/net", name)).exists():
            path.write_text(value)


def _run_batch(namespace: Namespace, commands: list[str]) -> None:
    namespace.call(partial(iproute.batch, commands))
