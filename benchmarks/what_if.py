"""How long ranking every double failure takes, beside verifying the same plan."""

import subprocess
import tempfile

from benchmarks.harness import Results, best_time
from benchmarks.networks import inventory_of
from benchmarks.planning import PROGRAM, network
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.plan.planner import make_plan


def main() -> None:
    results = Results()
    plan, _ = make_plan(inventory_of(network(1000)))
    size = f"{len(plan.services):,} services and {len(plan.inventory.links)} links"
    with tempfile.TemporaryDirectory() as folder:
        write_plan(plan, folder)

        def seconds(command: str, *options: str) -> float:
            words = [PROGRAM, command, folder, *options]
            return best_time(lambda: subprocess.run(words, check=True, capture_output=True))

        verify, pairs = seconds("verify"), seconds("what-if", "--pairs", "--json")
    results.figure(f"verify, {size}", verify, "s")
    results.figure("what-if --pairs", pairs, "s")
    results.at_most("what-if --pairs against verify", pairs / verify, 3, "times")
    results.finish()


if __name__ == "__main__":
    main()
