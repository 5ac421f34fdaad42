"""Carrying the lab's UDP client ports into an Ethernet lab, so that a drill runs in either kind.

Each datagram crosses its service in one Ethernet frame, from the interface of the client there.
"""

import asyncio
import socket
import struct
import time
from collections.abc import Collection
from contextlib import suppress

from rfd_deploy.lab import udp
from rfd_deploy.lab.ethernet.wiring import CLIENT_INTERFACE, ClientHost
from rfd_deploy.lab.model import Overload
from rfd_deploy.lab.udp_ports import UdpPort, count_overflow, lend_ports

_ETHERTYPE = 0x88B5  # IEEE 802 sets it aside for local experiments
_PREFIX = b"\xff" * 6 + bytes.fromhex("020000000001") + _ETHERTYPE.to_bytes(2)
_HEADER = struct.Struct(f"!{len(_PREFIX)}sH")  # the length tells the datagram from padding
_BUFFER_BYTES = 4 * 2**20
_BATCH = 256
_TICK_S = 0.005


class Gateway:
    def __init__(self) -> None:
        self.ports: dict[tuple[str, str], UdpPort] = {}
        self._taps: list[socket.socket] = []
        self._on_the_way = 0
        self._stalled = 0.0
        self._watching: asyncio.Task[None] | None = None

    def open(self, node: str, client: ClientHost, service: str) -> None:
        self.ports[node, client.port.name] = port = UdpPort(service)
        tap = client.namespace.call(_open_tap)
        self._taps.append(tap)
        loop = asyncio.get_running_loop()
        loop.add_reader(port.socket, self._send_in, port, tap)
        loop.add_reader(tap, self._take_out, port, tap)

    def lend(self, ports: Collection[int], borrower: udp.Address | None) -> None:
        lend_ports(self.ports.values(), ports, borrower)
        if self._watching:
            self._watching.cancel()
        self._watching = asyncio.create_task(self._measure_stalls()) if borrower else None

    async def settle(self, seconds: float) -> None:
        """The time is counted in ticks, which last longer when the machine is busy."""
        for _ in range(round(seconds / _TICK_S)):
            await asyncio.sleep(_TICK_S)
            if self._on_the_way <= 0:
                break
        self._on_the_way = 0

    def overload(self, *, only_lent: bool) -> Overload:
        dropped = count_overflow(self.ports.values(), only_lent=only_lent)
        return Overload(
            dropped + sum(map(udp.overflow, self._taps)), round(self._stalled * 1000, 3)
        )

    def _send_in(self, port: UdpPort, tap: socket.socket) -> None:
        for packet in port.receive():
            try:
                tap.send(_HEADER.pack(_PREFIX, len(packet)) + packet)
            except OSError:
                port.counters["unsent"] += 1
            else:
                self._on_the_way += 1

    def _take_out(self, port: UdpPort, tap: socket.socket) -> None:
        with suppress(OSError):  # it is empty, or the client's interface was disabled
            for _ in range(_BATCH):
                frame = tap.recv(2**16)
                self._on_the_way -= 1
                prefix, length = _HEADER.unpack_from(frame.ljust(_HEADER.size))
                # A damaged header is passed on, so that the receiver sees the damage.
                port.deliver(frame[_HEADER.size :][:length] if prefix == _PREFIX else frame)

    async def _measure_stalls(self) -> None:
        """Time for which this process could not run stands for what the nodes suffer too."""
        while True:
            start = time.monotonic()
            await asyncio.sleep(_TICK_S)
            self._stalled += max(time.monotonic() - start - 2 * _TICK_S, 0)


def _open_tap() -> socket.socket:
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    tap.bind((CLIENT_INTERFACE, _ETHERTYPE))
    tap.setblocking(False)
    return tap
