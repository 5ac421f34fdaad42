"""The lab's forwarders: the gap of a selecting merger, packets a second, and a drill's length."""

import argparse
import itertools
import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.harness import Results
from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.options import Options
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.lab.drill.runner import run_drill
from rfd_deploy.lab.handle import Lab
from rfd_deploy.lab.lifecycle import start_lab, stop_lab
from rfd_deploy.lab.model import HOST
from rfd_deploy.plan.model import Plan
from rfd_deploy.plan.planner import make_plan
from rfd_deploy.platforms.registry import abilities

PACKET_BYTES = 1000
IN_FLIGHT = 64


def ring(nodes: int, merger: str) -> Plan:
    """A service across a ring. Each link carries a plain sub-flow and a branch of the island."""
    names = [f"n{number}" for number in range(nodes)]
    document = {
        "nodes": {name: {} for name in names},
        "links": [
            {"a": a, "b": b, "capacity": "10G", "delay_ms": 1 if number < nodes // 2 else 2}
            for number, (a, b) in enumerate(itertools.pairwise([*names, names[0]]))
        ],
        "services": [
            {
                "name": "across",
                "source": names[0],
                "target": names[nodes // 2],
                "bandwidth": "10G",
                "merger": merger,
            }
        ],
    }
    return make_plan(parse_inventory(document, abilities()))[0]


@contextmanager
def deployed(plan: Plan, *, delays: bool) -> Iterator[Lab]:
    with tempfile.TemporaryDirectory() as folder:
        lab = start_lab(plan, Path(folder, "lab"), delays=delays, tied=True)
        try:
            apply(plan, Options(devices=lab.access, state_dir=Path(folder)))
            yield lab
        finally:
            stop_lab(lab.directory)


def select_gap(results: Results, drills: int) -> None:
    plan = ring(4, "select")
    with deployed(plan, delays=True) as lab:
        trials = [t for _ in range(drills) for t in run_drill(plan, lab, rate=1000).trials]
    gaps = [trial.longest_gap_ms or 0 for trial in trials if trial.lost]
    results.figure("cuts that made a selector switch", len(gaps))
    results.figure("select gap, median", statistics.median(gaps), "ms")
    results.at_most("select gap, longest", max(gaps), 50, "ms")


def throughput(results: Results, seconds: float) -> None:
    """One packet goes in for each that comes out, so the lab sets the pace and drops nothing."""
    with (
        deployed(ring(4, "eliminate"), delays=False) as lab,
        socket.socket(type=socket.SOCK_DGRAM) as client,
    ):
        source, target = ((HOST, port.port) for port in lab.status().client_ports)
        client.settimeout(5)
        client.sendto(b"", target)
        lab.settle(5)
        packet, delivered = bytes(PACKET_BYTES), 0
        for _ in range(IN_FLIGHT):
            client.sendto(packet, source)
        start = time.perf_counter()
        with suppress(TimeoutError):
            while time.perf_counter() - start < seconds:
                delivered += client.recv(2 * PACKET_BYTES) == packet
                client.sendto(packet, source)
        elapsed = time.perf_counter() - start
        status = lab.status()
    hops = sum(link.carried for link in status.links.values())
    results.figure(f"client packets of {PACKET_BYTES} bytes", delivered / elapsed, "a second")
    results.figure("packets over links", hops / elapsed, "a second")
    results.check("none dropped", status.overload.dropped == 0)


def drill_time(results: Results) -> None:
    plan = ring(14, "eliminate")
    with deployed(plan, delays=True) as lab:
        drill = run_drill(plan, lab)
    results.check(f"{len(drill.trials) - 1} cuts lose nothing", drill.ok)
    results.at_most("drill of one service on 14 nodes", drill.seconds, 20, "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    results = Results()
    select_gap(results, 2 if quick else 10)
    throughput(results, 1 if quick else 5)
    drill_time(results)
    results.finish()


if __name__ == "__main__":
    main()
