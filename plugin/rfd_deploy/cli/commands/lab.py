"""`lab`: a rehearsal network on loopback."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.options import Json, PlanDirectory, YangPath

Directory = Annotated[Path, typer.Option("--dir", metavar="DIR", help="The lab's directory.")]
_DEFAULT = Path(".rfd-lab")


def register(app: typer.Typer) -> None:
    lab = typer.Typer(
        help="Rehearse on real NETCONF devices on loopback, with real packets.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command in (up, status, down):
        lab.command()(command)
    app.add_typer(lab, name="lab")


def up(
    plan: PlanDirectory,
    directory: Directory = _DEFAULT,
    no_candidate: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Give it no candidate datastore. May be repeated."),
    ] = None,
    delays: Annotated[
        bool, typer.Option("--delays", help="Give each link the inventory's delay.")
    ] = False,
    yang_path: YangPath = None,
    as_json: Json = False,
) -> None:
    """Start an empty device for each node of a plan."""
    from rfd_deploy.cli.views.lab import show_started
    from rfd_deploy.lab.lifecycle import start_lab
    from rfd_deploy.plan.directory import read_plan

    lab = start_lab(
        read_plan(plan),
        directory,
        no_candidate=no_candidate or (),
        delays=delays,
        yang_path=yang_path or (),
    )
    show_started(lab, plan, directory, as_json)


def status(directory: Directory = _DEFAULT, as_json: Json = False) -> None:
    """List the devices, the client ports, the counters and what is cut."""
    from rfd_deploy.cli.views.lab import show_status
    from rfd_deploy.lab.lifecycle import open_lab

    show_status(open_lab(directory), as_json)


def down(directory: Directory = _DEFAULT, as_json: Json = False) -> None:
    """End the lab and remove its files."""
    from rfd_deploy.cli.views.lab import show_stopped
    from rfd_deploy.lab.lifecycle import stop_lab

    show_stopped(stop_lab(directory), directory, as_json)
