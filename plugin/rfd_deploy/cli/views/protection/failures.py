"""Links, shared-risk groups and nodes on the terminal, with their ends and descriptions."""

from collections.abc import Collection, Iterable

from rfd_deploy.cli.console import say
from rfd_deploy.cli.layout import keep_whole
from rfd_deploy.inventory.failures import Failure, describe_failures, description_of
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.text import count


def keep_names_whole(inventory: Inventory) -> None:
    ports = [port for _, port in inventory.ports]
    ports += [p for s in inventory.services.values() for p in (s.source_port, s.target_port)]
    keep_whole([*inventory.nodes, *inventory.links, *inventory.services, *inventory.srlgs, *ports])


def show_failures(inventory: Inventory, failures: Iterable[Failure], indent: int = 2) -> None:
    """One line for each."""
    for failure in failures:
        line = described(
            describe_failures(inventory, [failure]), description_of(inventory, failure)
        )
        say(" " * indent + line, indent=indent + 2)


def show_exposure(inventory: Inventory, service: str, failures: Collection[Failure]) -> None:
    description = inventory.services[service].description
    name = f"{service} ({description})" if description else service
    say(f"{name} is degraded, and exposed to {count(len(failures), 'failure')}:", "bold yellow")
    show_failures(inventory, failures)


def described(text: str, description: str | None) -> str:
    return f"{text}: {description}" if description else text
