"""Writing the directory from which containerlab deploys a plan's network."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import read_bytes, replace_file
from rfd_deploy.lab.containerlab.kinds import PLACEHOLDER, SWITCH
from rfd_deploy.lab.containerlab.topology import (
    NAME,
    SWITCHES,
    Container,
    build_topology,
    place_nodes,
)
from rfd_deploy.plan.model import Plan
from rfd_deploy.switch.files import SwitchFiles
from rfd_deploy.switch.keys import generate_key, public_key
from rfd_deploy.switch.linux.model import POINT_TO_POINT_MAC
from rfd_deploy.switch.settings import DEFAULT_PORT, SwitchSettings
from rfd_deploy.switch.setup import describe_switch, require_same_node, write_switch
from rfd_deploy.text import listing

_HEADER = "# Written by `rfd-deploy lab export`.\n"
_NOT_RUN = "# Such files are checked against containerlab's schema, and have never been deployed.\n"
_CONTAINERFILE = """\
# The image of the switches and the clients. Put a wheel of rfd-deploy beside this file first:
#     pip wheel --no-deps --wheel-dir . PATH_TO_RFD_DEPLOY
FROM debian:12-slim
RUN apt-get update \\
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \\
    python3-venv netconfd iproute2 ethtool clang libbpf1 iputils-ping iperf3 tcpdump \\
 && rm -rf /var/lib/apt/lists/*
COPY rfd_deploy-*.whl /tmp/
RUN python3 -m venv /opt/rfd-deploy \\
 && /opt/rfd-deploy/bin/pip install --no-cache-dir "$(echo /tmp/rfd_deploy-*.whl)[lab]"
ENV PATH=/opt/rfd-deploy/bin:$PATH
CMD ["rfd-deploy", "switch", "run"]
"""
_IGNORED = f"client_key\n{SWITCHES}/\nclab-{NAME}/\n*.whl\n"


@dataclass(frozen=True, slots=True)
class ExportedLab:
    topology: Path
    containerfile: Path
    devices_file: Path
    containers: Mapping[str, Container]
    """By node."""
    warnings: tuple[str, ...]
    """What must be put right by hand before the lab can work."""


def export_lab(plan: Plan, directory: Path) -> ExportedLab:
    """Write a containerlab topology, a Containerfile, a devices file and each switch's settings.

    Exporting to the same directory again keeps the keys and the switches' configs.
    """
    directory = Path(directory)
    topology = directory / f"{NAME}.clab.yml"
    _require_ours(directory, topology)
    containers = place_nodes(plan.inventory)
    switches = {
        node: (SwitchFiles(directory / SWITCHES / container.name), _settings(plan, node, container))
        for node, container in containers.items()
        if container.kind is SWITCH
    }
    for node, (files, _) in switches.items():
        require_same_node(files, node)

    replace_file(topology, _HEADER + _NOT_RUN + _dump(build_topology(plan.inventory, containers)))
    replace_file(directory / ".gitignore", _HEADER + _IGNORED)
    replace_file(directory / "Containerfile", _HEADER + _CONTAINERFILE)
    key = directory / "client_key"
    if not key.exists():
        replace_file(key, generate_key(), 0o600)
    authorized = public_key(read_bytes(key, "key").decode(errors="replace"), str(key)) + "\n"
    for files, settings in switches.values():
        write_switch(files, settings, authorized)
    nodes = {node: _access(container) for node, container in containers.items()}
    replace_file(directory / "devices.yaml", _HEADER + _dump({"exclusive": True, "nodes": nodes}))
    return ExportedLab(
        topology,
        directory / "Containerfile",
        directory / "devices.yaml",
        containers,
        tuple(_find_gaps(plan, containers)),
    )


def _require_ours(directory: Path, topology: Path) -> None:
    try:
        if not directory.exists() or not any(directory.iterdir()):
            return
        if topology.is_file() and topology.read_bytes().startswith(_HEADER.encode()):
            return
    except OSError as error:
        raise InputError(
            Problem(f"cannot use this: {error.strerror}", file=str(directory))
        ) from error
    message = "this directory holds other files than an exported lab"
    raise InputError(Problem(message, "give --out a new or empty one", str(directory)))


def _settings(plan: Plan, node: str, container: Container) -> SwitchSettings:
    return describe_switch(
        plan,
        node,
        listen=container.address,
        port=DEFAULT_PORT,
        username=SWITCH.username,
        interfaces=container.interfaces,
        next_hops=dict.fromkeys(_ports_without_next_hop(plan, node), POINT_TO_POINT_MAC),
        engine=None,
    )


def _ports_without_next_hop(plan: Plan, node: str) -> dict[str, str]:
    """A switch's ports to routers whose end of the link has no address, with those links."""
    nodes = plan.inventory.nodes
    return {
        port: link.name
        for (at, port), link in plan.inventory.ports.items()
        if at == node
        and nodes[far := link.other(node)].platform != nodes[node].platform
        and link.address(far) is None
    }


def _access(container: Container) -> dict[str, object]:
    """A router's host key is not known until it has started, so the user's own file is used."""
    access = {"host": container.address, "port": DEFAULT_PORT, "username": container.kind.username}
    if container.kind is not SWITCH:
        return access
    known_hosts = f"{SWITCHES}/{container.name}/known_hosts"
    return access | {"key_file": "client_key", "known_hosts": known_hosts}


def _find_gaps(plan: Plan, containers: Mapping[str, Container]) -> Iterator[str]:
    if unknown := [node for node, each in containers.items() if each.kind is PLACEHOLDER]:
        yield (
            f"no router image is known for the platform of {listing(unknown)}; "
            f"replace the kind {PLACEHOLDER.name} and its image in the topology"
        )
    for node, container in containers.items():
        if container.kind is SWITCH:
            if links := _ports_without_next_hop(plan, node).values():
                yield (
                    f"node '{node}' has no address to send to on {listing(links)}, and few routers "
                    "accept its multicast frames; add both ends' addresses to the inventory"
                )
        elif container.renamed_ports:
            moved = (f"{port} is {container.interfaces[port]}" for port in container.renamed_ports)
            yield (
                f"{container.kind.name} has other port names than node '{node}', so "
                f"{listing(moved)}; use the router's own names in the inventory"
            )


def _dump(document: object) -> str:
    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=sys.maxsize)
