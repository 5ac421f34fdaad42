"""Both engines are given the same frames, and must give the same frames and counters."""

import os
from collections import Counter

import pytest

from rfd_deploy.switch.engines.bpf import compiler, layout
from rfd_deploy.switch.engines.model import EngineName, EngineStatus
from rfd_deploy.switch.packets import wire
from rfd_deploy.switch.packets.coding import encode
from tests.switch.engines.rig import MPLS, end_node, mac
from tests.switch.engines.scenario import ANY_NEIGHBOUR, E1, E3, random_events, replay

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("RFD_DIFFERENTIAL_SEEDS", "1")))


def first_difference(events):
    expected, actual = (replay(engine, events) for engine in (EngineName.PYTHON, EngineName.BPF))
    pairs = enumerate(zip(expected, actual, strict=True))
    return next(((i, one, other) for i, (one, other) in pairs if one != other), None), expected


def counted(record):
    total = Counter()
    for status in record:
        if isinstance(status, EngineStatus):
            total.update(status.dropped)
            for function in status.functions:
                total.update(function.counters)
                total.update({f"input_{name}": n for name, n in function.inputs.items()})
    return {name for name, number in total.items() if number}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_engines_agree(bpf, seed):
    difference, _ = first_difference(list(random_events(seed, 1200)))
    assert difference is None


@pytest.mark.parametrize("name", ["clang", "ziglang"])
def test_they_agree_on_every_counter_with_each_compiler(bpf, name, monkeypatch):
    chosen = [found for found in compiler.installed_compilers() if found.name == name]
    if not chosen:
        pytest.skip(f"{name} is not installed")
    monkeypatch.setattr("rfd_deploy.switch.engines.bpf.engine.installed_compilers", lambda: chosen)
    difference, record = first_difference(list(random_events("every counter", 1500)))
    assert difference is None
    assert set(layout.COUNTERS) - counted(record) == {"overrun"}


def test_they_give_up_the_same_parts_when_a_decoder_is_full(bpf):
    def arrival(part, sequence):
        label, link = (100, "a") if part is E1 else (102, "c")
        payload = encode(mac(1) * 2 + sequence.to_bytes(2) * 4400)[part]
        return (
            1,
            "frame",
            link,
            ANY_NEIGHBOUR + mac(2) + MPLS + wire.pack(label, 9, sequence, payload),
        )

    events = [(1, "config", None, end_node("x", "abc", window=4096))]
    events += [arrival(E1, sequence) for sequence in range(2100)]
    events += [arrival(E3, sequence) for sequence in range(2100)]
    difference, record = first_difference(events)
    assert difference is None
    counters = record[-1].functions[-1].counters
    assert (counters["delivered"], counters["incomplete"]) == (887, 2100 - 887)


@pytest.mark.parametrize(("constant", "wrong"), [("DETECTION_NS", 10**8), ("FIRST_TTL", 254)])
def test_a_fault_in_one_engine_is_found(bpf, monkeypatch, constant, wrong):
    monkeypatch.setitem(layout.DEFINITIONS, constant, wrong)
    difference, _ = first_difference(list(random_events(0, 300)))
    assert difference is not None
