"""Adding one service to a large network: beside the first release, and at ten times the size.

python -m benchmarks.small_change [--released VENV] [--runs N] [--quick] [--no-lab]

Each figure is that of a whole command in a process of its own. The first release is installed from
the git history into a temporary environment, unless --released names one that has it.
"""

import argparse
import compileall
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import NamedTuple

import yaml

import rfd_deploy
from benchmarks.harness import Results
from benchmarks.networks import document
from rfd_deploy.xmltree import parse_xml, to_text

RELEASE = "6baf308"
CURRENT = Path(sys.executable).with_name("rfd-deploy")
LARGE_RUNS = 3  # at most, of each command on 10,000 services
LINEAR = 13  # ten times the services, with room for noise and for the processor's caches
REVIEW = ("plan", "diff", "report")
STAND_INS = "apply to stand-ins"
DEVICES = ("--devices", "devices.yaml", "--timeout", "3600")
COMMANDS = {
    "plan": ("plan", "larger.yaml", "--out", "new"),
    "verify": ("verify", "new"),
    "diff": ("diff", "new", "--against", "old", "--save", "change.json"),
    "report": ("report", "change.json", "--out", "report.html"),
}
FIRST_DEPLOYMENT = {
    "plan": ("plan", "smaller.yaml", "--out", "first"),
    "report": ("report", "first", "--out", "report.html"),
}


class Cost(NamedTuple):
    wall: float
    cpu: float
    """In seconds, with that of child processes."""
    megabytes: float
    devices_cpu: float = 0
    """That of the lab's netconfd processes, which share the cores with the tool."""


def run(program: Path, folder: Path, *args: str) -> Cost:
    start = time.perf_counter()
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [program, *args], cwd=folder, stdout=subprocess.DEVNULL, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            raise SystemExit(f"{program} {' '.join(args)} failed:\n{errors.read().decode()}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3)


def install_release(folder: Path) -> Path:
    source, environment = folder / "release.tar.gz", folder / "release"
    archive = ["git", "archive", "--prefix=rfd-deploy/", "--output", source, RELEASE]
    subprocess.run(archive, cwd=Path(__file__).parents[1], check=True)
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([environment / "bin/pip", "install", "--quiet", source], check=True)
    return environment


def prepare(folder: Path, services: int) -> Path:
    """A plan `old` of this many services, and the inventory `larger.yaml` with one more."""
    folder.mkdir()
    for name, number in (("smaller", services), ("larger", services + 1)):
        text = yaml.safe_dump(document("sndlib/germany50", number), sort_keys=False)
        (folder / f"{name}.yaml").write_text(text)
    run(CURRENT, folder, "plan", "smaller.yaml", "--out", "old")
    return folder


def review(program: Path, folder: Path) -> dict[str, Cost]:
    shutil.rmtree(folder / "new", ignore_errors=True)
    shutil.copytree(folder / "old", folder / "new")
    return {name: run(program, folder, *args) for name, args in COMMANDS.items()}


@contextmanager
def lab(folder: Path) -> Iterator[None]:
    run(CURRENT, folder, "lab", "up", "old", "--dir", "lab")
    try:
        settings = yaml.safe_load((folder / "lab/devices.yaml").read_text())
        # The first release knows no other key.
        (folder / "devices.yaml").write_text(yaml.safe_dump({"nodes": settings["nodes"]}))
        yield
    finally:
        run(CURRENT, folder, "lab", "down", "--dir", "lab")


def apply(program: Path, folder: Path) -> Cost:
    run(program, folder, *COMMANDS["diff"])  # Each release applies the change that it saved.
    run(CURRENT, folder, "apply", "old", "--yes", *DEVICES)
    servers = [node.pid for node in rfd_deploy.open_lab(folder / "lab").status().nodes.values()]
    before = cpu_time_of(servers)
    cost = run(program, folder, "apply", "change.json", "--yes", *DEVICES)
    return cost._replace(devices_cpu=cpu_time_of(servers) - before)


def cpu_time_of(processes: list[int]) -> float:
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in processes)
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def _serve_stand_ins(folder: Path, empty: bool, pipe: Connection) -> None:
    from tests.deploy.relay import Relay
    from tests.deploy.standins.behaviours import NETCONFD
    from tests.deploy.standins.datastore import parse
    from tests.deploy.standins.server import StandIn

    servers = {}
    for node, text in rfd_deploy.read_plan(folder / "old").configs.items():
        servers[node] = StandIn(NETCONFD)
        servers[node].running = parse("" if empty else "".join(map(to_text, parse_xml(text))))
    relay = Relay(servers, folder)
    pipe.send({name: asdict(access) for name, access in relay.access.items()})
    pipe.recv()


def apply_to_stand_ins(folder: Path, *, first: bool = False) -> Cost:
    """netconfd's time grows with the square of a config, to hours for 10,000 services.

    The stand-ins have a process of their own: a child's peak memory includes its parent's.
    """
    spawn = multiprocessing.get_context("spawn")
    ours, theirs = spawn.Pipe()
    process = spawn.Process(target=_serve_stand_ins, args=(folder, first, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        (folder / "devices.yaml").write_text(json.dumps({"nodes": ours.recv()}))
        return run(CURRENT, folder, "apply", "old" if first else "change.json", "--yes", *DEVICES)
    finally:
        process.kill()
        process.join()


def medians(runs: list[dict[str, Cost]]) -> dict[str, Cost]:
    """The least would favour a short command, which more often runs whole in a fast spell."""
    return {
        command: Cost(*map(median, zip(*(each[command] for each in runs), strict=True)))
        for command in runs[0]
    }


def measure_releases(
    programs: dict[str, Path], folder: Path, repeats: int, with_lab: bool
) -> dict[str, dict[str, Cost]]:
    """The programs take turns, so that they meet the same noise."""
    runs = [{name: review(path, folder) for name, path in programs.items()} for _ in range(repeats)]
    if with_lab:
        with lab(folder):
            for costs in runs:
                for name, path in programs.items():
                    costs[name]["apply"] = apply(path, folder)
    return {name: medians([each[name] for each in runs]) for name in programs}


def measure_sizes(folders: list[Path], repeats: int) -> list[dict[str, Cost]]:
    """The networks take turns too, and each is run as often as the other."""
    runs = [
        [review(CURRENT, folder) | {STAND_INS: apply_to_stand_ins(folder)} for folder in folders]
        for _ in range(repeats)
    ]
    return [medians(list(costs)) for costs in zip(*runs, strict=True)]


def show(title: str, costs: dict[str, Cost]) -> None:
    for command, (wall, cpu, megabytes, devices_cpu) in costs.items():
        line = f"{title}, {command}: {wall:.2f} s, {cpu:.2f} s of CPU, {megabytes:,.0f} MB"
        print(line + f"; netconfd {devices_cpu:.2f} s of CPU" * bool(devices_cpu), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, metavar="VENV")
    parser.add_argument("--runs", type=int, default=7, help="how often to run each command")
    parser.add_argument("--quick", action="store_true", help="leave out the 10,000 services")
    parser.add_argument("--no-lab", action="store_true", help="apply to no netconfd")
    options = parser.parse_args()
    results = Results()
    compileall.compile_dir(Path(rfd_deploy.__file__).parent, quiet=1)  # as pip does for a release

    with tempfile.TemporaryDirectory() as name:
        released = (options.released or install_release(Path(name))).resolve() / "bin/rfd-deploy"
        small = prepare(Path(name, "small"), 1000)
        programs = {"released": released, "current": CURRENT}
        costs = measure_releases(programs, small, options.runs, not options.no_lab)
        then, now = costs["released"], costs["current"]
        show("1,000 services, the first release", then)
        show("1,000 services", now)
        share = sum(now[step].cpu for step in REVIEW) / sum(then[step].cpu for step in REVIEW)
        results.at_most("CPU time of plan, diff and report", share, 1 / 4, "of the release's")
        if "apply" in now:
            share = now["apply"].wall / then["apply"].wall
            results.at_most("time of apply", share, 1 / 3, "of the release's")

        if not options.quick:
            folder = prepare(Path(name, "large"), 10_000)
            now, large = measure_sizes([small, folder], min(options.runs, LARGE_RUNS))
            show("10,000 services", large)
            for command, cost in large.items():
                results.at_most(f"{command}: memory", cost.megabytes, 1000, "MB")
                growth = f"{command}: growth of CPU time from {now[command].cpu:.2f} s"
                results.at_most(growth, cost.cpu / now[command].cpu, LINEAR, "times")
            first = {name: run(CURRENT, folder, *args) for name, args in FIRST_DEPLOYMENT.items()}
            first[STAND_INS] = apply_to_stand_ins(folder, first=True)
            show("a first deployment of 10,000 services", first)
    results.finish()


if __name__ == "__main__":
    main()
