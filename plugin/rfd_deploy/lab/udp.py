"""UDP sockets on loopback that can say what they dropped."""

import socket
import struct
from collections.abc import Iterator

from rfd_deploy.lab.model import HOST

Address = tuple[str, int]

_BUFFER_BYTES = 4 * 2**20  # the kernel lowers it to net.core.rmem_max
_SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("32xI")


def open_socket() -> socket.socket:
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    opened.bind((HOST, 0))
    opened.setblocking(False)
    return opened


def datagrams(source: socket.socket, most: int) -> Iterator[tuple[bytes, Address]]:
    """Those that are waiting, with their senders."""
    try:
        for _ in range(most):
            yield source.recvfrom(2**16)
    except BlockingIOError:
        return


def overflow(source: socket.socket) -> int:
    """How many datagrams have found its buffer full."""
    info = source.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
    return int(_MEMINFO_DROPS.unpack(info)[0])


def port_of(source: socket.socket) -> int:
    return int(source.getsockname()[1])
