"""`rfd-deploy verify`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.connection import ConnectionFlags, connection_options
from rfd_deploy.cli.options import Everything, Exit, Json, YangPathOption
from rfd_deploy.cli.registration import add_command
from rfd_deploy.errors import InputError
from rfd_deploy.text import command


def register(app: typer.Typer) -> None:
    add_command(app, verify)


def verify(
    source: Annotated[
        Path, typer.Argument(metavar="PLAN_OR_CHANGE", help="A plan directory or a saved change.")
    ],
    live: Annotated[
        bool, typer.Option("--live", help="Trace the devices' running configs, not the files.")
    ] = False,
    everything: Everything = False,
    as_json: Json = False,
    yang_path: YangPathOption = None,
    *,
    connection: ConnectionFlags,
) -> None:
    """Trace the configs from client port to client port, under every failure."""
    from rfd_deploy.change.file import load_plan_or_change
    from rfd_deploy.change.model import Change
    from rfd_deploy.cli.console import progress, say, say_command
    from rfd_deploy.cli.views.protection.verdict import show_verdict
    from rfd_deploy.plan.verify import verify_plan

    if connection.devices and not live:
        # Passing on the files must not be taken for passing on the devices.
        raise InputError("--devices has no effect on the files", "add --live to trace the devices")
    subject = load_plan_or_change(source)
    plan = subject.plan if isinstance(subject, Change) else subject
    if live:
        from rfd_deploy.deploy.live import verify_live
        from rfd_deploy.deploy.messages import access_options

        with connection_options(connection) as options:
            verdict = verify_live(plan, options, yang_path=yang_path or ())
    else:
        with progress() as step:
            verdict = verify_plan(plan, yang_path=yang_path or (), progress=step)
    show_verdict(verdict, plan.inventory, as_json, everything)
    if live and not as_json:
        say("Only the devices' configs were checked, and not whether links are up.")
        plan_name = "PLAN" if isinstance(subject, Change) else source
        status = command("status", plan_name, *access_options(options))
        say_command("For each service's state now, run:", status)
    if not verdict.ok:
        raise typer.Exit(Exit.UNPROTECTED)
