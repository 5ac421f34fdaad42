"""Links, shared-risk groups and nodes on the terminal, with their ends and descriptions."""

from collections.abc import Collection, Iterable

from rfd_deploy.cli.console import say_wrapped
from rfd_deploy.inventory.failures import Failure, describe_failures, description_of
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.text import count


def show_failures(inventory: Inventory, failures: Iterable[Failure], indent: int = 2) -> None:
    """One line for each."""
    for failure in failures:
        line = described(
            describe_failures(inventory, [failure]), description_of(inventory, failure)
        )
        say_wrapped(" " * indent + line, indent=indent + 2)


def show_exposure(inventory: Inventory, service: str, failures: Collection[Failure]) -> None:
    description = inventory.services[service].description
    name = f"{service} ({description})" if description else service
    say_wrapped(
        f"{name} is degraded, and exposed to {count(len(failures), 'failure')}:", "bold yellow"
    )
    show_failures(inventory, failures)


def described(text: str, description: str | None) -> str:
    return f"{text}: {description}" if description else text
