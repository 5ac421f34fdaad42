"""Routing beside the plain program, the reference figures, and the time of plans and re-plans.

With --quick the plain program runs on a sample only. The known cases need RFD_REFERENCE_DIR.
"""

import argparse
import json
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from benchmarks.harness import Results, best_time
from benchmarks.networks import all_pairs, document, inventory_of
from benchmarks.plain_program import plain_cost
from benchmarks.planning import PROGRAM
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.admission.services import route_services

# Pairs; 1+1; the better of 1+1 and diversity coding; the optimum; pairs without three paths.
REFERENCE_FIGURES = {
    "polska": (66, 128_570, 124_126, 123_605, 21),
    "nobel-us": (91, 1_097_622, 1_021_234, 1_019_348, 25),
    "nobel-eu": (378, 2_583_156, 2_561_223, 2_516_057, 207),
    "cost266": (666, 5_028_204, 4_895_195, 4_764_625, 340),
    "germany50": (1_225, 2_183_584, 2_058_239, 1_996_029, 445),
}


def plan_time(topology: dict, *options: str, folder: str | None = None, repeats: int = 1) -> float:
    """The wall time of the whole command. Blocked services are no failure."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "net.json").write_text(json.dumps(topology))
        command = [PROGRAM, "plan", f"{scratch}/net.json", "--out", f"{folder or scratch}/plan"]

        def run() -> None:
            done = subprocess.run([*command, "--json", *options], capture_output=True, text=True)
            if done.returncode not in (0, 4) or not json.loads(done.stdout or "{}").get("services"):
                raise SystemExit(done.stderr)

        return best_time(run, repeats)


def plain_time(results: Results, name: str, inventory: Inventory, step: int) -> float:
    """Of every `step`th service, whose costs must be ours. Scaled to all the services."""
    sample = list(inventory.services.values())[::step]
    start = time.perf_counter()
    costs = [plain_cost(inventory, service) for service in sample]
    seconds = (time.perf_counter() - start) * len(inventory.services) / len(sample)
    ours = route_services(inventory, compare=False)[0].outcomes
    same = costs == [getattr(ours[service.name], "cost", None) for service in sample]
    results.check(f"{name}: the plain program's costs on {len(sample):,} pairs", same)
    results.figure(f"{name}: plain program", seconds, "s")
    return seconds


def routing_time(inventory: Inventory, repeats: int = 3) -> float:
    """Like the plain program, without the older schemes."""
    return best_time(lambda: route_services(inventory, compare=False), repeats)


def world(results: Results, quick: bool) -> None:
    name, inventory = "world, 10 pairs", inventory_of(document("backbone/world", 10))
    if quick:
        name = "world, 2 pairs"
        inventory = replace(inventory, services=dict(list(inventory.services.items())[:2]))
    ours = routing_time(inventory, 2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    results.figure(f"{name}: routing", ours, "s")
    results.at_most(f"{name}: peak memory", peak, 1000, "MB")
    results.at_least(f"{name}: faster", plain_time(results, name, inventory, 1) / ours, 5, "times")


def reference_figures(results: Results) -> None:
    for name, expected in REFERENCE_FIGURES.items():
        pairs = route_services(inventory_of(all_pairs(f"sndlib/{name}")))[0].protected.values()
        older = [(pair.alternatives.one_plus_one, pair.alternatives.diversity) for pair in pairs]
        figures = (
            len(pairs),
            sum(copies for copies, _ in older),
            sum(min(copies, coded or copies) for copies, coded in older),
            sum(pair.cost for pair in pairs),
            sum(coded is None for _, coded in older),
        )
        results.check(f"{name}: {' | '.join(f'{n:,}' for n in figures)}", figures == expected)


def germany50(results: Results, quick: bool) -> None:
    name, topology = "germany50, all pairs", all_pairs("sndlib/germany50")
    inventory = inventory_of(topology)
    ours, command = routing_time(inventory), plan_time(topology, "--routes-only", repeats=3)
    results.figure(f"{name}: routing", ours, "s")
    results.figure(f"{name}: plan --routes-only --json", command, "s")
    plain = plain_time(results, name, inventory, 10 if quick else 1)
    results.at_least(f"{name}: faster in process", plain / ours, 10, "times")
    results.at_least(f"{name}: faster as a command", plain / command, 8, "times")


def filling_up(results: Results) -> None:
    name = "germany50 filling up"
    before, after = (
        document("sndlib/germany50", services, "1600G", bandwidths=("1G", "10G", "10G", "40G"))
        for services in (1000, 1001)
    )
    first = inventory_of(before)
    routing, _ = route_services(first)
    # The newcomer goes at the top of the file. It is small, and joins the last ends that had room.
    last = routing.protected[routing.order[-1]].service
    newcomer = {"source": last.source, "target": last.target, "bandwidth": "100M"}
    after["services"].insert(0, after["services"].pop() | newcomer)
    second = inventory_of(after)
    results.check(f"{name}: one more fits", len(route_services(second, routing)[1].added) == 1)
    results.figure(f"{name}: blocked of 1,000 services", len(routing.blocked))
    results.figure(f"{name}: routing", best_time(lambda: route_services(first)), "s")
    again = best_time(lambda: route_services(second, routing))
    results.figure(f"{name}: routing one more", again, "s")
    with tempfile.TemporaryDirectory() as folder:
        for what, topology in (("full plan", before), ("re-plan with one more", after)):
            seconds = plan_time(topology, "--allow-blocked", folder=folder)
            results.figure(f"{name}: {what}", seconds, "s")


def as_one_inventory(cases: list[dict], kinds: Collection[str]) -> dict:
    """Separate networks, with the case's name before every other name."""
    merged: dict = {"nodes": {}, "links": [], "services": []}
    for case in cases:
        if case["kind"] in kinds:
            topology, prefix = case["inventory"], f"{case['case']}."
            merged["nodes"] |= {prefix + name: node for name, node in topology["nodes"].items()}
            for section, ends in (("links", ("a", "b")), ("services", ("source", "target"))):
                for entry in topology[section]:
                    names = {key: prefix + entry[key] for key in ("name", *ends)}
                    groups = [prefix + group for group in entry.get("srlgs", ())]
                    merged[section].append(entry | names | ({"srlgs": groups} if groups else {}))
    return merged


def known_cases(results: Results) -> None:
    folder = os.environ.get("RFD_REFERENCE_DIR")
    if not folder:
        print("known cases: skipped, since RFD_REFERENCE_DIR is not set")
        return
    cases = list(map(json.loads, Path(folder, "cases", "routing.jsonl").read_text().splitlines()))
    for kinds, limit in (
        (("directed", "ample", "scarce"), 30),
        (("node", "functions", "srlg"), 45),
    ):
        seconds = plan_time(as_one_inventory(cases, kinds), "--allow-blocked")
        results.at_most(f"{', '.join(kinds)} cases as one plan", seconds, limit, "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    results = Results()
    world(results, quick)  # first, so that the peak of memory is its own
    reference_figures(results)
    germany50(results, quick)
    filling_up(results)
    known_cases(results)
    results.finish()


if __name__ == "__main__":
    main()
