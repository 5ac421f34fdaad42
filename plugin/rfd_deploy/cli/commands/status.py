"""`rfd-deploy status`."""

import typer

from rfd_deploy.cli.connection import ConnectionFlags, connection_options
from rfd_deploy.cli.options import Everything, Exit, Json, PlanDirectory
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, status)


def status(
    directory: PlanDirectory,
    everything: Everything = False,
    as_json: Json = False,
    *,
    connection: ConnectionFlags,
) -> None:
    """Show each service's state now, from the devices.

    A service is protected, exposed, down or unknown. This only reads, and locks no device.
    The exit code is 4 unless every service is protected.
    """
    from rfd_deploy.cli.views.devices.status import show_status
    from rfd_deploy.deploy.messages import access_options
    from rfd_deploy.deploy.status.reading import network_status
    from rfd_deploy.plan.directory import read_plan
    from rfd_deploy.text import command

    plan = read_plan(directory)
    with connection_options(connection) as options:
        result = network_status(plan, options)
    diff_command = command("diff", directory, *access_options(options))
    show_status(plan, result, diff_command, as_json, everything)
    if not result.ok:
        raise typer.Exit(Exit.UNPROTECTED)
