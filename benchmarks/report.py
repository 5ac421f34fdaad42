"""The report of 1,000 services on germany50: its size, and how soon it answers in Chromium.

python -m benchmarks.report [--quick]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.harness import Results, best_time
from benchmarks.networks import document, inventory_of
from rfd_deploy.inventory.model import LabelRange
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.plan.planner import make_plan
from tests.report.browser import chromium
from tests.support import run


def seconds_until_usable(browser, path: Path) -> float:
    """From opening the file until a service is chosen, a link failed, and the answer painted."""
    page = browser.new_page()
    start = time.perf_counter()
    page.goto(path.as_uri())
    page.select_option("#service", index=20)
    page.select_option("#failure", index=1)
    page.locator("#after figcaption", has_text="Delivered with").wait_for()
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    seconds = time.perf_counter() - start
    page.close()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="100 services")
    services = 100 if parser.parse_args().quick else 1000
    results = Results()

    inventory = inventory_of(document("sndlib/germany50", services))
    first, verdict = make_plan(inventory)
    # The largest change there is: a link is drained, and no label stays.
    busiest = max(verdict.loads, key=verdict.loads.get)[0]
    links = {**inventory.links, busiest: replace(inventory.links[busiest], drained=True)}
    labels = LabelRange(500_000, 599_999)
    nodes = {name: replace(node, labels=labels) for name, node in inventory.nodes.items()}
    second, _ = make_plan(replace(inventory, nodes=nodes, links=links), first)

    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        write_plan(first, Path(folder, "first"))
        write_plan(second, Path(folder, "second"))
        path, moved = Path(folder, "report.html"), ("second", "--against", "first")
        seconds = best_time(partial(run, "diff", *moved, cwd=folder), 1)
        results.figure(f"{services:,} services, all new labels: diff", seconds, "s")
        for name, subject in (("first deployment", ("first",)), ("all new labels", moved)):
            name = f"{services:,} services, {name}"
            seconds = best_time(partial(run, "report", *subject, "--out", path, cwd=folder), 1)
            results.figure(f"{name}: report", seconds, "s")
            results.at_most(f"{name}: HTML", path.stat().st_size / 1e6, 10, "MB")
            usable = min(seconds_until_usable(browser, path) for _ in range(3))
            results.at_most(f"{name}: usable after", usable, 2, "s")
    results.finish()


if __name__ == "__main__":
    main()
