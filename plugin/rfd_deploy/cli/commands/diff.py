"""`rfd-deploy diff`."""

from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.connection import ConnectionFlags, connection_options
from rfd_deploy.cli.options import Everything, Exit, Json, PlanDirectory
from rfd_deploy.cli.registration import add_command


def register(app: typer.Typer) -> None:
    add_command(app, diff)


def diff(
    directory: PlanDirectory,
    against: Annotated[
        Path | None,
        typer.Option(metavar="OLD_PLAN", help="Compare with this plan, and connect to nothing."),
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(metavar="CHANGE", help="Write the change to a file, for report and apply."),
    ] = None,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit with 3 if there are differences.")
    ] = False,
    *,
    connection: ConnectionFlags,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """Show what apply would change. Changes nothing, and takes no lock."""
    from rfd_deploy.change.build import change_against
    from rfd_deploy.change.file import save_change
    from rfd_deploy.cli.console import complain, hint, print_json, say
    from rfd_deploy.cli.views.devices.change import show_change
    from rfd_deploy.plan.directory import read_baseline, read_plan
    from rfd_deploy.plan.verify import verify_plan
    from rfd_deploy.text import listing

    plan = read_plan(directory)
    if against:
        change = change_against(plan, read_baseline(against))
    else:
        from rfd_deploy.deploy.live import diff_live

        with connection_options(connection) as options:
            change = diff_live(plan, options)
    if save:
        save_change(change, save)
    if as_json:
        print_json(change.as_dict())
    else:
        show_change(change, everything)
        if save:
            say(f"Saved to {save}")
    # What was shown of a degraded service is the plan's claim, which edited configs may not meet.
    if degraded := plan.routing.degraded:
        findings = [each for each in verify_plan(plan).findings if each.service in degraded]
        if findings:
            names = listing(dict.fromkeys(f"'{each.service}'" for each in findings))
            complain(f"the configs protect {names} less than the plan says: {findings[0]}")
            hint("`rfd-deploy verify` lists the faults. Plan again to rewrite the configs.")
            raise typer.Exit(Exit.UNPROTECTED)
    if exit_code and change.diff:
        raise typer.Exit(Exit.DIFFERENCES)
