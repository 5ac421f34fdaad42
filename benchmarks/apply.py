"""Apply to 50 lab devices: in parallel against one at a time, and from 100 to 1,000 services.

The lab's netconfd processes run on the same cores as the tool, so their work counts too.
"""

import argparse
import asyncio
import multiprocessing
import re
import statistics
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.harness import Results
from benchmarks.networks import document
from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.lab.model import HOST
from tests.lab.support import running_lab
from tests.support import planned

NETWORK = "sndlib/germany50"
ROUND_TRIP = 0.02


def _delay_lines(ports, answer):
    """Forward each port of the loopback from a new one, half a round trip later each way."""

    async def carry(reader, writer):
        loop = asyncio.get_running_loop()
        with suppress(OSError):
            while data := await reader.read(2**18):
                loop.call_later(ROUND_TRIP / 2, writer.write, data)
        loop.call_later(ROUND_TRIP / 2, writer.close)

    async def serve(port, reader, writer):
        far_reader, far_writer = await asyncio.open_connection(HOST, port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    async def run():
        servers = [await asyncio.start_server(partial(serve, port), HOST, 0) for port in ports]
        answer.send([server.sockets[0].getsockname()[1] for server in servers])
        await asyncio.Event().wait()

    asyncio.run(run())


@contextmanager
def far_away(lab, folder):
    """The lab's devices as they would answer over a wide-area network."""
    ours, theirs = multiprocessing.Pipe()
    ports = [access.port for access in lab.access.values()]
    spawn = multiprocessing.get_context("spawn")
    process = spawn.Process(target=_delay_lines, args=(ports, theirs), daemon=True)
    process.start()
    try:
        moved = dict(zip(ports, ours.recv(), strict=True))
        keys = Path(next(iter(lab.access.values())).known_hosts).read_text()
        known_hosts = folder / "known_hosts"
        known_hosts.write_text(re.sub(r"\]:(\d+)", lambda port: f"]:{moved[int(port[1])]}", keys))
        yield {
            name: replace(access, port=moved[access.port], known_hosts=str(known_hosts))
            for name, access in lab.access.items()
        }
    finally:
        process.kill()
        process.join()


def first_apply(lab, plan, options, repeats):
    """The median wall time and CPU time of an apply to empty devices."""
    times = []
    for _ in range(repeats):
        lab.reset()
        wall, cpu = time.perf_counter(), time.process_time()
        outcome = apply(plan, options)
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
        assert len(outcome.transition.diff.devices) == 50 and outcome.status is Status.APPLIED
    return [statistics.median(column) for column in zip(*times, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run each, and 300 services")
    quick = parser.parse_args().quick
    repeats, most = (1, 300) if quick else (3, 1000)
    results = Results()
    few, small, large = (planned(document(NETWORK, number)) for number in (25, 100, most))

    with running_lab(small) as lab, tempfile.TemporaryDirectory() as name:
        near = Options(devices=lab.access, state_dir=Path(name))
        with far_away(lab, Path(name)) as devices:
            far = replace(near, devices=devices)
            for where, options in (("on loopback", near), ("20 ms away and back", far)):
                together, _ = first_apply(lab, few, options, repeats)
                alone, _ = first_apply(lab, few, replace(options, parallel=1), repeats)
                results.figure(f"25 services, 50 devices {where}, in parallel", together, "s")
                results.figure(f"25 services, 50 devices {where}, one at a time", alone, "s")
                if options is far:
                    results.at_least(f"speed-up {where}", alone / together, 5, "times")
                else:  # With no round trips to overlap, the cores set the limit.
                    results.figure(f"speed-up {where}", alone / together, "times")

        sizes, walls, cpus = [], [], []
        for plan in (small, large):
            wall, cpu = first_apply(lab, plan, near, repeats)
            size = sum(map(len, plan_state(plan).values()))
            what = f"{len(plan.services):,} services, {size:,} entries"
            results.figure(what, wall, "s")
            results.figure(f"{what}, the tool's own CPU time", cpu, "s")
            sizes.append(size)
            walls.append(wall)
            cpus.append(cpu)
        for what, times in (("time", walls), ("the tool's CPU time", cpus)):
            growth = (times[1] / times[0]) / (sizes[1] / sizes[0])
            results.at_most(f"growth of {what} over growth of the config", growth, 1)
    results.finish()


if __name__ == "__main__":
    main()
