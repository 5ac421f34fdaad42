"""`rfd-deploy recover`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.connection import ConnectionFlags, Force, Pause, Yes, connection_options
from rfd_deploy.cli.options import Json
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, recover)


def recover(
    journal: Annotated[
        Path | None,
        typer.Argument(
            metavar="JOURNAL", help="A journal's name or path.  [default: the last unfinished one]"
        ),
    ] = None,
    yes: Yes = False,
    force: Force = False,
    abandon: Annotated[
        bool,
        typer.Option(
            "--abandon", help="Give up the transaction, and leave the devices as they are."
        ),
    ] = False,
    pause: Pause = None,
    *,
    connection: ConnectionFlags,
    as_json: Json = False,
) -> None:
    """Finish or undo an apply or a rollback that was cut short."""
    from rfd_deploy.cli.console import print_json, say
    from rfd_deploy.cli.views.devices.deploy import Dialogue
    from rfd_deploy.deploy.recover import recover as recover_journal

    approve = Dialogue(yes, as_json).approve_recovery
    with connection_options(connection, pause=pause) as options:
        result = recover_journal(journal, options, approve=approve, force=force, abandon=abandon)
    if as_json:
        print_json(
            {
                "format": 1,
                **(
                    result.as_dict()
                    if result
                    else {"journal": None, "status": "unchanged", "unsaved": []}
                ),
            }
        )
    else:
        say(
            f"{result.message[0].upper()}{result.message[1:]}."
            if result
            else "Nothing is unfinished."
        )
