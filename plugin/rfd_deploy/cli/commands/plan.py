"""`rfd-deploy plan`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.options import Everything, Exit, Json, YangPathOption
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, plan)


def plan(
    source: Annotated[
        Path, typer.Argument(metavar="INVENTORY", help="A YAML or JSON file, or a directory.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The plan directory.")] = Path("plan"),
    everything: Everything = False,
    as_json: Json = False,
    routes_only: Annotated[
        bool, typer.Option("--routes-only", help="Print the routes, and write nothing.")
    ] = False,
    reoptimize: Annotated[
        bool, typer.Option("--reoptimize", help="Let planned services move to cheaper routes.")
    ] = False,
    reoptimize_service: Annotated[
        list[str] | None,
        typer.Option(metavar="SERVICE", help="Let just this service move. May be repeated."),
    ] = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="Place the services together, so that more may fit.")
    ] = False,
    joint_time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=86400, help="The most time for --joint.")
    ] = 45,
    allow_degraded: Annotated[
        bool,
        typer.Option(
            "--allow-degraded", help="Keep planned services running where they cannot be protected."
        ),
    ] = False,
    allow_blocked: Annotated[
        bool, typer.Option("--allow-blocked", help="Write the plan without blocked new services.")
    ] = False,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="SERVICE", help="Give up this planned service if it is now blocked."),
    ] = None,
    forget: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Stop tracking a node that has left the inventory."),
    ] = None,
    show_routes: Annotated[
        bool, typer.Option("--show-routes", help="Print every route, however many there are.")
    ] = False,
    show: Annotated[
        list[str] | None, typer.Option(metavar="SERVICE", help="Print this service's route.")
    ] = None,
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, max=86400, help="The solver's time for a service."),
    ] = 30,
    templates: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Templates that override the built-in ones."),
    ] = None,
    yang_path: YangPathOption = None,
) -> None:
    """Route the services, and write a verified config for each node.

    An earlier plan in --out keeps its routes and labels wherever they still hold.
    """
    from rfd_deploy.cli.console import progress
    from rfd_deploy.cli.views.planning.plan import PlanView
    from rfd_deploy.plan.directory import read_previous, write_plan
    from rfd_deploy.plan.planner import BlockedError, load_inventory, make_plan, make_routing

    inventory = load_inventory(source)
    previous = read_previous(out)
    view = PlanView(inventory, previous, as_json, show or (), show_routes, everything)
    try:
        with progress() as step:
            routing, replan = make_routing(
                inventory,
                previous,
                reoptimize=reoptimize,
                reoptimize_services=reoptimize_service or (),
                allow_blocked=allow_blocked,
                allow_degraded=allow_degraded,
                drop=drop or (),
                time_limit=time_limit,
                joint=joint,
                joint_time_limit=joint_time_limit,
                progress=step,
            )
            if not routes_only:
                made, verdict = make_plan(
                    inventory,
                    previous,
                    routing=routing,
                    forget=forget or (),
                    templates=templates or (),
                    yang_path=yang_path or (),
                    progress=step,
                )
                write_plan(made, out)
    except BlockedError as error:
        view.show_blocked(error, writing=not routes_only, degrading=allow_degraded)
        raise typer.Exit(Exit.UNPROTECTED) from None
    if routes_only:
        view.show_routes(routing, replan)
    else:
        view.show_plan(made, replan, verdict, out)
