"""`rfd-deploy show`."""

from typing import Annotated

import typer

from rfd_deploy.cli.options import Everything, Json, PlanDirectory
from rfd_deploy.cli.registration import add_command
from rfd_deploy.errors import InputError, require_known


def register(app: typer.Typer) -> None:
    add_command(app, show)


def show(
    directory: PlanDirectory,
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="A service, link, node or shared-risk group."),
    ] = None,
    service: Annotated[bool, typer.Option("--service", help="NAME is a service.")] = False,
    node: Annotated[bool, typer.Option("--node", help="NAME is a node.")] = False,
    group: Annotated[bool, typer.Option("--group", help="NAME is a shared-risk group.")] = False,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """Show a plan, or one service, link, node or group with all that rides on it."""
    from rfd_deploy.cli.views.protection.usage import show_usage
    from rfd_deploy.inventory.failures import Failure, FailureKind, find_failure
    from rfd_deploy.inventory.model import Service
    from rfd_deploy.plan.directory import read_plan
    from rfd_deploy.plan.impact import usage_of

    if service + node + group > (name is not None):
        raise InputError("give a NAME, and at most one of --service, --node and --group")
    plan = read_plan(directory)
    subject: str | Service | Failure | None = name
    if name is not None and service:
        require_known("service", [name], plan.inventory.services)
        subject = plan.inventory.services[name]
    elif name is not None and (node or group):
        subject = find_failure(plan.inventory, name, FailureKind.NODE if node else FailureKind.SRLG)
    show_usage(plan, usage_of(plan, subject), as_json, everything)
