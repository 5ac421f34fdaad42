"""The output of `what-if`."""

from collections.abc import Sequence
from typing import Any

from rfd_deploy.cli.console import first_rows, print_json, say
from rfd_deploy.cli.views.protection.failures import keep_names_whole, show_failures
from rfd_deploy.cli.views.protection.health import (
    health_document,
    show_health,
    tally,
    warn_if_unverified,
    worst_first,
)
from rfd_deploy.forwarding.states import DoubleFailure
from rfd_deploy.inventory.failures import describe_failures, failure_names
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.plan.impact import WhatIf
from rfd_deploy.plan.model import Plan
from rfd_deploy.text import count, listing


def show_what_if(plan: Plan, result: WhatIf, as_json: bool, everything: bool) -> None:
    keep_names_whole(plan.inventory)
    warn_if_unverified(result.verdict)
    if as_json:
        print_json(_document(plan, result))
        return
    if result.failed:
        say("With these down:", "bold")
        show_failures(plan.inventory, result.failed)
        say()
    if result.services and (result.failed or result.pairs is None):
        for health in first_rows(worst_first(result.services.values()), everything, "service"):
            show_health(plan.inventory, health)
        say()
    say(f"{tally(result.services.values())}.", "bold")
    if blocked := plan.routing.blocked:
        say(f"Blocked, and not carried at all: {listing(blocked)}.")
    if result.pairs is not None:
        say()
        _show_pairs(plan.inventory, result.pairs, everything)


def _show_pairs(inventory: Inventory, pairs: Sequence[DoubleFailure], everything: bool) -> None:
    if not pairs:
        say("No two links or shared-risk groups would stop a running service.")
        return
    say(f"{count(len(pairs), 'double failure')} would stop services. The worst come first:", "bold")
    width = max(len(format_rate(pair.bandwidth)) for pair in pairs)
    for pair in first_rows(pairs, everything, "pair"):
        lead = f"{format_rate(pair.bandwidth):>{width}} lost  "
        say(lead + describe_failures(inventory, pair.failures), indent=len(lead))
        names = listing(pair.down, len(pair.down) if everything else 4)
        say(f"{' ' * len(lead)}stops {names}", "dim", len(lead) + 2)


def _document(plan: Plan, result: WhatIf) -> dict[str, Any]:
    document = {
        "format": 1,
        "failed": failure_names(result.failed),
        "services": [health_document(health) for health in result.services.values()],
        "blocked": list(plan.routing.blocked),
    }
    if result.pairs is not None:
        document["pairs"] = [
            {
                "failed": [failure.name for failure in pair.failures],
                "down": list(pair.down),
                "bandwidth_bps": pair.bandwidth,
            }
            for pair in result.pairs
        ]
    return document
