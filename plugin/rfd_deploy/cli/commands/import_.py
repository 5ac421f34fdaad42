"""`rfd-deploy import`: other tools' topologies."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.options import Json
from rfd_deploy.cli.registration import add_command

DEMAND_UNIT = "1M"


def register(app: typer.Typer) -> None:
    add_command(app, import_, "import")


def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The files to read and merge.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="INVENTORY", help="The file to write: YAML, or JSON if .json.")
    ],
    default_capacity: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="The capacity of links that have none, such as 100G."),
    ] = None,
    demands: Annotated[
        bool, typer.Option("--demands", help="Import TopoHub's demands as services.")
    ] = False,
    demand_unit: Annotated[
        str | None,
        typer.Option(
            metavar="RATE", help=f"The rate of a demand of 1 ({DEMAND_UNIT}). Implies --demands."
        ),
    ] = None,
    metric_from_length: Annotated[
        bool, typer.Option("--metric-from-length", help="Set each link's metric to its length.")
    ] = False,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The code page of non-Unicode files, such as cp1252."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace INVENTORY if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Make an inventory from another tool's topology.

    Reads CSV tables of links, services or nodes, containerlab, GraphML, GML, TopoHub's node-link
    JSON and GNPy, and tells them apart by their content.
    """
    from rfd_deploy.cli.console import print_json
    from rfd_deploy.cli.views.imported import import_document, show_import
    from rfd_deploy.inventory.importers.convert import import_inventory
    from rfd_deploy.inventory.importers.writer import write_imported
    from rfd_deploy.platforms.registry import abilities

    if demands and demand_unit is None:
        demand_unit = DEMAND_UNIT
    imported = import_inventory(
        files,
        default_capacity=_rate(default_capacity, "--default-capacity"),
        demand_unit=_rate(demand_unit, "--demand-unit"),
        metric_from_length=metric_from_length,
        encoding=encoding,
        platforms=abilities(),
    )
    write_imported(imported, out, force=force)
    if as_json:
        print_json(import_document(imported, out))
    else:
        show_import(imported, out)


def _rate(text: str | None, option: str) -> int | None:
    from rfd_deploy.errors import InputError
    from rfd_deploy.inventory.units import parse_rate

    if text is None:
        return None
    try:
        bits = parse_rate(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if not bits:
        raise InputError(f"{option} is zero", "give a rate such as 100G")
    return bits
