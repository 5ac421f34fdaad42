"""The lab's cables and client ports: UDP sockets around each node's forwarder."""

import heapq
import itertools
import select
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from rfd_deploy.forwarding.label_walk import ForwardingTables
from rfd_deploy.forwarding.model import Hop, NodeConfig
from rfd_deploy.inventory.model import Link
from rfd_deploy.lab.loopback import udp
from rfd_deploy.lab.model import ClientPort, LabSpec, LinkStatus, cabling_of
from rfd_deploy.switch.packets.forwarder import Forwarder

# Links are read faster than clients can fill them, so that too much traffic is dropped at the edge.
_LINK_BATCH = 512
_CLIENT_BATCH = 16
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


@dataclass(slots=True)
class _Client:
    service: str
    socket: socket.socket
    peer: udp.Address | None = None
    borrower: udp.Address | None = None
    counters: Counter[str] = field(default_factory=Counter)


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
        self._ways: dict[tuple[str, str], _Way] = {}
        self._clients: dict[tuple[str, str], _Client] = {}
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

    def set_down(self, links: Iterable[str]) -> None:
        """These links are cut, and all others whole."""
        down = set(links)
        for name, cable in self._cables.items():
            cable.up = name not in down

    def lend(self, ports: Iterable[int], borrower: udp.Address | None) -> None:
        """Keep these client ports for one address, and give all others back."""
        lent = set(ports)
        for client in self._clients.values():
            client.borrower = borrower if _port(client.socket) in lent else None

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
        sockets = [end for cable in self._cables.values() for end in cable.ends.values()]
        sockets += [c.socket for c in self._clients.values() if all_clients or c.borrower]
        return self._unsent + sum(map(udp.overflow, sockets))

    def links(self) -> dict[str, LinkStatus]:
        return {
            name: LinkStatus(
                {node: _port(end) for node, end in cable.ends.items()},
                *cabling_of(cable.link),
                round(cable.delay * 1000, 6),
                cable.up,
                cable.carried,
                cable.lost,
            )
            for name, cable in self._cables.items()
        }

    def client_ports(self) -> tuple[ClientPort, ...]:
        names = "received", "delivered", "unclaimed", "refused"
        return tuple(
            ClientPort(*end, c.service, _port(c.socket), *(c.counters[name] for name in names))
            for end, c in self._clients.items()
        )

    def _lay(self, link: Link, delay: float) -> None:
        ends = {link.a: udp.open_socket(), link.b: udp.open_socket()}
        self._cables[link.name] = cable = _Cable(link, delay, ends)
        for node, end in ends.items():
            self._ways[node, link.port(node)] = cable, end, ends[link.other(node)].getsockname()
            self._watch(end, partial(_read_link, end, self.forwarders[node], link.port(node)))

    def _open_client(self, node: str, interface: str, service: str) -> None:
        if (node, interface) not in self._clients:
            self._clients[node, interface] = client = _Client(service, udp.open_socket())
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
        way = self._ways[node, interface]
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
        if cable.up:
            cable.carried += 1
            self._send_to(near, packet, far)
        else:
            cable.lost += 1

    def _deliver(self, node: str, interface: str, packet: bytes) -> None:
        client = self._clients[node, interface]
        address = client.borrower or client.peer
        client.counters["delivered" if address else "unclaimed"] += 1
        if address:
            self._send_to(client.socket, packet, address)

    def _send_to(self, source: socket.socket, packet: bytes, address: udp.Address) -> None:
        try:
            source.sendto(packet, address)
        except OSError:
            self._unsent += 1


def _read_link(end: socket.socket, forwarder: Forwarder, interface: str, now: float) -> None:
    for packet, _ in udp.datagrams(end, _LINK_BATCH):
        forwarder.from_link(interface, packet, now)


def _read_client(client: _Client, forwarder: Forwarder, interface: str) -> None:
    for packet, sender in udp.datagrams(client.socket, _CLIENT_BATCH):
        if client.borrower is None:
            client.peer = sender
        elif sender != client.borrower:
            client.counters["refused"] += 1
            continue
        client.counters["received"] += 1
        forwarder.from_client(interface, packet)


def _port(source: socket.socket) -> int:
    return int(source.getsockname()[1])
