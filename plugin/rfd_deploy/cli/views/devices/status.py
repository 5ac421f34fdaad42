"""The output of `status`."""

from collections.abc import Iterator
from typing import Any

from rfd_deploy.cli.console import first_rows, print_json, say, say_command
from rfd_deploy.cli.views.devices.history import show_recovery
from rfd_deploy.cli.views.protection.failures import keep_names_whole, show_failures
from rfd_deploy.cli.views.protection.health import health_document, show_health, tally, worst_first
from rfd_deploy.deploy.history import Ending
from rfd_deploy.deploy.status.model import DownPort, NetworkStatus, ServiceStatus
from rfd_deploy.forwarding.states import ServiceState
from rfd_deploy.inventory.failures import Failure, FailureKind, describe_link
from rfd_deploy.plan.model import Plan
from rfd_deploy.text import count, listing

_REASONS = {
    "down": "is down",
    "no-signal": "has no signal",
    "no-interface": "has no usable interface",
    "no-next-hop": "cannot resolve its next hop",
    "lower-layer-down": "is down, because the interface below it is down",
    "not-present": "is not present",
    "testing": "is in a test mode",
    "dormant": "is dormant",
}


def show_status(
    plan: Plan, status: NetworkStatus, diff_command: str, as_json: bool, everything: bool
) -> None:
    if as_json:
        print_json(_document(plan, status))
        return
    keep_names_whole(plan.inventory)
    for each in first_rows(worst_first(status.services.values()), everything, "service"):
        show_health(plan.inventory, each, *_explain(plan, status, each))
    _show_links(plan, status, everything)
    _show_devices(plan, status, everything)
    _show_drift(status, diff_command, everything)
    for entry in status.unfinished:
        say()
        if entry.outcome is Ending.RUNNING:
            say(f"The {entry.kind} of {entry.started} is still running.", "bold yellow")
        elif entry.outcome is Ending.UNFINISHED:
            say(f"The {entry.kind} of {entry.started} is unfinished.", "bold red")
            show_recovery(entry)
    say()
    if blocked := plan.routing.blocked:
        say(f"Blocked, and not carried at all: {listing(blocked)}.")
    say(f"{tally(status.services.values())}.", "bold green" if status.ok else "bold red")


def _explain(plan: Plan, status: NetworkStatus, each: ServiceStatus) -> Iterator[str]:
    for port in each.client_ports_down:
        yield f"client {_describe_port(port)}"
    if each.links_down:
        links = (describe_link(plan.inventory.links[name]) for name in each.links_down)
        yield f"down on its route: {listing(links)}"
    if each.service.name in status.drift.services:
        yield "its config on the devices differs from the plan"
    yield from each.faults[:1]
    if each.state is ServiceState.UNKNOWN:
        cause = f", because {listing(each.unseen)} could not be checked" if each.unseen else ""
        yield f"{each.at_best} at best and {each.at_worst} at worst{cause}"


def _describe_port(port: DownPort) -> str:
    return f"port {port.port} on {port.node} {_REASONS.get(port.reason, 'is down')}"


def _show_links(plan: Plan, status: NetworkStatus, everything: bool) -> None:
    if not status.links_down:
        return
    say()
    say(f"{count(len(status.links_down), 'link')} down:", "bold")
    for name in first_rows(list(status.links_down), everything, "link"):
        show_failures(plan.inventory, [Failure(FailureKind.LINK, name)])
        if plan.inventory.links[name].drained:
            say("    it is drained in the plan", "dim")
        for port in status.links_down[name]:
            say(f"    {_describe_port(port)}", "dim")


def _show_devices(plan: Plan, status: NetworkStatus, everything: bool) -> None:
    if status.unseen:
        say()
        say(f"{count(len(status.unseen), 'device')} could not be fully checked:", "bold")
        for name in first_rows(list(status.unseen), everything, "device"):
            say(f"  {status.unseen[name]}")
            if description := plan.nodes[name].description:
                say(f"    ({description})", "dim")
    if warnings := [f"{n}: {text}" for n, texts in status.warnings.items() for text in texts]:
        say()
        say("Warnings from the devices:", "bold")
        for warning in first_rows(warnings, everything, "warning"):
            say(f"  {warning}", "yellow")


def _show_drift(status: NetworkStatus, diff_command: str, everything: bool) -> None:
    if not (drift := status.drift.devices):
        return
    say()
    say(f"Drift from the plan on {count(len(drift), 'device')}:", "bold")
    for name in first_rows(list(drift), everything, "device"):
        services = dict.fromkeys(item.service for item in drift[name] if item.service)
        owners = f" of {listing(services, 4)}" if services else ""
        say(f"  {name}: {count(len(drift[name]), 'config item')}{owners}")
    say_command("To see the differences, run:", diff_command)


def _document(plan: Plan, status: NetworkStatus) -> dict[str, Any]:
    return {
        "format": 1,
        "ok": status.ok,
        "services": [
            health_document(each)
            | {
                "at_best": str(each.at_best),
                "at_worst": str(each.at_worst),
                "links_down": each.links_down,
                "client_ports_down": [port._asdict() for port in each.client_ports_down],
                "unseen": each.unseen,
                "faults": each.faults,
            }
            for each in status.services.values()
        ],
        "blocked": list(plan.routing.blocked),
        "links_down": [
            {"name": name, "ports": [port._asdict() for port in ports]}
            for name, ports in status.links_down.items()
        ],
        "links_unknown": status.links_unknown,
        "unseen": dict(status.unseen),
        "warnings": dict(status.warnings),
        "drift": status.drift.as_dict(),
        "unfinished": [entry.as_dict() for entry in status.unfinished],
    }
