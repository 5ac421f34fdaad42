"""Damaged files end in a result or an input error, within a cap on time and memory.

Each parser gets the same few hundred inputs on every run. For a long run, give the seconds for all
parsers together, and a seed:

    RFD_MUTATION_SECONDS=600 RFD_MUTATION_SEED=7 pytest -s -k damaged_file tests/inventory
"""

import io
import os
import random
import re
import resource
import signal
import time
import zipfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest
import xlwt

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.writer import write_imported
from rfd_deploy.inventory.loader import read_inventory
from tests.inventory.importers import test_joining, test_registers
from tests.inventory.importers.support import CASES, imported
from tests.inventory.importers.test_formats import gnpy
from tests.inventory.support import PLATFORMS
from tests.inventory.test_document import EVERY_KEY

SECONDS = float(os.environ.get("RFD_MUTATION_SECONDS", 0))
SEED = os.environ.get("RFD_MUTATION_SEED", "1")
QUICK_INPUTS = 150
CPU_SECONDS_PER_INPUT = 5
EXTRA_MEMORY = 512 * 2**20

TOKENS = [
    *(mark.encode() for mark in ",;|\t\n\"'()[]{}<>/&+#:=-*x.\\ \0"),
    *b"0 -1 1e999 1e-999 NaN 1,250 9x9x9G Planned ignore null [] {} &a *a <<: a b Status".split(),
    *b"SRLG Unit Length Device Type graph node edge id source links nodes A1:XFD1048576".split(),
    *(text.encode() for text in ("\u00b2", "\u0130", "\u202e", "\U0001f680", "\\ud800")),
    b"\xff",
    b"9" * 5000,
]
WORD = re.compile(rb"[\w.-]+")


def files(pattern):
    return [path.read_bytes() for path in sorted(CASES.glob(pattern))]


def old_workbook():
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Links")
    for number, row in enumerate([["Link", "A end", "Z end", "Gbps"], ["l1", "x", 7, 2.5]]):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save(saved)
    return saved.getvalue()


SAMPLES = {
    "csv": files("*.csv") + [text.encode() for text, _ in test_registers.QUESTIONS.values()],
    "joined": [
        *files("netbox-*.csv"),
        *files("gnpy-*.csv"),
        *files("lldp-*.csv"),
        test_joining.DEVICES.encode(),
        test_joining.CIRCUITS.encode(),
        b'Duct,Links\nM4,"W-001, C-1"\n',
    ],
    "xlsx": files("*.xlsx"),
    "xls": [old_workbook()],
    "gml": files("*.gml"),
    "graphml": files("*.graphml"),
    "sndlib": files("sndlib.*"),
    "yaml": [
        *files("*.yml"),
        b"topology:\n  nodes:\n    r1: {mgmt-ipv4: 192.0.2.1}\n    r2:\n  links:\n"
        b"    - endpoints: [r1:e1, {node: r2, interface: e1}]\n      ipv4: [10.0.0.0/31]\n",
    ],
    "json": [
        gnpy(["roadm A", "amp 1", "20 km", "roadm B"], ["roadm B", "21 km", "roadm A"]).encode(),
        b'{"directed": true, "graph": {"demands": {"0": {"1": 2.5}}},\n'
        b'"nodes": [{"id": 0, "pos": [1, 2]}, {"id": 1, "name": "b"}],\n'
        b'"edges": [{"source": 0, "target": 1, "dist": 3, "srlg": ["d"], "speed": "1G"},\n'
        b'{"source": 1, "target": 0, "dist": 4}]}',
    ],
    "inventory": [EVERY_KEY.encode() + b"service_defaults: {avoid: [f], priority: 1}\n"],
}


def mutate(data, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((0, 1, 1, 8, 60))
        words = list(WORD.finditer(data)) or [WORD.match(b"a")]
        lines = data.split(b"\n")
        match rng.randrange(7):
            case 0:
                data = data[:start] + rng.choice(TOKENS) + data[end:]
            case 1:
                data = data[:start] + data[end:]
            case 2:
                data = data[:start] + data[start:end] * rng.choice((2, 50, 2000)) + data[end:]
            case 3:
                lines.insert(rng.randrange(len(lines)), rng.choice(lines))
                data = b"\n".join(lines)
            case 4:
                data = data[:start] + rng.randbytes(1) + data[start + 1 :]
            case _:
                word, other = rng.choice(words), rng.choice(words)[0]
                new = rng.choice((other, other, b"", rng.choice(TOKENS)))
                data = data[: word.start()] + new + data[word.end() :]
    return data


def mutate_archive(data, rng):
    """Damage to the zip itself would seldom get as far as the sheets."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(saved, "w") as new:
        chosen = rng.choice([n for n in old.namelist() if re.search("sheet|Strings|book.xml$", n)])
        for name in old.namelist():
            new.writestr(name, mutate(old.read(name), rng) if name == chosen else old.read(name))
    return saved.getvalue()


class TooSlow(BaseException):
    """No handler of ordinary errors may swallow it."""


@contextmanager
def capped():
    """The timer counts CPU time, so a busy machine does not set it off."""

    def too_slow(*_):
        raise TooSlow

    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    limits = resource.getrlimit(resource.RLIMIT_AS)
    handler = signal.signal(signal.SIGPROF, too_slow)
    resource.setrlimit(resource.RLIMIT_AS, (used + EXTRA_MEMORY, limits[1]))
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_PER_INPUT)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, limits)
        signal.signal(signal.SIGPROF, handler)


def read_all(parser, paths, rng):
    if parser == "inventory":
        read_inventory(paths[0], PLATFORMS)
        return
    demands = 10**6 if parser in ("sndlib", "json") and rng.random() < 0.5 else None
    result = imported(*paths, demand_unit=demands, metric_from_length=rng.random() < 0.2)
    write_imported(result, paths[0].with_name("out.yaml"), force=True)


@pytest.mark.slow
@pytest.mark.timeout(300 + SECONDS)
@pytest.mark.parametrize("parser", SAMPLES)
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, parser):
    rng = random.Random(f"{SEED} {parser}")
    deadline = time.monotonic() + SECONDS / len(SAMPLES)
    results = 0
    for tried in count():
        if tried >= QUICK_INPUTS and time.monotonic() > deadline:
            break
        samples = rng.sample(SAMPLES[parser], 3 if parser == "joined" else 1)
        samples[0] = (mutate_archive if parser == "xlsx" else mutate)(samples[0], rng)
        paths = [tmp_path / f"input-{number}" for number in range(len(samples))]
        for path, data in zip(paths, samples, strict=True):
            path.write_bytes(data)  # The input that fails stays behind.
        try:
            with capped():
                read_all(parser, paths, rng)
            results += 1
        except InputError as error:
            assert error.problems and all(problem.message for problem in error.problems)
            assert not isinstance(error.__cause__, MemoryError)
    print(f"{parser}: {tried:,} inputs, of which {results:,} gave a result")
    assert 0 < results < tried


def test_the_caps_catch_a_greedy_or_an_endless_parser(monkeypatch):
    monkeypatch.setitem(globals(), "CPU_SECONDS_PER_INPUT", 0.05)
    with pytest.raises(MemoryError), capped():
        bytearray(2 * EXTRA_MEMORY)
    with pytest.raises(TooSlow), capped():
        for _ in count():
            pass
