"""The output of `upgrades`."""

from collections.abc import Sequence
from typing import Any

from rfd_deploy.cli.console import first_rows, print_json, print_table, say
from rfd_deploy.cli.views.planning.blocked import show_reason
from rfd_deploy.cli.views.protection.failures import keep_names_whole
from rfd_deploy.inventory.failures import describe_link
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.upgrades.model import UpgradeList
from rfd_deploy.text import count, listing


def show_upgrades(
    inventory: Inventory, found: UpgradeList, as_json: bool, everything: bool
) -> None:
    keep_names_whole(inventory)
    if as_json:
        print_json(_document(found))
        return
    if found.upgrades:
        _show_list(inventory, found, everything)
    elif found.unfixable:
        say("No upgrade would let in another service.", "bold")
    else:
        say("Every service fits, so no upgrade is needed.", "green")
    if found.unfixable:
        say()
        say(f"No capacity can help {count(len(found.unfixable), 'service')}:", "bold red")
        for blocked in first_rows(found.unfixable, everything, "service"):
            show_reason(inventory, blocked)
    if found.degraded:
        say()
        say(
            f"Capacity is left for {listing(each.name for each in found.degraded)} to keep "
            "running with less protection, so plan with --allow-degraded.",
            "yellow",
        )


def _show_list(inventory: Inventory, found: UpgradeList, everything: bool) -> None:
    links = inventory.links
    print_table(
        ["Link", ">steps", ">capacity now", ">new capacity", "lets in"],
        [
            [
                describe_link(links[each.link]),
                f"{each.steps:,}",
                format_rate(links[each.link].capacity),
                format_rate(each.capacity),
                _size(each.lets_in),
            ]
            for each in found.upgrades
        ],
        spare=(">capacity now",),
        notes=[links[each.link].description for each in found.upgrades],
        everything=everything,
        noun="link",
    )
    say("lets in: what would be blocked or moved if this link alone were not upgraded.", "dim")
    steps = count(sum(each.steps for each in found.upgrades), "step")
    gain = f"let in {_size(found.admitted)}" if found.admitted else "keep planned services in place"
    say()
    say(
        f"Add {steps} of {format_rate(found.step)} on {count(len(found.upgrades), 'link')} "
        f"to {gain}.",
        "bold",
    )
    say("This list was checked by planning with it. No single step can be left out.")


def _size(services: Sequence[Service]) -> str:
    bandwidth = format_rate(sum(service.bandwidth for service in services))
    return f"{count(len(services), 'service')} ({bandwidth})"


def _document(found: UpgradeList) -> dict[str, Any]:
    return {
        "format": 1,
        "step_bps": found.step,
        "upgrades": [
            {
                "link": each.link,
                "steps": each.steps,
                "capacity_bps": each.capacity,
                "lets_in": [service.name for service in each.lets_in],
                "lets_in_bps": each.bandwidth,
            }
            for each in found.upgrades
        ],
        "admitted": [service.name for service in found.admitted],
        "unfixable": [
            {"name": b.service.name, "reason": b.reason, "remedies": list(b.remedies)}
            for b in found.unfixable
        ],
        "degraded": [service.name for service in found.degraded],
    }
