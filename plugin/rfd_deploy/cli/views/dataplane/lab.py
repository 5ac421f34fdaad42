"""What the lab's commands print."""

import shlex
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from rfd_deploy.cli.console import (
    print_json,
    print_table,
    say,
    say_command,
    say_verbatim,
    warn,
)
from rfd_deploy.cli.layout import keep_whole
from rfd_deploy.cli.views.dataplane.counters import describe_counters, show_functions
from rfd_deploy.inventory.failures import FailureKind
from rfd_deploy.lab.containerlab.kinds import SWITCH, SWITCH_IMAGE
from rfd_deploy.lab.handle import Lab
from rfd_deploy.lab.model import HOST, DeviceStatus, LabStatus
from rfd_deploy.text import command, count, listing

if TYPE_CHECKING:
    from rfd_deploy.lab.containerlab.export import ExportedLab


def show_started(lab: Lab, plan: Path, directory: Path, as_json: bool) -> None:
    status = lab.status()
    if stand_ins := [f"{name} ({d.platform})" for name, d in status.nodes.items() if d.stand_in]:
        warn(
            f"the lab stands in for {listing(stand_ins, most=len(stand_ins))} with modules of its "
            "own, which have the published namespaces and only the paths that rfd-deploy uses"
        )
    if as_json:
        _print_status(lab, status)
        return
    say(f"The lab is up, with {count(len(status.nodes), 'empty device')}.", "bold green")
    _say_engines(status)
    say_command("Next:", command("apply", plan, "--devices", directory / lab.devices_file.name))


def show_status(lab: Lab, as_json: bool, everything: bool) -> None:
    status = lab.status()
    if as_json:
        _print_status(lab, status)
        return
    keep_whole([*status.nodes, *status.links, *(port.service for port in status.client_ports)])
    say_command("To reach these devices, add", shlex.join(["--devices", str(lab.devices_file)]))
    devices = sorted(status.nodes.items(), key=lambda each: (each[1].running, not each[1].dropped))
    print_table(
        ["node", "platform", "NETCONF", "state", "dropped packets"],
        [
            [name, d.platform, f"{HOST}:{d.port}", _state(d), describe_counters(d.dropped) or "0"]
            for name, d in devices
        ],
        spare=["platform"],
        everything=everything,
        noun="device",
        notes=[status.descriptions.nodes.get(name) for name, _ in devices],
    )
    _say_engines(status)
    if status.client_ports:
        say()
        say("Client ports", "bold")
        _print_client_ports(status, everything)
    show_functions(status.functions, everything, with_node=True)
    say()
    _say_cuts(status)
    for name, device in status.nodes.items():
        if device.problem:
            warn(f"node '{name}' forwards nothing: {device.problem}")
        for warning in device.warnings:
            warn(f"node '{name}': {warning}")
    if status.overload.dropped:
        warn(f"the lab has dropped {count(status.overload.dropped, 'packet')} from overload")


def show_cuts(lab: Lab, as_json: bool) -> None:
    status = lab.status()
    if as_json:
        print_json({"format": 1, "cuts": [cut._asdict() for cut in status.cuts]})
    else:
        _say_cuts(status)


def show_stopped(was_up: bool, directory: Path, as_json: bool) -> None:
    if as_json:
        print_json({"format": 1, "stopped": was_up})
    else:
        say("The lab is down." if was_up else f"No lab is up in {directory}.")


def show_exported(lab: "ExportedLab", plan: Path, as_json: bool) -> None:
    for warning in lab.warnings:
        warn(warning)
    if as_json:
        files = {key: str(getattr(lab, key)) for key in ("topology", "containerfile")}
        nodes = {
            node: {"name": c.name, "kind": c.kind.name, "host": c.address, "ports": c.interfaces}
            for node, c in lab.containers.items()
        }
        rest = {"devices": str(lab.devices_file), "nodes": nodes, "warnings": list(lab.warnings)}
        print_json({"format": 1, **files, **rest})
        return
    say(f"Wrote {lab.topology}", "bold green")
    say("The export fits containerlab's schema, but has never been run in containerlab.")
    print_table(
        ["node", "container", "kind", "NETCONF"],
        [[node, c.name, c.kind.name, c.address] for node, c in lab.containers.items()],
    )
    say()
    say("Next:")
    folder = lab.topology.parent
    for words in (
        ("pip", "wheel", "--no-deps", "--wheel-dir", folder, "PATH_TO_RFD_DEPLOY"),
        ("docker", "build", "--tag", SWITCH_IMAGE, "--file", lab.containerfile, folder),
        ("containerlab", "deploy", "--topo", lab.topology),
    ):
        say_verbatim(f"  {shlex.join(map(str, words))}")
    if any(container.kind is not SWITCH for container in lab.containers.values()):
        say_verbatim("  # On each router, configure the links' addresses, MPLS and NETCONF.")
    say_verbatim(f"  {command('apply', plan, '--devices', lab.devices_file)}")


def _print_status(lab: Lab, status: LabStatus) -> None:
    cuts = [cut._asdict() for cut in status.cuts]
    head = {"format": 1, "devices": str(lab.devices_file), "host": HOST}
    lists = {key: [*v] if isinstance(v, tuple) else v for key, v in asdict(status).items()}
    print_json(head | lists | {"cuts": cuts})


def _say_cuts(status: LabStatus) -> None:
    if status.cuts:
        say(f"Cut: {listing(_describe_cuts(status), most=len(status.cuts))}.", "yellow")
        known = status.descriptions
        by_kind = {FailureKind.LINK: known.links, FailureKind.NODE: known.nodes}
        for kind, name in status.cuts:
            if description := by_kind.get(kind, {}).get(name):
                say(f"  {name}: {description}", "dim")
    else:
        say("Nothing is cut.")


def _describe_cuts(status: LabStatus) -> Iterator[str]:
    for cut in status.cuts:
        ends = list(status.links[cut.name].interfaces) if cut.kind is FailureKind.LINK else []
        named_by_ends = cut.name in ("-".join(ends), "-".join(reversed(ends)))
        yield f"{cut} ({'<->'.join(ends)})" if ends and not named_by_ends else str(cut)


def _say_engines(status: LabStatus) -> None:
    engines: dict[tuple[str, str], list[str]] = {}
    for name, device in status.nodes.items() if status.ethernet else ():
        engines.setdefault((device.engine, device.engine_reason), []).append(name)
    for (engine, reason), nodes in engines.items():
        say(f"The {engine} engine forwards for {listing(nodes)}: {reason}.")


def _print_client_ports(status: LabStatus, everything: bool) -> None:
    # A service's description follows the last of its ports.
    last = {port.service: port for port in status.client_ports}
    notes = [
        status.descriptions.services.get(port.service) if port is last[port.service] else None
        for port in status.client_ports
    ]
    if status.ethernet:
        print_table(
            ["service", "node", "port", "client's address", "UDP"],
            [
                [p.service, p.node, p.interface, p.address or "", f"{HOST}:{p.port}"]
                for p in status.client_ports
            ],
            spare=["UDP"],
            everything=everything,
            noun="port",
            notes=notes,
        )
        return
    print_table(
        ["service", "node", "port", "UDP", ">in", ">out", ">unclaimed"],
        [
            [
                *(p.service, p.node, p.interface, f"{HOST}:{p.port}"),
                *(f"{number:,}" for number in (p.received, p.delivered, p.unclaimed)),
            ]
            for p in status.client_ports
        ],
        spare=["port"],
        everything=everything,
        noun="port",
        notes=notes,
    )
    say("unclaimed: packets that left the service before any client had used the port.", "dim")


def _state(device: DeviceStatus) -> str:
    notes = {
        "up" if device.running else "netconfd has died": True,
        "no candidate": not device.candidate,
        "stand-in": device.stand_in,
    }
    return ", ".join(note for note, holds in notes.items() if holds)
