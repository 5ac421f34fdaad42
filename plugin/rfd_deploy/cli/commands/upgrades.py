"""`rfd-deploy upgrades`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.options import Everything, Json
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, upgrades)


def upgrades(
    source: Annotated[
        Path, typer.Argument(metavar="INVENTORY", help="A YAML or JSON file, or a directory.")
    ],
    step: Annotated[
        str, typer.Option(metavar="RATE", help="The capacity that one upgrade adds, such as 100G.")
    ],
    plan: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A plan whose services stay on their routes."),
    ] = None,
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, max=86400, help="The solver's time for a service."),
    ] = 30,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """List the link capacity to add so that every service fits."""
    from rfd_deploy.cli.console import progress
    from rfd_deploy.cli.views.planning.upgrades import show_upgrades
    from rfd_deploy.plan.directory import read_plan
    from rfd_deploy.plan.planner import find_upgrades, load_inventory

    inventory = load_inventory(source)
    previous = read_plan(plan) if plan else None
    with progress() as report:
        found = find_upgrades(inventory, step, previous, time_limit=time_limit, progress=report)
    show_upgrades(inventory, found, as_json, everything)
