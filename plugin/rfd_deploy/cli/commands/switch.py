"""`switch`: one software switch on this machine's interfaces."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from rfd_deploy.cli.options import Everything, Json, PlanDirectory
from rfd_deploy.cli.registration import add_command

SwitchDirectory = Annotated[
    Path,
    typer.Option("--dir", metavar="DIR", help="The directory of the switch's settings and keys."),
]
EngineOption = Annotated[
    str | None,
    typer.Option(metavar="bpf|python", help="The forwarding engine. Default: BPF if it can run."),
]
_DEFAULT = Path("/var/lib/rfd-switch")


def register(app: typer.Typer) -> None:
    switch = typer.Typer(
        help="Make this Linux machine a node that carries Ethernet over MPLS.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command in (setup, run, status, stop):
        add_command(switch, command)
    app.add_typer(switch, name="switch")


def setup(
    plan: PlanDirectory,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node that the switch is.")],
    authorized_keys: Annotated[
        Path, typer.Option(metavar="FILE", help="The SSH public keys that may configure it.")
    ],
    directory: SwitchDirectory = _DEFAULT,
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Where to serve NETCONF. Default: the node's host."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=65535, help="The NETCONF port. Default: the node's, or 830."
        ),
    ] = None,
    username: Annotated[
        str | None, typer.Option(metavar="NAME", help="The SSH user. Default: the node's, or rfd.")
    ] = None,
    interface: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PORT=NAME",
            help="A port's Linux interface, if it has another name. May be repeated.",
        ),
    ] = None,
    next_hop: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PORT=ADDRESS",
            help="The IP or MAC address at the far end of a link. May be repeated.",
        ),
    ] = None,
    engine: EngineOption = None,
    as_json: Json = False,
) -> None:
    """Write a node's settings, keys and systemd unit. No interface is touched."""
    from rfd_deploy.cli.views.dataplane.switch import show_setup
    from rfd_deploy.plan.directory import read_plan
    from rfd_deploy.switch.setup import setup_switch

    settings = setup_switch(
        read_plan(plan),
        node,
        directory,
        authorized_keys=authorized_keys,
        listen=listen,
        port=port,
        username=username,
        interfaces=_read_pairs("--interface", interface),
        next_hops=_read_pairs("--next-hop", next_hop),
        engine=engine and engine.lower(),
    )
    show_setup(settings, directory, as_json)


def run(directory: SwitchDirectory = _DEFAULT, as_json: Json = False) -> None:
    """Run the switch in the foreground, until it is interrupted or stopped."""
    from rfd_deploy.cli.views.dataplane.switch import show_ready
    from rfd_deploy.switch.lifecycle import run_switch

    gc.set_threshold(100_000)  # It runs for months, so its garbage must not pile up.
    run_switch(directory, on_ready=lambda status: show_ready(status, as_json))


def status(
    directory: SwitchDirectory = _DEFAULT, everything: Everything = False, as_json: Json = False
) -> None:
    """Show the running switch's engine, ports and counters."""
    from rfd_deploy.cli.views.dataplane.switch import show_status
    from rfd_deploy.switch.lifecycle import switch_status

    show_status(switch_status(directory), as_json, everything)


def stop(directory: SwitchDirectory = _DEFAULT, as_json: Json = False) -> None:
    """Stop the switch, or restore its interfaces after a crash."""
    from rfd_deploy.cli.views.dataplane.switch import show_stopped
    from rfd_deploy.switch.lifecycle import stop_switch

    show_stopped(stop_switch(directory), as_json)


def _read_pairs(option: str, words: list[str] | None) -> dict[str, str]:
    from rfd_deploy.errors import InputError

    pairs: dict[str, str] = {}
    for word in words or ():
        port, _, value = (part.strip() for part in word.rpartition("="))
        if not port or not value:
            raise InputError(f"{option} '{word}' needs a port, '=' and a value")
        if pairs.setdefault(port, value) != value:
            raise InputError(f"{option} gives port '{port}' two values")
    return pairs
