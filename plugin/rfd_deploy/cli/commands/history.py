"""`rfd-deploy history`."""

import typer

from rfd_deploy.cli.options import Everything, Json
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, history)


def history(everything: Everything = False, as_json: Json = False) -> None:
    """List past applies and rollbacks, the newest first."""
    from rfd_deploy.cli.views.devices.history import show_history
    from rfd_deploy.deploy.history import read_history
    from rfd_deploy.deploy.journal.store import journals_folder
    from rfd_deploy.deploy.options import Options

    options = Options()
    show_history(read_history(options), journals_folder(options), as_json, everything)
