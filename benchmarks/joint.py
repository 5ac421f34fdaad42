"""What fits in a full network: services placed in turn, jointly, and jointly with 1+1 alone.

The last tells the gain of the coding from that of the placement. The cases are SNDlib's demands on
links too small for them, and need RFD_REFERENCE_DIR. Without it, random demands are used.
"""

import argparse
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Results
from benchmarks.networks import document, inventory_of
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.plan.planner import make_routing
from rfd_deploy.routing.ilp.solver import Deadline
from rfd_deploy.routing.joint.optimizer import optimize
from rfd_deploy.routing.joint.problem import PlacementProblem
from rfd_deploy.routing.search.disjoint_paths import ONE_PLUS_ONE_PATHS, DisjointPathScheme
from rfd_deploy.routing.topology import connected_topologies

GIGA = 10**9
NO_LIMIT = 3600
"""So that a busy machine changes the time, and not what is carried."""


class OnePlusOneOnly:
    def least_cost(self, request):
        return DisjointPathScheme(request, ONE_PLUS_ONE_PATHS).bound

    def quickly(self, request):
        return DisjointPathScheme(request, ONE_PLUS_ONE_PATHS).quick

    def thoroughly(self, request, deadline):
        return DisjointPathScheme(request, ONE_PLUS_ONE_PATHS).best(deadline)


def with_one_plus_one(inventory: Inventory) -> tuple[int, int]:
    """What is carried, and the bound on it."""
    (topology,) = connected_topologies(inventory)
    services = list(inventory.services.values())
    problem = PlacementProblem(topology, topology.empty(), services, [()] * len(services))
    found = optimize(problem, {}, OnePlusOneOnly(), Deadline(NO_LIMIT), lambda *_: None)
    return problem.carried(found.placement), found.bound


def cases() -> Iterator[dict]:
    if folder := os.environ.get("RFD_REFERENCE_DIR"):
        yield from map(json.loads, Path(folder, "cases", "joint.jsonl").read_text().splitlines())
        return
    for name in ("germany50", "cost266", "nobel-eu", "nobel-us"):
        network = document(f"sndlib/{name}", 300, "400G", bandwidths=("1G", "10G", "10G", "40G"))
        yield {"case": f"{name}, random demands", "inventory": network}


def measure(results: Results, case: dict) -> None:
    name, inventory = case["case"], inventory_of(case["inventory"])
    start = time.process_time()
    _, replan = make_routing(inventory, allow_blocked=True, joint=True, joint_time_limit=NO_LIMIT)
    seconds, joint = time.process_time() - start, replan.joint
    copies, their_bound = with_one_plus_one(inventory)
    for what, rate in (
        ("offered", joint.total.offered),
        ("in turn", joint.total.in_turn),
        ("jointly", joint.total.jointly),
        ("our bound", joint.bound),
        ("jointly with 1+1 alone", copies),
        ("the bound with 1+1 alone", their_bound),
    ):
        results.figure(f"{name}: {what}", rate / 10**6, "Mbit/s")
    carried = joint.total.jointly / GIGA
    results.at_least(
        f"{name}: of the bound", 100 * carried / case.get("bound", joint.bound / GIGA), 98, "%"
    )
    if "known" in case:
        results.at_least(f"{name}: of the best known", 100 * carried / case["known"], 99.8, "%")
    results.at_most(f"{name}: CPU time", seconds, 60, "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="nobel-eu only")
    quick = parser.parse_args().quick
    results = Results()
    for case in cases():
        if not quick or "nobel-eu" in case["case"]:
            measure(results, case)
    results.finish()


if __name__ == "__main__":
    main()
