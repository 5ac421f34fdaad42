"""`rfd-deploy verify`."""

import typer

from rfd_deploy.cli.options import Exit, Json, PlanDirectory, YangPath


def register(app: typer.Typer) -> None:
    app.command()(verify)


def verify(directory: PlanDirectory, as_json: Json = False, yang_path: YangPath = None) -> None:
    """Trace the configs from client port to client port, under every failure."""
    from rfd_deploy.cli.console import progress
    from rfd_deploy.cli.views.verdict import show_verdict
    from rfd_deploy.plan.directory import read_plan
    from rfd_deploy.plan.verify import verify_plan

    plan = read_plan(directory)
    with progress() as step:
        verdict = verify_plan(plan, yang_path=yang_path or (), progress=step)
    show_verdict(verdict, as_json)
    if not verdict.ok:
        raise typer.Exit(Exit.UNPROTECTED)
