"""`rfd-deploy what-if`."""

from typing import Annotated

import typer

from rfd_deploy.cli.options import Everything, Json, PlanDirectory
from rfd_deploy.cli.registration import add_command
from rfd_deploy.errors import InputError


def register(app: typer.Typer) -> None:
    add_command(app, what_if, "what-if")


def what_if(
    directory: PlanDirectory,
    more: Annotated[list[str] | None, typer.Argument(metavar="NAME", hidden=True)] = None,
    fail: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME...", help="Links, nodes and shared-risk groups that are down."),
    ] = None,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A node that is down, if its name is ambiguous."),
    ] = None,
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A group that is down, if its name is ambiguous."),
    ] = None,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Rank the double failures that stop services.")
    ] = False,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """Say what would happen to each service if these things failed together."""
    from rfd_deploy.cli.views.protection.what_if import show_what_if
    from rfd_deploy.inventory.failures import Failure, FailureKind
    from rfd_deploy.plan import impact
    from rfd_deploy.plan.directory import read_plan

    if more and not fail:
        raise InputError(f"unexpected argument '{more[0]}'", "name what is down after --fail")
    failed: list[str | Failure] = [*(fail or ()), *(more or ())]
    failed += (Failure(FailureKind.NODE, name) for name in node or ())
    failed += (Failure(FailureKind.SRLG, name) for name in group or ())
    plan = read_plan(directory)
    show_what_if(plan, impact.what_if(plan, failed, pairs=pairs), as_json, everything)
