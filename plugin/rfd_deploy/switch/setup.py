"""Writing the directory from which one node of a plan runs as a switch."""

import ipaddress
import os
import sys
from collections.abc import Mapping
from pathlib import Path

from rfd_deploy.errors import InputError, Problem, RfdError, require_known
from rfd_deploy.files import read_bytes, replace_file
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.inventory.parsing.encoding import decode
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.rfd import Rfd
from rfd_deploy.switch.engines.limits import require_within_limits
from rfd_deploy.switch.files import DEFAULT_DIRECTORY, SwitchFiles
from rfd_deploy.switch.keys import generate_key, parse_authorized_keys, public_key
from rfd_deploy.switch.settings import (
    DEFAULT_PORT,
    DEFAULT_USERNAME,
    SwitchSettings,
    dump_settings,
    is_interface_name,
    parse_settings,
    read_settings,
)
from rfd_deploy.xmltree import parse_xml

_UNIT = """\
[Unit]
Description=rfd-deploy software switch
Wants=network-online.target
After=network-online.target

[Service]
Type=notify
ExecStart={program} switch run --dir {directory}
ExecStopPost={program} switch stop --dir {directory}
# The switch ends its own children, after it has restored its interfaces.
KillMode=mixed
LimitNOFILE=4096
Restart=on-failure
RestartSec=2

[Install]
WantedBy=multi-user.target
"""


def setup_switch(
    plan: Plan,
    node: str,
    directory: Path = DEFAULT_DIRECTORY,
    *,
    authorized_keys: Path,
    listen: str | None = None,
    port: int | None = None,
    username: str | None = None,
    interfaces: Mapping[str, str] | None = None,
    next_hops: Mapping[str, str] | None = None,
    engine: str | None = None,
) -> SwitchSettings:
    """Write a node's settings, keys and systemd unit. An earlier host key and config are kept.

    `listen`, `port` and `username` default to the node's in the inventory. A port that is not in
    `interfaces` is on the Linux interface of its own name. `next_hops` are IP or MAC addresses.
    """
    settings = describe_switch(
        plan,
        node,
        listen=listen,
        port=port,
        username=username,
        interfaces=interfaces or {},
        next_hops=next_hops or {},
        engine=engine,
    )
    keys = decode(read_bytes(Path(authorized_keys), "authorized keys"), str(authorized_keys))
    parse_authorized_keys(keys, str(authorized_keys))
    files = SwitchFiles(directory)
    require_same_node(files, node)
    write_switch(files, settings, keys, plan.inventory.nodes[node].access.host)
    program = f"{_quote(sys.executable)} -m rfd_deploy"
    unit = _UNIT.format(program=program, directory=_quote(str(files.directory)))
    replace_file(files.unit, unit, 0o644)
    return settings


def describe_switch(
    plan: Plan,
    node: str,
    *,
    listen: str | None,
    port: int | None,
    username: str | None,
    interfaces: Mapping[str, str],
    next_hops: Mapping[str, str],
    engine: str | None,
) -> SwitchSettings:
    require_known("node", [node], plan.inventory.nodes)
    found = plan.inventory.nodes[node]
    if found.platform != Rfd.name:
        raise InputError(
            f"node '{node}' has platform '{found.platform}', and a switch is of platform 'rfd'"
        )
    require_within_limits(Rfd().read(parse_xml(plan.configs[node])))
    document = {
        "node": node,
        "listen": listen or _management_address(node, found.access.host),
        "port": port or found.access.port or DEFAULT_PORT,
        "username": username or found.access.username or DEFAULT_USERNAME,
        "engine": str(engine or "auto"),
        **_describe_ports(plan.inventory, node, interfaces, next_hops),
    }
    return parse_settings(document)


def require_same_node(files: SwitchFiles, node: str) -> None:
    """A switch must not start with the config that another node left in its directory."""
    try:
        owner = read_settings(files.settings).node if files.saved_config.exists() else node
    except (RfdError, OSError):
        return  # writing the settings again is how damaged ones are repaired
    if owner != node:
        raise InputError(
            f"{files.directory} holds the config of node '{owner}'", "choose another directory"
        )


def write_switch(
    files: SwitchFiles, settings: SwitchSettings, authorized_keys: str, host: str | None = None
) -> None:
    """`host` is the name by which the switch is reached, if that is not its own address."""
    if not os.path.lexists(files.host_key):
        replace_file(files.host_key, generate_key(), 0o600)
    replace_file(files.known_hosts, _known_hosts_line(settings, host, files), 0o644)
    replace_file(files.authorized_keys, authorized_keys, 0o600)
    replace_file(files.settings, dump_settings(settings), 0o644)


def client_ports_of(inventory: Inventory) -> dict[tuple[str, str], str]:
    """The service on each (node, port)."""
    return {
        end: service.name
        for service in inventory.services.values()
        for end in ((service.source, service.source_port), (service.target, service.target_port))
    }


def _management_address(node: str, host: str | None) -> str:
    try:
        return str(ipaddress.ip_address(host or ""))
    except ValueError:
        raise InputError(
            f"the inventory gives no IP address as the host of node '{node}'",
            "say which address the switch listens on with --listen",
        ) from None


def _describe_ports(
    inventory: Inventory, node: str, interfaces: Mapping[str, str], next_hops: Mapping[str, str]
) -> dict[str, dict[str, dict[str, str | None]]]:
    links = {port: link for (at, port), link in inventory.ports.items() if at == node}
    clients = [port for at, port in client_ports_of(inventory) if at == node]
    require_known("port", interfaces, [*links, *clients])
    require_known("link port", next_hops, links)
    problems = [
        Problem(
            f"port '{port}' cannot be the name of a Linux interface",
            f"say which interface it is with --interface '{port}=NAME'",
        )
        for port in (*links, *clients)
        if port not in interfaces and not is_interface_name(port)
    ]
    described = {}
    for port, link in links.items():
        far = inventory.nodes[link.other(node)]
        address, next_hop = link.address(node), link.address(far.name)
        if far.platform == Rfd.name and address is None:
            next_hop = None  # ARP needs an address at this end too, and a switch needs no ARP
        next_hop = next_hops.get(port, next_hop)
        sends = not link.directed or link.a == node
        if next_hop is None and far.platform != Rfd.name and sends:
            problems.append(
                Problem(
                    f"port '{port}' leads to the router '{far.name}', whose address is not known",
                    f"add its address to the link, or give --next-hop '{port}=ADDRESS'",
                )
            )
        interface = interfaces.get(port, port)
        described[port] = {"interface": interface, "address": address, "next_hop": next_hop}
    if problems:
        raise InputError(problems)
    return {
        "links": described,
        "clients": {port: {"interface": interfaces.get(port, port)} for port in clients},
    }


def _known_hosts_line(settings: SwitchSettings, host: str | None, files: SwitchFiles) -> str:
    hosts = dict.fromkeys([host or settings.listen, settings.listen])
    names = (each if settings.port == 22 else f"[{each}]:{settings.port}" for each in hosts)
    key = decode(read_bytes(files.host_key, "host key"), str(files.host_key))
    return f"{','.join(names)} {public_key(key, str(files.host_key))}\n"


def _quote(word: str) -> str:
    """As one word of a systemd command line (systemd.service(5), "Command lines")."""
    for char, escaped in (("\\", r"\\"), ('"', r"\""), ("\n", r"\n"), ("%", "%%"), ("$", "$$")):
        word = word.replace(char, escaped)
    return f'"{word}"'
