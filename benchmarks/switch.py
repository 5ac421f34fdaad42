"""The forwarding engines beside `tc mirred`, which copies frames to three links and codes nothing.

Needs root. Each set-up is clients, an end node, three veth links, an end node and clients, in
network namespaces without names. The set-ups take turns, and each figure is a median of rounds.
"""

import argparse
import ctypes
import json
import multiprocessing
import resource
import socket
import statistics
import struct
import subprocess
import time
from typing import NamedTuple

from benchmarks.harness import Results
from rfd_deploy.switch.engines import interfaces
from rfd_deploy.switch.engines.choice import open_engine
from rfd_deploy.switch.engines.model import EngineName
from tests.switch.engines.rig import LINKS, Line, Node, Rig, end_node, mac

IN_FLIGHT = 64
ETHERTYPE = 0x88B5
ADDRESSES = ("192.0.2.1", "192.0.2.2")
CEILING = "tc mirred"

_libc = ctypes.CDLL(None, use_errno=True)


class Round(NamedTuple):
    frames_a_second: float
    cpu_us: float


class Messages:
    """Frames for one sendmmsg or recvmmsg, so that the harness takes little of the time."""

    def __init__(self, size: int, indexes: list[int] | None = None):
        self.size, self.data = size, ctypes.create_string_buffer(size * IN_FLIGHT)
        start = ctypes.addressof(self.data)
        self._vectors = _packed("PN", [(start + n * size, size) for n in range(IN_FLIGHT)])
        self._names = _packed("HHi12x", [(socket.AF_PACKET, 0, i) for i in indexes or []])
        names, vectors = ctypes.addressof(self._names), ctypes.addressof(self._vectors)
        self._headers = _packed(
            "PIPNPNiN",
            [
                ((names + 20 * n, 20) if indexes else (0, 0)) + (vectors + 16 * n, 1, 0, 0, 0, 0)
                for n in range(IN_FLIGHT)
            ],
        )

    def move(self, call, end: socket.socket, *more: object) -> None:
        done = 0
        while done < IN_FLIGHT:
            headers = ctypes.byref(self._headers, 64 * done)
            moved = call(end.fileno(), headers, IN_FLIGHT - done, 0, *more)
            if moved < 0:
                raise OSError(ctypes.get_errno(), f"only {done} of {IN_FLIGHT} frames")
            done += moved

    def frames(self) -> list[bytes]:
        data = self.data.raw
        return sorted(data[at : at + self.size] for at in range(0, len(data), self.size))


def _packed(layout: str, rows: list[tuple[int, ...]]) -> ctypes.Array:
    return ctypes.create_string_buffer(b"".join(struct.pack(layout, *row) for row in rows))


def _serve(node: Node, name: EngineName, clients: list[str], pipe) -> None:
    """One node, in a process of its own, as a switch is."""
    with node.namespace.entered():
        engine = open_engine(name).engine
        engine.set_ports(node.ports.values())
        engine.program(end_node(clients))
        while pipe.recv():
            pipe.send(time.process_time())
        engine.close()


def _mirred(*outputs: str) -> str:
    verbs = ["mirror"] * (len(outputs) - 1) + ["redirect"]
    actions = map("action mirred egress {} dev {}".format, verbs, outputs)
    return f"protocol all u32 match u32 0 0 {' '.join(actions)}"


def _add_filters(node: Node, filters: dict[str, str]) -> None:
    lines = "qdisc add dev {0} ingress\nfilter add dev {0} ingress {1}\n".format
    node.namespace.run("tc", "-batch", "-", lines="".join(map(lines, filters, filters.values())))


def _add_ceiling(node: Node, clients: list[str]) -> None:
    """Each frame goes to all three links. The far end drops two copies, and looks nothing up: it
    delivers the third to its first client port."""
    drops = dict.fromkeys(LINKS[1:], "bpf da bytecode '1,6 0 0 2'")
    _add_filters(node, {**dict.fromkeys(clients, _mirred(*LINKS)), "l1": _mirred("c0"), **drops})


class SetUp:
    def __init__(self, rig: Rig, name: str, services: int):
        self.name, self.line, self._pipes = name, Line(rig, [None, None], services=services), []
        for node, clients, address in zip(
            self.line.nodes, self.line.clients, ADDRESSES, strict=True
        ):
            clients.ip(f"address add {address}/24 dev c0")
            if name == CEILING:
                _add_ceiling(node, self.line.client_ports)
                continue
            near, far = multiprocessing.Pipe()
            arguments = node, EngineName(name), self.line.client_ports, far
            process = multiprocessing.get_context("fork").Process(target=_serve, args=arguments)
            process.start()
            far.close()
            rig.cleanup.callback(process.join)
            rig.cleanup.callback(near.send, False)
            self._pipes.append(near)
        self.cpu_time()  # returns once the engines are ready
        near, far = self.line.clients
        self._sender = rig.cleanup.enter_context(near.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
        self._receiver = rig.cleanup.enter_context(
            far.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETHERTYPE))
        )
        self._receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 10, 0))
        self._receiver.setsockopt(socket.SOL_SOCKET, 33, 2**22)  # SO_RCVBUFFORCE
        with near.entered():
            self._indexes = [socket.if_nametoindex(port) for port in self.line.client_ports]

    def segment_once(self) -> None:
        """Without this, mirred would pass TCP in 64 kB pieces, which no cable carries."""
        inlet, outlet = interfaces.inner_pair("c0")
        for node in self.line.nodes:
            with node.namespace.entered():
                interfaces.add_inner_pairs(["c0"])
            node.namespace.run("tc", "qdisc", "delete", "dev", "c0", "ingress")
            _add_filters(node, {"c0": _mirred(inlet), outlet: _mirred(*LINKS)})

    def cpu_time(self) -> float:
        """The kernel forwards in the sender's system call, so this process is charged for BPF."""
        for pipe in self._pipes:
            pipe.send(True)
        return time.process_time() + sum(pipe.recv() for pipe in self._pipes)

    def frames(self, size: int, seconds: float) -> Round:
        """Bursts that go round the services. Every frame is checked."""
        bursts = []
        for first in range(0, IN_FLIGHT * 25, IN_FLIGHT):
            numbers = range(first, first + IN_FLIGHT)
            burst = Messages(size, [self._indexes[n % len(self._indexes)] for n in numbers])
            header = mac(1) + mac(2) + ETHERTYPE.to_bytes(2)
            burst.data.raw = b"".join((header + n.to_bytes(3) * size)[:size] for n in numbers)
            bursts.append(burst)
        received, count = Messages(size), 0
        cpu, start = self.cpu_time(), time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            burst = bursts[count % len(bursts)]
            burst.move(_libc.sendmmsg, self._sender)
            received.move(_libc.recvmmsg, self._receiver, None)
            in_order = _libc.memcmp(burst.data, received.data, size * IN_FLIGHT) == 0
            if not in_order and burst.frames() != received.frames():
                raise SystemExit(f"{self.name} changed a frame")
            count += 1
        count *= IN_FLIGHT
        return Round(count / elapsed, (self.cpu_time() - cpu) / count * 1e6)

    def tcp(self, seconds: int) -> float:
        """Gbit/s of one iperf3 stream."""
        near, far = self.line.clients
        command = ["iperf3", "--server", "--one-off", "--forceflush", "--bind", ADDRESSES[1]]
        with far.entered():
            server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        with server:
            try:
                next(line for line in server.stdout if "listening" in line)
                report = near.run("iperf3", "--client", ADDRESSES[1], "--json", "-t", str(seconds))
            finally:
                server.kill()
        return json.loads(report)["end"]["sum_received"]["bits_per_second"] / 1e9


def ratio(rounds: list[float], ceiling: list[float]) -> float:
    return statistics.median(one / other for one, other in zip(rounds, ceiling, strict=True))


def compare_frames(results: Results, set_ups: list[SetUp], title: str, size: int, options) -> None:
    rates, cpus = ({s.name: [] for s in set_ups} for _ in range(2))
    for _ in range(options.rounds):
        for set_up in set_ups:
            measured = set_up.frames(size, options.seconds)
            rates[set_up.name].append(measured.frames_a_second)
            cpus[set_up.name].append(measured.cpu_us)
    for name in rates:
        results.figure(f"{title}, {name}", statistics.median(rates[name]), "frames a second")
        results.figure(f"{title}, {name}", statistics.median(cpus[name]), "µs of CPU a frame")
    for name, target in ((EngineName.BPF, 0.6), (EngineName.PYTHON, 0.08)):
        results.at_least(f"{title}, {name} rate", ratio(rates[name], rates[CEILING]), target, "×")
    cpu = ratio(cpus[EngineName.BPF], cpus[CEILING])
    results.at_most(f"{title}, bpf CPU", cpu, 1.7, "×")


def compare_tcp(results: Results, set_ups: list[SetUp], title: str, options) -> None:
    set_ups[0].segment_once()
    rates = {set_up.name: [] for set_up in set_ups}
    for _ in range(options.rounds):
        for set_up in set_ups:
            rates[set_up.name].append(set_up.tcp(max(round(options.seconds), 1)))
    for name, rounds in rates.items():
        results.figure(f"{title}, {name}", statistics.median(rounds), "Gbit/s")
    results.at_least(f"{title}, bpf", ratio(rates[EngineName.BPF], rates[CEILING]), 0.5, "×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--services", type=int, nargs="+", default=[1, 100])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=1, help="of one round")
    parser.add_argument("--no-tcp", action="store_true")
    options, results = parser.parse_args(), Results()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    for services in options.services:
        title = f"{services} service{'s' * (services > 1)}"
        with Rig() as rig:
            set_ups = [SetUp(rig, name, services) for name in (CEILING, *EngineName)]
            for size in (64, 1500):
                compare_frames(results, set_ups, f"{title}, {size} bytes", size, options)
            if not options.no_tcp:
                compare_tcp(results, set_ups, f"{title}, TCP", options)
    results.finish()


if __name__ == "__main__":
    main()
