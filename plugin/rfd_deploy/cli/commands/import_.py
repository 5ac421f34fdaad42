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
    out: Annotated[
        Path, typer.Option(metavar="INVENTORY", help="The file to write: YAML, or JSON if .json.")
    ],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="The files to read and merge.")
    ] = None,
    links: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A table that lists links.")
    ] = None,
    services: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A table that lists services.")
    ] = None,
    nodes: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A table that lists nodes.")
    ] = None,
    meanings: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="FROM=TO",
            help="What a heading, a value or a sheet means, such as Trasse=srlgs, Lit=active or "
            "Notes=ignore. May be repeated.",
        ),
    ] = None,
    default_capacity: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="The capacity of links that have none, such as 100G."),
    ] = None,
    demands: Annotated[
        bool, typer.Option("--demands", help="Import SNDlib's or TopoHub's demands as services.")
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

    Reads Excel workbooks and CSV tables of links, services or nodes, NetBox's exports, LLDP tables,
    containerlab, GraphML, GML, node-link JSON, GNPy and SNDlib. Their content tells them apart.
    """
    from rfd_deploy.cli.console import print_json
    from rfd_deploy.cli.views.planning.imported import import_document, show_import
    from rfd_deploy.inventory.importers.convert import import_inventory
    from rfd_deploy.inventory.importers.writer import write_imported
    from rfd_deploy.platforms.registry import abilities

    if demands and demand_unit is None:
        demand_unit = DEMAND_UNIT
    imported = import_inventory(
        files or (),
        default_capacity=_rate(default_capacity, "--default-capacity"),
        demand_unit=_rate(demand_unit, "--demand-unit"),
        metric_from_length=metric_from_length,
        encoding=encoding,
        platforms=abilities(),
        links=links or (),
        services=services or (),
        nodes=nodes or (),
        meanings=_meanings(meanings or []),
    )
    write_imported(imported, out, force=force)
    if as_json:
        print_json(import_document(imported, out))
    else:
        show_import(imported, out)


def _meanings(pairs: list[str]) -> dict[str, str]:
    from rfd_deploy.errors import InputError
    from rfd_deploy.inventory.units import quoted

    meanings: dict[str, str] = {}
    for pair in pairs:
        typed, equals, meaning = pair.rpartition("=")
        if not equals or not typed.strip():
            raise InputError(f"--map {quoted(pair)} is not FROM=TO", "write it like Lit=active")
        if meanings.setdefault(typed, meaning) != meaning:
            raise InputError(f"--map gives {quoted(typed)} two meanings", "keep one")
    return meanings


def _rate(text: str | None, option: str) -> int | None:
    from rfd_deploy.errors import InputError
    from rfd_deploy.inventory.importers.rates import read_rate

    if text is None:
        return None
    try:
        bits = read_rate(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if not bits:
        raise InputError(f"{option} is zero", "give a rate such as 100G")
    return bits
