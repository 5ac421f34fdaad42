"""`rfd-deploy apply`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.connection import (
    ConfirmTimeout,
    ConnectionFlags,
    DryRun,
    Pause,
    Yes,
    connection_options,
)
from rfd_deploy.cli.options import Everything, Json, YangPathOption
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, apply)


def apply(
    source: Annotated[
        Path,
        typer.Argument(metavar="PLAN_OR_CHANGE", help="A plan directory, or a saved change."),
    ],
    yes: Yes = False,
    dry_run: DryRun = False,
    digest: Annotated[
        str | None,
        typer.Option("--digest", metavar="DIGEST", help="Refuse any change but this reviewed one."),
    ] = None,
    yang_path: YangPathOption = None,
    confirm_timeout: ConfirmTimeout = None,
    pause: Pause = None,
    *,
    connection: ConnectionFlags,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """Push a plan to all devices or none. Shows the diff and asks first."""
    from rfd_deploy.change.file import load_plan_or_change
    from rfd_deploy.cli.views.devices.deploy import Dialogue, show_outcome
    from rfd_deploy.deploy.apply import apply as apply_change
    from rfd_deploy.deploy.journal import attempts

    dialogue = Dialogue(yes, as_json, everything)
    with connection_options(connection, confirm_timeout=confirm_timeout, pause=pause) as options:
        if not dry_run:
            attempts.mark(options)  # The plan may not even load.
        outcome = apply_change(
            load_plan_or_change(source),
            options,
            approve=dialogue.approve,
            approve_recovery=dialogue.approve_recovery,
            dry_run=dry_run,
            digest=digest,
            yang_path=yang_path or (),
        )
    show_outcome(outcome, as_json)
