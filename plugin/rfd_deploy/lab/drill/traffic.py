"""The drill's traffic generator, which sends numbered packets and counts what arrives."""

import hashlib
import itertools
import math
import secrets
import select
import socket
import struct
import threading
import time
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from rfd_deploy.forwarding.build import ends
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.inventory.model import Service
from rfd_deploy.lab import udp
from rfd_deploy.lab.handle import Lab
from rfd_deploy.lab.model import HOST, Overload

_NUMBERS = struct.Struct("!II")  # the stream's, and the packet's within it
_LONGEST_PACKET = 1400
_MOST_PACKETS = 1_000_000
_POLL_S = 0.005
_DRAIN_S = 0.5


@dataclass(frozen=True, slots=True)
class PacketCounts:
    """What became of one direction of one service."""

    service: str
    direction: Direction
    sent: int
    delivered: int
    """Whole, and at the right port. A packet counts once."""
    duplicated: int
    corrupted: int
    """Came out changed, or at the wrong port."""
    longest_gap_ms: float | None
    """Between two deliveries. None without two."""
    longest_outage_ms: float
    """For how long packets were sent, one after another, that were all lost."""

    @property
    def lost(self) -> int:
        return self.sent - self.delivered


class _Stream:
    def __init__(self, service: str, direction: Direction, source: int, sink: int):
        self.service, self.direction = service, direction
        self.source, self.sink = (HOST, source), (HOST, sink)
        self.sent_at = array("d")
        self.arrived: set[int] = set()
        self.newest = -1
        self.duplicated = self.corrupted = 0
        self._last_arrival: float | None = None
        self._longest_gap: float | None = None

    def note(self, number: int, now: float) -> None:
        if number in self.arrived:
            self.duplicated += 1
            return
        self.arrived.add(number)
        self.newest = max(self.newest, number)
        if self._last_arrival is not None:
            self._longest_gap = max(now - self._last_arrival, self._longest_gap or 0)
        self._last_arrival = now

    def packet_counts(self, interval: float) -> PacketCounts:
        outage = 0.0
        for arrived, run in itertools.groupby(range(len(self.sent_at)), self.arrived.__contains__):
            if not arrived:
                lost = list(run)
                outage = max(outage, self.sent_at[lost[-1]] - self.sent_at[lost[0]] + interval)
        gap = None if self._longest_gap is None else round(self._longest_gap * 1000, 1)
        counts = len(self.sent_at), len(self.arrived), self.duplicated, self.corrupted
        return PacketCounts(self.service, self.direction, *counts, gap, round(outage * 1000, 1))


class TrafficRun:
    """Packets that are flowing. `results` is filled in when they have stopped."""

    def __init__(self, own: socket.socket, key: bytes, streams: Mapping[int, _Stream], rate: float):
        self.results: list[PacketCounts] = []
        self._socket, self._key, self._streams = own, key, streams
        self._by_sink = {stream.sink: stream for stream in streams.values()}
        self._interval = 1 / rate
        self._rounds = 0
        self._sending = self._listening = True
        self._turn = threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def wait(self, seconds: float) -> None:
        """Until so many more seconds' worth of packets have been sent, however long that takes."""
        goal = self._rounds + math.ceil(seconds / self._interval)
        self._wait_until(lambda: self._rounds >= goal or not self._sending)

    def wait_for_arrival(self, seconds: float) -> bool:
        """Whether, within this time, every stream delivers its latest packet or a later one."""
        latest, deadline = self._rounds - 1, time.monotonic() + seconds

        def arrived() -> bool:
            return all(stream.newest >= latest for stream in self._streams.values())

        self._wait_until(lambda: arrived() or time.monotonic() > deadline)
        return arrived()

    def _wait_until(self, done: Callable[[], bool]) -> None:
        while not done() and self._thread.is_alive():
            time.sleep(_POLL_S)

    def _run(self) -> None:
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        due = time.monotonic()
        while self._listening:
            now = time.monotonic()
            with self._turn:
                if self._sending and now >= due:
                    self._send()
                    # A late sender does not catch up: a burst would overload the lab.
                    due = max(due + self._interval, now + self._interval / 2)
            wait = min(due - time.monotonic(), _POLL_S) if self._sending else _POLL_S
            poller.poll(max(wait, 0) * 1000)
            self._receive()

    def _send(self) -> None:
        for number, stream in self._streams.items():
            self._socket.sendto(self._packet(_NUMBERS.pack(number, self._rounds)), stream.source)
            stream.sent_at.append(time.monotonic())
        self._rounds += 1
        if self._rounds * len(self._streams) >= _MOST_PACKETS:
            self._sending = False

    def _receive(self) -> None:
        for packet, port in udp.datagrams(self._socket, _MOST_PACKETS):
            numbers = packet[: _NUMBERS.size]
            if len(numbers) < _NUMBERS.size or packet != self._packet(numbers):
                if port in self._by_sink:
                    self._by_sink[port].corrupted += 1
                continue
            stream_number, number = _NUMBERS.unpack(numbers)
            if stream := self._streams.get(stream_number):
                if port == stream.sink:
                    stream.note(number, time.monotonic())
                else:
                    stream.corrupted += 1

    def _packet(self, numbers: bytes) -> bytes:
        """Its numbers decide its length and content, so a receiver can check it with no memory."""
        noise = hashlib.shake_128(self._key + numbers)
        length = int.from_bytes(noise.digest(2)) % (_LONGEST_PACKET - len(numbers) + 1)
        return numbers + noise.digest(length)

    @contextmanager
    def running(self, settle: Callable[[], None]) -> Iterator[None]:
        self._thread.start()
        try:
            yield
            self.stop_sending()
            settle()
            if any(len(s.arrived) < len(s.sent_at) for s in self._streams.values()):
                time.sleep(10 * _POLL_S)  # a busy kernel may still hold some between two sockets
                settle()
        finally:
            self._listening = False
            self._thread.join()
        self._receive()
        self.results = [stream.packet_counts(self._interval) for stream in self._streams.values()]

    def stop_sending(self) -> None:
        with self._turn:
            self._sending = False


class Traffic:
    """The client ports of some services, kept from other senders. Get one from `borrow_ports`."""

    def __init__(self, lab: Lab, own: socket.socket, ports: Mapping[tuple[str, str], int]):
        self._lab, self._socket, self._ports = lab, own, ports
        self._key = secrets.token_bytes(16)
        self._numbers = itertools.count()

    def reaches(self, service: Service) -> bool:
        """Whether the lab has both of its client ports."""
        return all(end in self._ports for end in ends(service, Direction.FORWARD))

    def overload(self) -> Overload:
        """So far, in the lab and in this process."""
        lab = self._lab.overload()
        return Overload(lab.dropped + udp.overflow(self._socket), lab.stalled_ms)

    def settle(self, delay_s: float = 0) -> None:
        """Wait for the packets that are on their way, which take at most so long."""
        self._lab.settle(delay_s + _DRAIN_S)

    @contextmanager
    def flow(
        self, services: Iterable[Service], rate: float, delay_s: float = 0
    ) -> Iterator[TrafficRun]:
        """Send `rate` packets a second each way through each service, while the block runs."""
        streams = {
            next(self._numbers): _Stream(
                service.name, direction, *(self._ports[end] for end in ends(service, direction))
            )
            for service in services
            for direction in (Direction if service.bidirectional else [Direction.FORWARD])
        }
        flow = TrafficRun(self._socket, self._key, streams, rate)
        with flow.running(lambda: self.settle(delay_s)):
            yield flow


@contextmanager
def borrow_ports(lab: Lab, services: Iterable[Service]) -> Iterator[Traffic]:
    wanted = {end for service in services for end in ends(service, Direction.FORWARD)}
    ports = {(p.node, p.interface): p.port for p in lab.status().client_ports}
    ports = {end: port for end, port in ports.items() if end in wanted}
    with udp.open_socket() as own, lab.borrow(ports.values(), own.getsockname()[1]):
        traffic = Traffic(lab, own, ports)
        traffic.settle()
        list(udp.datagrams(own, _MOST_PACKETS))  # what an earlier client had on its way
        yield traffic
