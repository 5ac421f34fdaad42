"""The states of services on the terminal and in JSON: protected, exposed, down or unknown."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

from rich.text import Text

from rfd_deploy.cli.console import say, warn
from rfd_deploy.forwarding.states import ServiceHealth, ServiceState
from rfd_deploy.forwarding.verdict import Verdict
from rfd_deploy.inventory.failures import describe_failures, failure_names
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.text import count, printable

STYLES = {
    ServiceState.DOWN: "bold red",
    ServiceState.UNKNOWN: "magenta",
    ServiceState.EXPOSED: "yellow",
    ServiceState.PROTECTED: "green",
}
"""From the worst state to the best."""

_Health = TypeVar("_Health", bound=ServiceHealth)


def health_document(health: ServiceHealth) -> dict[str, Any]:
    return {
        "name": health.service.name,
        "state": str(health.state),
        "exposed_to": failure_names(health.exposed_to),
    }


def worst_first(states: Iterable[_Health]) -> list[_Health]:
    return sorted(states, key=lambda health: list(STYLES).index(health.state))


def show_health(inventory: Inventory, health: ServiceHealth, *notes: str) -> None:
    """A service's state, ends and rate; below them, its description and its exposure."""
    service, indent = health.service, " " * (len(ServiceState.PROTECTED) + 2)
    state = Text(health.state.ljust(len(indent)), STYLES[health.state])
    name = Text(printable(service.name), "bold")
    say(Text.assemble(state, name, f"  {printable(ends(service))}"), indent=len(indent))
    for line in (service.description, *notes):
        if line:
            say(indent + line, "dim")
    if health.exposed_to:
        exposure = f"exposed to {describe_failures(inventory, health.exposed_to)}"
        say(indent + exposure, indent=len(indent) + 2)


def ends(service: Service) -> str:
    arrow = "<->" if service.bidirectional else "->"
    return f"{service.source} {arrow} {service.target}, {format_rate(service.bandwidth)}"


def tally(states: Collection[ServiceHealth]) -> str:
    """'5 services: 1 down, 0 exposed, 4 protected'."""
    return f"{count(len(states), 'service')}: {state_counts(states)}"


def state_counts(states: Iterable[ServiceHealth]) -> str:
    counts = Counter(health.state for health in states)
    named = (state for state in STYLES if counts[state] or state is not ServiceState.UNKNOWN)
    return ", ".join(f"{counts[state]:,} {state}" for state in named)


def warn_if_unverified(verdict: Verdict) -> None:
    if not verdict.ok:
        warn("the plan's configs do not verify; `rfd-deploy verify` lists the faults")
