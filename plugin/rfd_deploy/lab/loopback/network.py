"""The lab's cables and client ports: UDP sockets around each node's forwarder."""

import heapq
import itertools
import select
import socket
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from rfd_deploy.forwarding.model import Hop, NodeConfig
from rfd_deploy.forwarding.tables import ForwardingTables
from rfd_deploy.inventory.model import Link
from rfd_deploy.lab import udp
from rfd_deploy.lab.model import ClientPort, LabSpec, LinkStatus, cabling_of
from rfd_deploy.lab.udp_ports import UdpPort, count_overflow, lend_ports
from rfd_deploy.switch.packets.forwarder import Forwarder
from rfd_deploy.switch.state import DownReason, NodeState, PortState

# Links are read faster than clients can fill them, so that too much traffic is dropped at the edge.
_LINK_BATCH = 512
_MOST_DELAYED_BYTES = 64 * 2**20
_BOOKKEEPING_BYTES = 256


@dataclass(slots=True)
class _Cable:
    link: Link
    delay: float
    ends: dict[str, socket.socket]
    up: bool = True
    carried: int = 0
    lost: int = 0


_Way = tuple[_Cable, socket.socket, udp.Address]


class LoopbackNetwork:
    def __init__(self, spec: LabSpec):
        self.poller = select.epoll()
        self.forwarders = {
            node: Forwarder(
                partial(self._way_out, node),
                partial(self._send, node),
                partial(self._deliver, node),
            )
            for node in spec.cabling.nodes
        }
        self._tables = ForwardingTables(spec.cabling, {})
        self._readers: dict[int, Callable[[float], None]] = {}
        self._cables: dict[str, _Cable] = {}
        self._ways: dict[str, dict[str, _Way]] = {node: {} for node in spec.cabling.nodes}
        self._clients: dict[tuple[str, str], UdpPort] = {}
        self._delayed: list[tuple[float, int, _Way, bytes]] = []
        self._delayed_bytes = 0
        self._order = itertools.count()
        self._unsent = 0
        for link in spec.cabling.links.values():
            self._lay(link, float(link.delay or 0) / 1000 if spec.delays else 0)
        for (node, interface), service in spec.client_ports.items():
            self._open_client(node, interface, service)

    def program(self, node: str, config: NodeConfig) -> None:
        for coders in (config.encoders, config.decoders):
            for coder in coders:
                self._open_client(node, coder.interface, coder.service)
        self.forwarders[node].program(config)

    def set_down(self, links: Iterable[str], now: float) -> None:
        """These links are cut, and all others whole. A cut is a loss of signal at both ends."""
        down = set(links)
        for name, cable in self._cables.items():
            if cable.up == (name in down):
                cable.up = not cable.up
                for node in cable.ends:
                    self.forwarders[node].set_signal(cable.link.port(node), cable.up, now)

    def lend(self, ports: Iterable[int], borrower: udp.Address | None) -> None:
        lend_ports(self._clients.values(), ports, borrower)

    def state(self, node: str) -> NodeState:
        ports = [
            PortState(port, client=False, down=None if cable.up else DownReason.NO_SIGNAL)
            for port, (cable, _, _) in self._ways[node].items()
        ]
        ports += [PortState(port, client=True) for at, port in self._clients if at == node]
        forwarder = self.forwarders[node]
        functions = tuple(forwarder.functions(node))
        return NodeState(
            "loopback",
            "this lab's links are UDP sockets",
            tuple(ports),
            functions,
            {**forwarder.dropped},
        )

    def next_due(self) -> float | None:
        """When a delayed packet next reaches the end of its link, by `time.monotonic`."""
        return self._delayed[0][0] if self._delayed else None

    def step(self, now: float) -> bool:
        """Move waiting packets on by a hop. False if there were none."""
        real_time = time.monotonic()
        for _ in range(_LINK_BATCH):
            if not self._delayed or self._delayed[0][0] > real_time:
                break
            _, _, way, packet = heapq.heappop(self._delayed)
            self._delayed_bytes -= len(packet) + _BOOKKEEPING_BYTES
            self._transmit(way, packet)
        ready = self.poller.poll(0)
        for descriptor, _ in ready:
            self._readers[descriptor](now)
        return bool(ready)

    def dropped(self, *, all_clients: bool) -> int:
        """Packets lost to full sockets and queues: on links, and at all or at lent client ports."""
        ends = [end for cable in self._cables.values() for end in cable.ends.values()]
        at_clients = count_overflow(self._clients.values(), only_lent=not all_clients)
        return self._unsent + sum(map(udp.overflow, ends)) + at_clients

    def links(self) -> dict[str, LinkStatus]:
        return {
            name: LinkStatus(
                {node: udp.port_of(end) for node, end in cable.ends.items()},
                *cabling_of(cable.link),
                round(cable.delay * 1000, 6),
                cable.up,
                cable.carried,
                cable.lost,
            )
            for name, cable in self._cables.items()
        }

    def client_ports(self) -> tuple[ClientPort, ...]:
        return tuple(client.status(*end) for end, client in self._clients.items())

    def _lay(self, link: Link, delay: float) -> None:
        ends = {link.a: udp.open_socket(), link.b: udp.open_socket()}
        self._cables[link.name] = cable = _Cable(link, delay, ends)
        for node, end in ends.items():
            self._ways[node][link.port(node)] = cable, end, ends[link.other(node)].getsockname()
            self._watch(end, partial(_read_link, end, self.forwarders[node], link.port(node)))

    def _open_client(self, node: str, interface: str, service: str) -> None:
        if (node, interface) not in self._clients:
            self._clients[node, interface] = client = UdpPort(service)
            forwarder = self.forwarders[node]
            self._watch(client.socket, lambda _: _read_client(client, forwarder, interface))
        self._clients[node, interface].service = service

    def _watch(self, source: socket.socket, reader: Callable[[float], None]) -> None:
        self._readers[source.fileno()] = reader
        self.poller.register(source, select.EPOLLIN)

    def _way_out(self, node: str, hop: Hop) -> str | None:
        link = self._tables.link_for(node, hop)
        return None if link is None or (link.directed and node != link.a) else link.port(node)

    def _send(self, node: str, interface: str, packet: bytes) -> None:
        way = self._ways[node][interface]
        cable = way[0]
        if not cable.delay or not cable.up:
            self._transmit(way, packet)
        elif self._delayed_bytes > _MOST_DELAYED_BYTES:
            self._unsent += 1
        else:
            self._delayed_bytes += len(packet) + _BOOKKEEPING_BYTES
            due = time.monotonic() + cable.delay
            heapq.heappush(self._delayed, (due, next(self._order), way, packet))

    def _transmit(self, way: _Way, packet: bytes) -> None:
        cable, near, far = way
        if not cable.up:
            cable.lost += 1
            return
        cable.carried += 1
        try:
            near.sendto(packet, far)
        except OSError:
            self._unsent += 1

    def _deliver(self, node: str, interface: str, packet: bytes) -> None:
        self._clients[node, interface].deliver(packet)


def _read_link(end: socket.socket, forwarder: Forwarder, interface: str, now: float) -> None:
    for packet, _ in udp.datagrams(end, _LINK_BATCH):
        forwarder.from_link(interface, packet, now)


def _read_client(client: UdpPort, forwarder: Forwarder, interface: str) -> None:
    for packet in client.receive():
        forwarder.from_client(interface, packet)
