"""`rfd-deploy check`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.connection import ConfirmTimeout, ConnectionFlags, Yes, connection_options
from rfd_deploy.cli.options import Everything, Exit, Json, PlanDirectory, YangPathOption
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, check)


def check(
    plan: PlanDirectory,
    node: Annotated[
        list[str] | None,
        typer.Option("--node", metavar="NODE", help="Check only this device. May be repeated."),
    ] = None,
    write: Annotated[
        bool,
        typer.Option("--write", help="Also add and remove one unused entry. Asks first."),
    ] = False,
    yes: Yes = False,
    transcript: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save a record for a bug report, with no config in it."),
    ] = None,
    templates: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="The plan's own templates, for the entry of --write."),
    ] = None,
    yang_path: YangPathOption = None,
    confirm_timeout: ConfirmTimeout = None,
    everything: Everything = False,
    *,
    connection: ConnectionFlags,
    as_json: Json = False,
) -> None:
    """Say whether each device can take a plan, and with what promise."""
    from functools import partial

    from rfd_deploy.cli.console import complain, print_json
    from rfd_deploy.cli.views.devices.check import approve_trial, show_check
    from rfd_deploy.cli.views.devices.deploy import Dialogue
    from rfd_deploy.deploy.check.run import UnfinishedTrialError, check_devices
    from rfd_deploy.plan.directory import read_plan

    loaded = read_plan(plan)
    try:
        with connection_options(connection, confirm_timeout=confirm_timeout) as options:
            report = check_devices(
                loaded,
                options,
                nodes=node or (),
                write=write,
                approve=partial(approve_trial, Dialogue(yes, as_json)),
                transcript=transcript,
                templates=templates or (),
                yang_path=yang_path or (),
            )
    except UnfinishedTrialError as error:
        if not as_json:
            show_check(error.report, loaded.nodes, everything)
        raise
    if as_json:
        print_json(report.as_dict())
    else:
        show_check(report, loaded.nodes, everything)
    if report.declined:
        complain("not approved, so nothing was written")
    if not report.ok:
        raise typer.Exit(Exit.UNPROTECTED)
    if report.declined:
        raise typer.Exit(Exit.FAILED)
