"""What an engine adds to the interfaces that it is given, and its removal.

A client's frames may reach the node unfinished: its kernel leaves checksums and TCP segmentation to
hardware, and the node's own kernel joins received segments. So each client port gets an inner veth
pair with no offloads. Every frame of the client is redirected into it, which keeps the frame from
the node's own stack, and makes the kernel finish it before the engine sees it.
"""

import array
import errno
import fcntl
import os
import secrets
import socket
import struct
import zlib
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from rfd_deploy.errors import RfdError
from rfd_deploy.switch.iproute import batch, run

SOL_PACKET = 263

_PACKET_ADD_MEMBERSHIP, _PACKET_MR_PROMISC, _PACKET_MR_MULTICAST = 1, 1, 0
_ANY_MPLS_NEIGHBOUR = bytes.fromhex("01005e900000")  # RFC 7213
_SIOCETHTOOL, _ETHTOOL_GFEATURES, _ETHTOOL_SFEATURES = 0x8946, 0x3A, 0x3B
_FILTER_PRIORITY = "49000"  # after any that the operator has, such as a policer

# Classic BPF, which needs no privilege.
_MATCH_ALL = "1,6 0 0 4294967295"
_DROP_ALL = "1,6 0 0 2"  # TC_ACT_SHOT


class InnerPair(NamedTuple):
    inlet: str
    outlet: str


def inner_pair(interface: str) -> InnerPair:
    """The names follow from the client interface's, so that a later process finds them."""
    stem = f"rfd{zlib.crc32(os.fsencode(interface)):08x}"
    return InnerPair(f"{stem}a", f"{stem}b")


def index_of(interface: str) -> int | None:
    try:
        return socket.if_nametoindex(interface)
    except OSError:
        return None


def claim(interface: str) -> socket.socket:
    """Keep other engines off an interface until the result is closed, or this process ends."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        # An abstract address belongs to the network namespace, as the interface does.
        lock.bind(b"\0rfd-deploy/interface/" + os.fsencode(interface))
    except OSError as error:
        lock.close()
        if error.errno != errno.EADDRINUSE:
            raise
        raise RfdError(
            f"interface {interface} is in use by a running switch", "stop that switch first"
        ) from None
    return lock


def clean_up(interfaces: Iterable[str]) -> None:
    """Remove what a crashed engine left on these interfaces."""
    names = set(interfaces)
    with ExitStack() as claims:
        for name in names:
            claims.enter_context(claim(name))
        remove_inner_pairs(names)


def add_inner_pairs(interfaces: Collection[str]) -> None:
    pairs = [inner_pair(interface) for interface in interfaces]
    # The inlet's MTU does not apply to redirected frames. Being too small for IPv6 or DHCP, it
    # keeps the node from sending frames of its own into the service.
    batch(
        f"link add name {inlet} mtu 68 arp off type veth peer name {outlet} mtu 65535 arp off"
        for inlet, outlet in pairs
    )
    if Path("/proc/sys/net/ipv6").is_dir():
        batch(f"link set dev {pair.outlet} addrgenmode none" for pair in pairs)
    for pair in pairs:
        _disable_offloads(pair.inlet)
    batch(f"link set dev {name} up" for pair in pairs for name in pair)


def remove_inner_pairs(interfaces: Iterable[str]) -> None:
    found = [name for name in interfaces if index_of(inner_pair(name).inlet)]
    for name in found:
        try:
            _remove_redirect(name)
        except RfdError:
            if index_of(name):  # an interface may go at any moment, and takes its filters along
                raise
    if found:
        # Deleting a group waits for the kernel once, and not once for each pair.
        group = 2**30 + secrets.randbelow(2**30)
        marks = [f"link set dev {inner_pair(name).inlet} group {group}" for name in found]
        batch([*marks, f"link delete group {group}"])


def redirect_with_tc(interface: str) -> None:
    """Send a client's frames into its inner pair, and drop them at the far end of that."""
    inlet, outlet = inner_pair(interface)
    run("tc", "qdisc", "add", "dev", outlet, "ingress")
    run("tc", "filter", "add", "dev", outlet, "ingress", "bpf", "da", "bytecode", _DROP_ALL)
    if not run("tc", "qdisc", "show", "dev", interface, "ingress"):
        run("tc", "qdisc", "add", "dev", interface, "ingress")
    run(
        *("tc", "filter", "add", "dev", interface, "ingress", "priority", _FILTER_PRIORITY),
        *("protocol", "all", "bpf", "bytecode", _MATCH_ALL),
        *("action", "mirred", "egress", "redirect", "dev", inlet),
    )


def widen_address_filter(index: int, *, client: bool) -> socket.socket:
    """Have a port take all of a client's frames, or a link's multicast MPLS, until this closes."""
    holder = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    kind = _PACKET_MR_PROMISC if client else _PACKET_MR_MULTICAST
    request = struct.pack("iHH8s", index, kind, 6, _ANY_MPLS_NEIGHBOUR)
    try:
        holder.setsockopt(SOL_PACKET, _PACKET_ADD_MEMBERSHIP, request)
    except OSError:
        holder.close()
        raise
    return holder


def _remove_redirect(interface: str) -> None:
    place = "dev", interface, "ingress"
    if not run("tc", "filter", "show", *place, "priority", _FILTER_PRIORITY):
        return
    run("tc", "filter", "delete", *place, "priority", _FILTER_PRIORITY)
    plain_qdisc = run("tc", "qdisc", "show", *place).startswith("qdisc ingress")
    if plain_qdisc and not run("tc", "filter", "show", *place):
        run("tc", "qdisc", "delete", *place)


def _disable_offloads(interface: str) -> None:
    """As `ethtool -K` would, for every feature that can be changed."""
    with socket.socket(socket.AF_UNIX) as control:

        def ethtool(*words: int) -> "array.array[int]":
            data = array.array("I", words)
            request = struct.pack("16sP16x", interface.encode(), data.buffer_info()[0])
            fcntl.ioctl(control, _SIOCETHTOOL, request)
            return data

        blocks = ethtool(_ETHTOOL_GFEATURES, 0)[1]
        changeable = ethtool(_ETHTOOL_GFEATURES, blocks, *[0] * 4 * blocks)[2::4]
        ethtool(_ETHTOOL_SFEATURES, blocks, *(word for mask in changeable for word in (mask, 0)))
