"""How rendering, validating and verifying grow, and how fast the program starts."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Results, best_time
from benchmarks.networks import document, inventory_of
from rfd_deploy.plan.planner import make_plan, make_routing

PROGRAM = str(Path(sys.executable).with_name("rfd-deploy"))
LINEAR = 13  # ten times the services, with room for noise and for longer routes


def network(services: int) -> dict:
    return document("sndlib/germany50", services=services, capacity="100T")


def peak_megabytes(*args: str) -> float:
    process = subprocess.Popen([PROGRAM, *args], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"rfd-deploy {' '.join(args)} failed")
    return usage.ru_maxrss / 1024


def render_and_verify_time(services: int) -> float:
    inventory = inventory_of(network(services))
    routing, _ = make_routing(inventory)
    return best_time(lambda: make_plan(inventory, routing=routing))


def main() -> None:
    results = Results()
    # First, because a child's peak includes what this process holds when it forks.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "net.json").write_text(json.dumps(network(1000)))
        peak = peak_megabytes("plan", f"{folder}/net.json", "--out", f"{folder}/plan")
    results.at_most("peak memory of plan, 1,000 services", peak, 500, "MB")

    times = {services: render_and_verify_time(services) for services in (100, 1000)}
    for services, time in times.items():
        results.figure(f"render, validate and verify {services:,} services", time, "s")
    results.at_most("1,000 services against 100", times[1000] / times[100], LINEAR, "times")

    command = [PROGRAM, "--help"]
    start = best_time(lambda: subprocess.run(command, check=True, capture_output=True), 10)
    results.at_most("--help", start, 0.3, "s")
    results.finish()


if __name__ == "__main__":
    main()
