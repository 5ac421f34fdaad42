"""Network namespaces, veths and engines for tests and benchmarks, with no lab code.

The namespaces have no names: the kernel removes them, with all that is in them, when they close.
"""

import ctypes
import os
import random
import select
import socket
import struct
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rfd_deploy.forwarding.model import Decoder, Direction, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.engines.choice import open_engine
from rfd_deploy.switch.engines.model import SwitchPort
from rfd_deploy.switch.packets import wire
from rfd_deploy.switch.packets.coding import encode

FORWARD = Direction.FORWARD
MPLS = b"\x88\x47"
LINKS = ("l1", "l2", "l3")
PATIENCE_S = 20

_CLONE_NEWNET = 0x40000000
_SOL_PACKET, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING = 263, 8, 23
_SO_RCVBUFFORCE = 33
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result):
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _this_namespace():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


class Namespace:
    def __init__(self):
        with self._returning():
            _check(_libc.unshare(_CLONE_NEWNET))
            self.descriptor = _this_namespace()
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        self.path = f"/proc/{os.getpid()}/fd/{self.descriptor}"

    @contextmanager
    def _returning(self):
        home = _this_namespace()
        try:
            _check(_libc.setns(home, _CLONE_NEWNET))  # fails now if there would be no way back
            try:
                yield
            finally:
                _check(_libc.setns(home, _CLONE_NEWNET))
        finally:
            os.close(home)

    @contextmanager
    def entered(self):
        """This thread, and the threads and programs that it starts, are inside."""
        with self._returning():
            _check(_libc.setns(self.descriptor, _CLONE_NEWNET))
            yield

    def run(self, *command, lines=None):
        environment = {**os.environ, "PATH": f"{os.environ['PATH']}:/usr/sbin"}
        with self.entered():
            result = subprocess.run(
                command, input=lines, capture_output=True, text=True, env=environment, timeout=60
            )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def ip(self, *commands):
        return self.run("ip", "-batch", "-", lines="".join(f"{c}\n" for c in commands))

    def socket(self, *arguments):
        with self.entered():
            return socket.socket(*arguments)

    def close(self):
        os.close(self.descriptor)


def mac(number):
    return b"\x02\0\0\0" + number.to_bytes(2)


NODE_ADDRESS = "192.0.2.1"
ARP_REQUEST = (
    b"\xff" * 6
    + mac(9)
    + bytes.fromhex("0806 0001 0800 0604 0001")
    + (mac(9) + socket.inet_aton("192.0.2.9") + bytes(6) + socket.inet_aton(NODE_ADDRESS))
)


def frame(length, *tags):
    header = mac(0xAAAA) + mac(0xBBBB) + bytes.fromhex("".join(tags)) + b"\x88\xb5"
    return header + random.Random(length).randbytes(length - len(header))


def numbered(number):
    return frame(14) + number.to_bytes(4) * (12 + number % 300)


def internet_checksum(data):
    return (
        0xFFFF - int.from_bytes(data.ljust(len(data) + len(data) % 2, b"\0")) % 0xFFFF
    ).to_bytes(2)


class Tap:
    """The far end of a cable, which sends and receives frames exactly as they are on the wire."""

    def __init__(self, namespace, interface):
        self.socket = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        with suppress(PermissionError):
            self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**25)
        self.socket.bind((interface, 3))
        self.send = self.socket.send

    def arrived(self):
        frames = []
        while True:
            try:
                frame, [(_, _, extra)], _, _ = self.socket.recvmsg(2**16, 64)
            except BlockingIOError:
                return frames
            status, tag, protocol = struct.unpack("I12xHH", extra)
            if status & 0x10:  # the kernel took the outer VLAN tag out
                frame = frame[:12] + struct.pack("!HH", protocol, tag) + frame[12:]
            frames.append(frame)

    def receive(self, count=1):
        frames, deadline = self.arrived(), time.monotonic() + PATIENCE_S
        while len(frames) < count:
            left = deadline - time.monotonic()
            assert left > 0, f"{len(frames)} of {count} frames arrived"
            select.select([self.socket], [], [], left)
            frames += self.arrived()
        return frames


class Node:
    """An engine in a namespace of its own."""

    def __init__(self, rig, engine):
        self.namespace = rig.namespace()
        self.ports = {}
        self.engine = None
        if engine:
            with self.namespace.entered():
                self.engine = open_engine(engine).engine
            rig.cleanup.callback(self.close)

    def set_ports(self):
        with self.namespace.entered():
            self.engine.set_ports(self.ports.values())

    def change(self, name, **changes):
        self.ports[name] = replace(self.ports[name], **changes)
        self.set_ports()

    def program(self, config):
        self.engine.program(config)

    def settle(self):
        """BPF has dealt with a frame by the time that it is sent. Python has a queue."""
        getattr(self.engine, "drain", lambda: None)()

    def status(self):
        self.settle()
        return self.engine.status("node")

    def function(self, kind):
        return next(function for function in self.status().functions if function.kind == kind)

    def close(self):
        with self.namespace.entered():
            self.engine.close()


class Rig:
    def __init__(self):
        self.cleanup = ExitStack()
        self._addresses = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cleanup.close()

    def namespace(self):
        namespace = Namespace()
        self.cleanup.callback(namespace.close)
        return namespace

    def node(self, engine):
        return Node(self, engine)

    def cables(self, node, far, names, *, client=False, mtu=1500, far_mtu=None):
        """Veths from a node to a node or a namespace. Both ends of each have the same name."""
        other = far.namespace if isinstance(far, Node) else far
        commands = []
        for name in names:
            self._addresses += 2
            near_mac, far_mac = mac(self._addresses), mac(self._addresses + 1)
            commands.append(
                f"link add name {name} address {near_mac.hex(':')} mtu {mtu} up type veth peer "
                f"name {name} address {far_mac.hex(':')} mtu {far_mtu or mtu} netns {other.path}"
            )
            node.ports[name] = SwitchPort(name, name, client, mtu, near_mac, far_mac)
            if isinstance(far, Node):
                far.ports[name] = SwitchPort(name, name, False, mtu, far_mac, near_mac)
        node.namespace.ip(*commands)
        other.ip(*(f"link set dev {name} up" for name in names))
        for namespace in (node.namespace, other):
            # Asking makes the kernel act on the carrier now, and not up to a second later.
            namespace.ip(*(f"link show dev {name}" for name in names))

    def tap(self, namespace, interface):
        tap = Tap(namespace, interface)
        self.cleanup.callback(tap.socket.close)
        return tap


def end_node(clients=("c0",), links=LINKS, window=1024):
    """Both directions of one service for each client port, with a sub-flow on each link."""
    entries, encoders, decoders = [], [], []
    for number, client in enumerate(clients):
        service, ways = f"s{number}", list(zip(SubFlowId, links, strict=False))
        labels = {part: 100 + 3 * number + index for index, part in enumerate(SubFlowId)}
        entries += [Entry(labels[part], service, FORWARD, part, (link,), ()) for part, link in ways]
        outputs = {part: (Hop(link, labels[part]),) for part, link in ways}
        encoders.append(Encoder(service, FORWARD, client, outputs))
        inputs = {part: (labels[part],) for part, _ in ways}
        decoders.append(Decoder(service, FORWARD, client, History(window), inputs))
    return NodeConfig(tuple(entries), tuple(encoders), tuple(decoders))


class Line:
    """Clients, an end node, three links, an end node, clients."""

    def __init__(self, rig, engines, *, services=1, mtu=1500, link_mtu=1500, client_mtu=None):
        self.nodes = [rig.node(engine) for engine in engines]
        self.clients = [rig.namespace(), rig.namespace()]
        self.client_ports = [f"c{number}" for number in range(services)]
        rig.cables(*self.nodes, LINKS, mtu=link_mtu)
        for node, clients in zip(self.nodes, self.clients, strict=True):
            rig.cables(node, clients, self.client_ports, client=True, mtu=mtu, far_mtu=client_mtu)
            if node.engine:
                node.set_ports()
                node.program(end_node(self.client_ports))


class Bench:
    """One end node, with a tap on its client port and on each link."""

    def __init__(self, rig, engine, *, client="c0", links=LINKS, link_mtu=1500):
        self.node, self.outside = rig.node(engine), rig.namespace()
        rig.cables(self.node, self.outside, [client], client=True)
        rig.cables(self.node, self.outside, links, mtu=link_mtu)
        self.node.set_ports()
        self.node.program(end_node([client], links))
        self.client = rig.tap(self.outside, client)
        self.links = [rig.tap(self.outside, link) for link in links]
        self._ports = [self.node.ports[link] for link in links]

    def mpls(self, link, label, sequence, payload):
        """A frame as the neighbour on the link of this number would send it."""
        port = self._ports[link]
        return port.address + port.next_hop + MPLS + wire.pack(label, 64, sequence, payload)

    def parts(self, sequence, client_frame):
        """What the far end node would send on each link."""
        payloads = enumerate(encode(client_frame).values())
        return [self.mpls(link, 100 + link, sequence, payload) for link, payload in payloads]
