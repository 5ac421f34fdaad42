"""The BPF engine with frames of one service on several CPUs at once."""

import ctypes
import os
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest

from rfd_deploy.switch.packets.wire import ahead
from tests.switch.engines.rig import PATIENCE_S, Bench, end_node, frame, numbered

pytestmark = pytest.mark.slow


def on_every_cpu(*jobs):
    """Each job is a list of steps. The jobs start each step together."""
    cpus = sorted(os.sched_getaffinity(0))
    start = threading.Barrier(len(jobs))

    def run(number):
        os.sched_setaffinity(0, {cpus[number % len(cpus)]})
        for step in jobs[number]:
            start.wait(PATIENCE_S)
            step()

    with ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(run, range(len(jobs))))


def test_each_frame_is_decoded_once(rig, bpf):
    def send(tap, frames):
        for one in frames:
            tap.send(one)

    bench, frames = Bench(rig, bpf), [numbered(number) for number in range(6000)]
    bench.node.engine.hold_clock(1)
    parts = zip(*(bench.parts(*pair) for pair in enumerate(frames)), strict=True)
    on_every_cpu(
        *(
            [partial(send, tap, own[at : at + 200]) for at in range(0, len(own), 200)]
            for tap, own in zip(bench.links, parts, strict=True)
        )
    )
    assert sorted(bench.client.receive(len(frames))) == frames
    assert bench.node.function("decoder").counters["spare"] == len(frames)


def run_encoder(node, times):
    """Have the kernel run the encoder in a loop. Frames from sockets come too slowly to collide."""
    libbpf = ctypes.CDLL("libbpf.so.1")
    data = ctypes.create_string_buffer(frame(48), 48)
    with node.namespace.entered():
        skb = ctypes.create_string_buffer(struct.pack("40xI", socket.if_nametoindex("c0")), 44)
        options = struct.Struct("NP8xI4xP8xI8xi16x")  # bpf_test_run_opts
        fields = ctypes.addressof(data), len(data), ctypes.addressof(skb), len(skb), times
        buffer = ctypes.create_string_buffer(options.pack(options.size, *fields))
        program = node.engine._object._programs["from_inner_pair"]
        assert libbpf.bpf_prog_test_run_opts(program, buffer) == 0


def test_each_frame_gets_a_sequence_number_of_its_own(rig, bpf):
    bench, config = Bench(rig, bpf), end_node()

    def next_sequence():
        bench.node.program(config)
        bench.client.send(frame(60))
        return int.from_bytes(bench.links[0].receive()[0][18:22])

    first = next_sequence()
    bench.node.program(replace(config, encoders=(replace(config.encoders[0], outputs={}),)))
    on_every_cpu(*[[partial(run_encoder, bench.node, 50_000)] * 5] * 2)
    assert ahead(next_sequence(), first) == 500_001
