"""`rfd-deploy rollback`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.connection import (
    ConfirmTimeout,
    ConnectionFlags,
    DryRun,
    Force,
    Pause,
    Yes,
    connection_options,
)
from rfd_deploy.cli.options import Everything, Json
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, rollback)


def rollback(
    journal: Annotated[
        Path | None,
        typer.Argument(
            metavar="JOURNAL", help="A journal's name or path.  [default: the last apply]"
        ),
    ] = None,
    yes: Yes = False,
    dry_run: DryRun = False,
    force: Force = False,
    confirm_timeout: ConfirmTimeout = None,
    pause: Pause = None,
    *,
    connection: ConnectionFlags,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """Restore the configs from before an apply, on all devices or none."""
    from rfd_deploy.cli.views.devices.deploy import Dialogue, show_outcome
    from rfd_deploy.deploy.apply import rollback as roll_back

    dialogue = Dialogue(yes, as_json, everything)
    with connection_options(connection, confirm_timeout=confirm_timeout, pause=pause) as options:
        outcome = roll_back(
            journal,
            options,
            approve=dialogue.approve,
            approve_recovery=dialogue.approve_recovery,
            dry_run=dry_run,
            force=force,
        )
    show_outcome(outcome, as_json)
