"""Links, shared-risk groups and nodes on the terminal, with their ends and descriptions."""

from collections.abc import Iterable

from rfd_deploy.cli.console import say_wrapped
from rfd_deploy.inventory.failures import Failure, describe_failure, description_of
from rfd_deploy.inventory.model import Inventory


def show_failures(inventory: Inventory, failures: Iterable[Failure], indent: int = 2) -> None:
    """One line for each."""
    for failure in failures:
        line = described(describe_failure(inventory, failure), description_of(inventory, failure))
        say_wrapped(" " * indent + line, indent=indent + 2)


def described(text: str, description: str | None) -> str:
    return f"{text}: {description}" if description else text
