"""Apply to 50 lab devices: in parallel against one at a time, and from 100 to 1,000 services.

The lab's netconfd processes run on the same cores as the tool, so their work counts too.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.harness import Results
from benchmarks.networks import document
from rfd_deploy.change.state import plan_state
from rfd_deploy.netconf.deploy import apply
from rfd_deploy.netconf.options import Options
from rfd_deploy.netconf.outcome import Status
from tests.lab.support import running_lab
from tests.netconf.relay import Relay
from tests.support import planned

NETWORK = "sndlib/germany50"
ROUND_TRIP = 0.02


def first_apply(lab, plan, folder, repeats, *, parallel=Options.parallel, round_trip=0):
    """The median wall time and CPU time of an apply to empty devices."""
    times = []
    for _ in range(repeats):
        lab.reset()
        relay = Relay(lab, folder) if round_trip else None
        try:
            if relay:
                relay.delay = round_trip
            options = Options(devices=(relay or lab).access, parallel=parallel, state_dir=folder)
            wall, cpu = time.perf_counter(), time.process_time()
            outcome = apply(plan, options)
            times.append((time.perf_counter() - wall, time.process_time() - cpu))
        finally:
            if relay:
                relay.close()
        assert outcome.status is Status.APPLIED
        assert len(outcome.transition.diff.devices) == len(lab.access)
    return [statistics.median(column) for column in zip(*times, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run each, and 300 services")
    quick = parser.parse_args().quick
    repeats, most = (1, 300) if quick else (3, 1000)
    results = Results()
    few, small, large = (planned(document(NETWORK, number)) for number in (25, 100, most))

    with running_lab(small) as lab, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for where, round_trip in (("on loopback", 0), ("with 20 ms a round trip", ROUND_TRIP)):
            together, _ = first_apply(lab, few, folder, repeats, round_trip=round_trip)
            alone, _ = first_apply(lab, few, folder, repeats, parallel=1, round_trip=round_trip)
            results.figure(f"25 services on 50 devices {where}, in parallel", together, "s")
            results.figure(f"25 services on 50 devices {where}, one at a time", alone, "s")
            results.at_least(f"speed-up {where}", alone / together, 5, "times")

        sizes, walls, cpus = [], [], []
        for plan in (small, large):
            wall, cpu = first_apply(lab, plan, folder, repeats)
            size = sum(map(len, plan_state(plan).values()))
            what = f"{len(plan.services):,} services, {size:,} entries"
            results.figure(what, wall, "s")
            results.figure(f"{what}, the tool's own CPU time", cpu, "s")
            sizes.append(size), walls.append(wall), cpus.append(cpu)
        for what, times in (("time", walls), ("the tool's CPU time", cpus)):
            growth = (times[1] / times[0]) / (sizes[1] / sizes[0])
            results.at_most(f"growth of {what} over growth of the config", growth, 1)
    results.finish()


if __name__ == "__main__":
    main()
