"""The UDP ports on loopback through which a drill, or anybody, sends into the lab's services."""

import socket
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from rfd_deploy.lab import udp
from rfd_deploy.lab.model import ClientPort

_BATCH = 16  # small, so that too much traffic is dropped at the edge and not on a link


@dataclass(slots=True)
class UdpPort:
    """One end of a service. What leaves the service there goes to whoever last sent to it."""

    service: str
    socket: "socket.socket" = field(default_factory=udp.open_socket)
    peer: udp.Address | None = None
    borrower: udp.Address | None = None
    counters: Counter[str] = field(default_factory=Counter)

    def receive(self) -> Iterator[bytes]:
        """Some of the waiting packets that are to enter the service."""
        for packet, sender in udp.datagrams(self.socket, _BATCH):
            if self.borrower is None:
                self.peer = sender
            elif sender != self.borrower:
                self.counters["refused"] += 1
                continue
            self.counters["received"] += 1
            yield packet

    def deliver(self, packet: bytes) -> None:
        address = self.borrower or self.peer
        self.counters["delivered" if address else "unclaimed"] += 1
        if address:
            try:
                self.socket.sendto(packet, address)
            except OSError:
                self.counters["unsent"] += 1

    def status(self, node: str, interface: str) -> ClientPort:
        received, delivered, unclaimed, refused = (
            self.counters[name] for name in ("received", "delivered", "unclaimed", "refused")
        )
        port = udp.port_of(self.socket)
        return ClientPort(
            node, interface, self.service, port, received, delivered, unclaimed, refused
        )


def lend_ports(ports: Iterable[UdpPort], lent: Iterable[int], borrower: udp.Address | None) -> None:
    """Keep the ports with these numbers for one address, and give all others back."""
    numbers = set(lent)
    for port in ports:
        port.borrower = borrower if udp.port_of(port.socket) in numbers else None


def count_overflow(ports: Iterable[UdpPort], *, only_lent: bool) -> int:
    """The packets that found a socket full."""
    return sum(
        port.counters["unsent"]
        + (udp.overflow(port.socket) if port.borrower or not only_lent else 0)
        for port in ports
    )
