"""What the switch's commands print."""

import shlex
from dataclasses import asdict
from pathlib import Path

from rich.text import Text

from rfd_deploy.cli.console import print_json, print_table, say, say_command, warn
from rfd_deploy.cli.views.dataplane.counters import describe_counters, show_functions
from rfd_deploy.switch.files import SwitchFiles
from rfd_deploy.switch.lifecycle import SwitchStopped
from rfd_deploy.switch.settings import SwitchSettings
from rfd_deploy.switch.state import PortState, SwitchStatus
from rfd_deploy.text import command


def show_setup(settings: SwitchSettings, directory: Path, as_json: bool) -> None:
    files = SwitchFiles(directory)
    if as_json:
        paths = {name: str(getattr(files, name)) for name in ("settings", "known_hosts", "unit")}
        print_json({"format": 1, **asdict(settings), "files": paths})
        return
    say(f"Wrote the settings of node {settings.node} to {files.settings}", "bold green")
    print_table(
        ["port", "role", "interface", "address", "next hop"],
        [
            [p.name, _role(p.client), p.interface, p.address or "", p.next_hop or ""]
            for p in settings.ports
        ],
    )
    say()
    say(
        f"It will serve NETCONF on {settings.listen} port {settings.port} to the user "
        f"'{settings.username}'. Add {files.known_hosts} to your own known_hosts file.",
        indent=0,
    )
    say_command("To run it:", command("switch", "run", "--dir", directory))
    say_command("Or as a service:", f"systemctl enable --now {shlex.quote(str(files.unit))}")


def show_ready(status: SwitchStatus, as_json: bool) -> None:
    if as_json:
        print_json({"format": 1, **asdict(status)})
    else:
        _say_summary(status)


def show_status(status: SwitchStatus, as_json: bool, everything: bool) -> None:
    state = status.state
    if as_json:
        print_json({"format": 1, **asdict(status)})
        return
    _say_summary(status)
    say()
    print_table(
        ["port", "role", "interface", "state", ">MTU", "next hop"],
        [_port_row(port) for port in sorted(state.ports, key=lambda port: not port.down)],
        spare=["role"],
        everything=everything,
        noun="port",
    )
    show_functions(state.functions, everything, with_node=False)
    say()
    if not state.functions:
        say("No service is configured.")
    say(f"Dropped packets: {describe_counters(state.dropped) or 'none'}.")
    for message in (*state.problems, *state.warnings):
        warn(message)


def show_stopped(stopped: SwitchStopped, as_json: bool) -> None:
    if as_json:
        print_json({"format": 1, **asdict(stopped)})
        return
    say("The switch has stopped." if stopped.was_running else "The switch was not running.")
    if stopped.cleaned_up:
        say("It had not shut down cleanly, so its interfaces have now been restored.")


def _say_summary(status: SwitchStatus) -> None:
    say(f"Node {status.node} serves NETCONF on {status.listen} port {status.port}.", "bold")
    say(f"It runs the {status.state.engine} engine: {status.state.engine_reason}.")


def _port_row(port: PortState) -> list[str | Text]:
    return [
        port.name,
        _role(port.client),
        port.interface or "",
        Text(f"down: {port.down.replace('-', ' ')}", "red") if port.down else "up",
        str(port.mtu or ""),
        " ".join(filter(None, (port.next_hop, port.next_hop_mac))),
    ]


def _role(client: bool) -> str:
    return "client" if client else "link"
