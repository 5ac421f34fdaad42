"""The Python engine: the packet functions of `switch.packets`, between AF_PACKET sockets."""

import ctypes
import os
import select
import socket
import struct
import threading
from typing import NamedTuple

from rfd_deploy.errors import RfdError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.switch.engines import interfaces
from rfd_deploy.switch.engines.base import MPLS_ETHERTYPE, Attachment, BaseEngine
from rfd_deploy.switch.engines.interfaces import SOL_PACKET
from rfd_deploy.switch.engines.limits import ETHERNET_HEADER, LARGEST_FRAME, VLAN_TAG
from rfd_deploy.switch.engines.model import EngineName, EngineStatus, SwitchPort
from rfd_deploy.switch.packets.counters import Drop, drops
from rfd_deploy.switch.packets.forwarder import Forwarder

# Each link is read faster than all clients together, so that excess is dropped at the edge.
_LINK_BATCH, _CLIENT_BATCH = 64, 32
_QUEUE_BYTES = 4 * 2**20
_VLAN_ETHERTYPE = b"\x81\x00"

_ETH_P_ALL, _PACKET_STATISTICS, _PACKET_IGNORE_OUTGOING = 3, 6, 23
_SO_ATTACH_FILTER, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 26, 32, 33

# Socket filters, in classic BPF: (operation, jump if true, jump if false, operand).
_Filter = list[tuple[int, int, int, int]]
_LOAD, _IF_EQUAL, _KEEP_BYTES = 0x20, 0x15, 0x06
_PROTOCOL, _PACKET_TYPE, _VLAN_PRESENT = (2**32 - 0x1000 + offset for offset in (0, 4, 48))
_WHOLE = 2**17
_ONLY_OUTGOING: _Filter = [
    (_LOAD, 0, 0, _PACKET_TYPE),
    (_IF_EQUAL, 0, 1, socket.PACKET_OUTGOING),
    (_KEEP_BYTES, 0, 0, _WHOLE),
    (_KEEP_BYTES, 0, 0, 0),
]
_ONLY_MPLS: _Filter = [
    (_LOAD, 0, 0, _PROTOCOL),
    (_IF_EQUAL, 0, 6, int.from_bytes(MPLS_ETHERTYPE)),
    (_LOAD, 0, 0, _VLAN_PRESENT),
    (_IF_EQUAL, 0, 4, 0),
    (_LOAD, 0, 0, _PACKET_TYPE),
    (_IF_EQUAL, 0, 1, socket.PACKET_OTHERHOST),
    (_KEEP_BYTES, 0, 0, 1),  # one byte is enough to count a frame for another address
    (_KEEP_BYTES, 0, 0, _WHOLE),
    (_KEEP_BYTES, 0, 0, 0),
]


class _Output(NamedTuple):
    socket: socket.socket
    port: SwitchPort
    header: bytes | None


class PythonEngine(BaseEngine):
    name = EngineName.PYTHON

    def __init__(self) -> None:
        super().__init__()
        lengths = range(ETHERNET_HEADER, LARGEST_FRAME + 1)
        self._forwarder = Forwarder(self._way_out, self._send, self._deliver, lengths)
        self._forwarding = threading.Lock()
        self._inputs: dict[int, tuple[socket.socket, SwitchPort]] = {}
        self._senders: dict[str, socket.socket] = {}
        self._outputs: dict[str, _Output] = {}
        self._buffer = memoryview(bytearray(_WHOLE))
        self._poller = select.epoll()
        self._wake = os.eventfd(0)
        self._poller.register(self._wake, select.EPOLLIN)
        self._thread = threading.Thread(target=self._run, name="forwarding", daemon=True)
        self._thread.start()

    def drain(self) -> None:
        """Return once every frame that has arrived has been dealt with."""
        while self._step(0):
            pass

    def _attach(self, attachment: Attachment) -> None:
        port, held = attachment.port, attachment.held
        if port.client:
            # A frame that leaves the inlet is finished, and has its VLAN tags back in place.
            inlet = interfaces.inner_pair(port.interface).inlet
            receiver = held.enter_context(_open(inlet, _ONLY_OUTGOING))
            sender = held.enter_context(_open(port.interface, None))
            interfaces.redirect_with_tc(port.interface)
        else:
            sender = receiver = held.enter_context(_open(port.interface, _ONLY_MPLS))
            receiver.setsockopt(SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        with self._forwarding:
            self._senders[port.name] = sender
            self._inputs[receiver.fileno()] = receiver, port
            self._poller.register(receiver, select.EPOLLIN)
        held.callback(self._detach, receiver)

    def _detach(self, receiver: socket.socket) -> None:
        with self._forwarding:
            self._poller.unregister(receiver)
            _, port = self._inputs.pop(receiver.fileno())
            del self._senders[port.name]

    def _load(self, config: NodeConfig) -> None:
        with self._forwarding:
            self._outputs = {}
            for name, attachment in self._attached.items():
                port = attachment.port
                header = port.next_hop and port.next_hop + port.address + MPLS_ETHERTYPE
                self._outputs[name] = _Output(self._senders[name], port, header)
            self._forwarder.signals = {name: a.signal for name, a in self._attached.items()}
            self._forwarder.program(config)

    def _read_status(self, node: str) -> EngineStatus:
        if not self._thread.is_alive():
            raise RfdError("the Python engine has stopped forwarding", "restart the switch")
        with self._forwarding:
            for receiver, _ in self._inputs.values():
                statistics = receiver.getsockopt(SOL_PACKET, _PACKET_STATISTICS, 8)
                self._forwarder.dropped[Drop.OVERRUN] += struct.unpack("II", statistics)[1]
            functions = tuple(self._forwarder.functions(node))
            return EngineStatus(functions, drops(self._forwarder.dropped))

    def _stop(self) -> None:
        os.eventfd_write(self._wake, 1)
        self._thread.join()
        self._poller.close()
        os.close(self._wake)

    def _run(self) -> None:
        while not self._closed:
            self._step(None)

    def _step(self, timeout: float | None) -> bool:
        ready = self._poller.poll(timeout)
        with self._forwarding:
            sources = [self._inputs[number] for number, _ in ready if number in self._inputs]
            clients = sum(port.client for _, port in sources)
            for receiver, port in sources:
                share = max(_CLIENT_BATCH // clients, 1) if port.client else _LINK_BATCH
                self._read(receiver, port, share)
        return bool(ready)

    def _read(self, receiver: socket.socket, port: SwitchPort, most: int) -> None:
        forwarder, buffer, name, now = self._forwarder, self._buffer, port.name, self._clock()
        for _ in range(most):
            try:
                size = receiver.recv_into(buffer)
            except OSError:
                # No more frames, or the link went down. Unread, that error would wake the poller
                # for ever.
                return
            if port.client:
                forwarder.from_client(name, buffer[:size].tobytes())
            elif size < ETHERNET_HEADER:
                forwarder.drop(Drop.WRONG_ADDRESS)
            else:
                forwarder.from_link(name, buffer[ETHERNET_HEADER:size].tobytes(), now)

    def _send(self, name: str, packet: bytes) -> Drop | None:
        sender, port, header = self._outputs[name]
        if header is None:
            return Drop.NO_NEXT_HOP
        if len(packet) > port.mtu:
            return Drop.TOO_BIG
        return _transmit(sender, header + packet)

    def _deliver(self, name: str, frame: bytes) -> Drop | None:
        output = self._outputs.get(name)
        if output is None or not output.port.client:
            return Drop.NO_LINK
        tag = VLAN_TAG if frame[12:14] == _VLAN_ETHERTYPE else 0
        if len(frame) > output.port.mtu + ETHERNET_HEADER + tag:
            return Drop.TOO_BIG
        return _transmit(output.socket, frame)


def _transmit(sender: socket.socket, frame: bytes) -> Drop | None:
    try:
        sender.send(frame)
    except BlockingIOError:
        return Drop.OVERRUN
    except OSError:
        pass  # a link that is down loses the frame, as a cut cable would
    return None


def _open(interface: str, accepted: _Filter | None) -> socket.socket:
    """A packet socket. With no filter, it only sends."""
    # Protocol 0 receives nothing, so no frame gets in before the filter and the binding.
    result = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
    try:
        for forced, plain in (
            (_SO_RCVBUFFORCE, socket.SO_RCVBUF),
            (_SO_SNDBUFFORCE, socket.SO_SNDBUF),
        ):
            try:
                result.setsockopt(socket.SOL_SOCKET, forced, _QUEUE_BYTES)
            except PermissionError:  # in a user namespace, the system's limit applies
                result.setsockopt(socket.SOL_SOCKET, plain, _QUEUE_BYTES)
        if accepted:
            code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *i) for i in accepted))
            program = struct.pack("HP", len(accepted), ctypes.addressof(code))
            result.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        result.bind((interface, _ETH_P_ALL if accepted else 0))
    except OSError:
        result.close()
        raise
    return result
