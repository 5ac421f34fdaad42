"""`rfd-deploy rollback`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.connection import (
    ConfirmTimeout,
    DebugLog,
    DryRun,
    Force,
    Parallel,
    Pause,
    SshConfig,
    Timeout,
    Yes,
    connection_options,
)
from rfd_deploy.cli.options import Devices, Json


def register(app: typer.Typer) -> None:
    app.command()(rollback)


def rollback(
    journal: Annotated[
        Path | None,
        typer.Argument(metavar="[JOURNAL]", help="As apply printed it.  [default: the last apply]"),
    ] = None,
    yes: Yes = False,
    dry_run: DryRun = False,
    force: Force = False,
    confirm_timeout: ConfirmTimeout = None,
    pause: Pause = None,
    devices: Devices = None,
    timeout: Timeout = None,
    parallel: Parallel = None,
    ssh_config: SshConfig = None,
    debug_log: DebugLog = None,
    as_json: Json = False,
) -> None:
    """Restore what an apply found, on all devices or none."""
    from rfd_deploy.cli.views.deploy import Dialogue, failure_as_json, show_outcome
    from rfd_deploy.deploy.apply import rollback as roll_back

    dialogue = Dialogue(yes, as_json)
    with (
        failure_as_json(as_json),
        connection_options(
            devices,
            timeout,
            parallel,
            ssh_config,
            debug_log,
            confirm_timeout=confirm_timeout,
            pause=pause,
        ) as options,
    ):
        outcome = roll_back(
            journal,
            options,
            approve=dialogue.approve,
            approve_recovery=dialogue.approve_recovery,
            dry_run=dry_run,
            force=force,
        )
    show_outcome(outcome, as_json)
