"""`lab`: a rehearsal network on this machine."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfd_deploy.cli.commands.switch import EngineOption
from rfd_deploy.cli.options import Everything, Json, PlanDirectory, YangPathOption
from rfd_deploy.cli.registration import add_command

if TYPE_CHECKING:
    from rfd_deploy.inventory.failures import FailureKind

LabDirectory = Annotated[Path, typer.Option("--dir", metavar="DIR", help="The lab's directory.")]
AsNode = Annotated[bool, typer.Option("--node", help="The name is that of a node.")]
AsGroup = Annotated[bool, typer.Option("--group", help="The name is that of a shared-risk group.")]
_DEFAULT = Path(".rfd-lab")


def register(app: typer.Typer) -> None:
    lab = typer.Typer(
        help="Rehearse a plan on this machine, with NETCONF and real packets.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command in (up, status, cut, restore, drill, exec_, down, export):
        add_command(lab, command, command.__name__.rstrip("_"))
    app.add_typer(lab, name="lab")


def up(
    plan: PlanDirectory,
    directory: LabDirectory = _DEFAULT,
    no_candidate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE", help="Give this node no candidate datastore. May be repeated."
        ),
    ] = None,
    delays: Annotated[
        bool, typer.Option("--delays", help="Give each link the inventory's delay.")
    ] = False,
    yang_path: YangPathOption = None,
    ethernet: Annotated[
        bool,
        typer.Option("--ethernet", help="Run switches in network namespaces. This needs root."),
    ] = False,
    engine: EngineOption = None,
    ovs: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Run this node on Open vSwitch. May be repeated."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Start an empty device for each node of a plan."""
    from rfd_deploy.cli.views.dataplane.lab import show_started
    from rfd_deploy.lab.lifecycle import start_lab
    from rfd_deploy.plan.directory import read_plan

    lab = start_lab(
        read_plan(plan),
        directory,
        no_candidate=no_candidate or (),
        delays=delays,
        yang_path=yang_path or (),
        ethernet=ethernet,
        engine=engine and engine.lower(),
        ovs=ovs or (),
    )
    show_started(lab, plan, directory, as_json)


def status(
    directory: LabDirectory = _DEFAULT, everything: Everything = False, as_json: Json = False
) -> None:
    """List the devices, the client ports, the counters and what is cut."""
    from rfd_deploy.cli.views.dataplane.lab import show_status
    from rfd_deploy.lab.lifecycle import open_lab

    show_status(open_lab(directory), as_json, everything)


def cut(
    name: Annotated[
        str, typer.Argument(metavar="LINK", help="A link, a node or a shared-risk group.")
    ],
    directory: LabDirectory = _DEFAULT,
    node: AsNode = False,
    group: AsGroup = False,
    as_json: Json = False,
) -> None:
    """Stop all packets on a link, or on the links of a node or a group."""
    from rfd_deploy.cli.views.dataplane.lab import show_cuts
    from rfd_deploy.lab.lifecycle import open_lab

    lab = open_lab(directory)
    lab.cut(name, _kind(node, group))
    show_cuts(lab, as_json)


def restore(
    name: Annotated[
        str | None,
        typer.Argument(metavar="LINK", help="The link, node or group. By default, all cuts."),
    ] = None,
    directory: LabDirectory = _DEFAULT,
    node: AsNode = False,
    group: AsGroup = False,
    as_json: Json = False,
) -> None:
    """Undo a cut."""
    from rfd_deploy.cli.console import warn
    from rfd_deploy.cli.views.dataplane.lab import show_cuts
    from rfd_deploy.lab.lifecycle import open_lab

    lab = open_lab(directory)
    if not lab.restore(name, _kind(node, group)) and name is not None:
        warn(f"there was no cut of '{name}'")
    show_cuts(lab, as_json)


def _kind(node: bool, group: bool) -> "FailureKind | None":
    from rfd_deploy.inventory.failures import FailureKind

    if node and group:
        raise typer.BadParameter("give --node or --group, not both")
    return FailureKind.NODE if node else FailureKind.SRLG if group else None


def drill(
    plan: PlanDirectory,
    directory: LabDirectory = _DEFAULT,
    service: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Drill only this service. May be repeated."),
    ] = None,
    rate: Annotated[
        int, typer.Option(metavar="N", help="Packets a second each way through a service.")
    ] = 200,
    time_limit: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, help="Refuse a drill that needs longer.")
    ] = 600,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """Send packets through each service during each failure that it must survive."""
    from rfd_deploy.cli.console import progress
    from rfd_deploy.cli.views.dataplane.drill import show_drill
    from rfd_deploy.lab.drill.runner import run_drill
    from rfd_deploy.lab.lifecycle import open_lab
    from rfd_deploy.plan.directory import read_plan

    loaded = read_plan(plan)
    with progress() as report:
        found = run_drill(
            loaded,
            open_lab(directory),
            services=service or (),
            rate=rate,
            time_limit=time_limit,
            progress=report,
        )
    show_drill(loaded.inventory, found, as_json, everything)


def exec_(
    service: Annotated[
        str, typer.Argument(metavar="SERVICE", help="The service whose client runs it.")
    ],
    node: Annotated[str, typer.Argument(metavar="NODE", help="One of the service's two ends.")],
    arguments: Annotated[
        list[str],
        typer.Argument(metavar="COMMAND", help="The command and its arguments. Put -- before it."),
    ],
    directory: LabDirectory = _DEFAULT,
    as_json: Json = False,
) -> None:
    """Run a command on the client behind one end of a service, and exit as it does.

    The lab must be up with --ethernet. RFD_PEER holds the far client's IP address.
    """
    from rfd_deploy.cli.console import print_json
    from rfd_deploy.errors import InputError
    from rfd_deploy.lab.exec import exec_and_capture, exec_in_place
    from rfd_deploy.lab.lifecycle import open_lab

    if not arguments[0]:
        raise InputError("the command is empty", "give a program after --")
    lab = open_lab(directory)
    try:
        if not as_json:
            exec_in_place(lab, service, node, arguments)
        code, stdout, stderr = exec_and_capture(lab, service, node, arguments)
    except OSError as error:
        raise InputError(f"cannot run '{arguments[0]}': {error.strerror}") from error
    print_json({"format": 1, "exit_code": code, "stdout": stdout, "stderr": stderr})
    raise typer.Exit(code)


def down(directory: LabDirectory = _DEFAULT, as_json: Json = False) -> None:
    """End the lab and remove its files."""
    from rfd_deploy.cli.views.dataplane.lab import show_stopped
    from rfd_deploy.lab.lifecycle import stop_lab

    show_stopped(stop_lab(directory), directory, as_json)


def export(
    plan: PlanDirectory,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the lab's files.")],
    as_json: Json = False,
) -> None:
    """Write a plan's network as a containerlab topology, with vendors' routers."""
    from rfd_deploy.cli.views.dataplane.lab import show_exported
    from rfd_deploy.lab.containerlab.export import export_lab
    from rfd_deploy.plan.directory import read_plan

    show_exported(export_lab(read_plan(plan), out), plan, as_json)
