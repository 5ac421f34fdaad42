"""The way into a lab's devices: an SSH port for each, fresh keys, and the file for `--devices`."""

import sys
from collections.abc import Mapping

import asyncssh
import yaml

from rfd_deploy.files import write_synced
from rfd_deploy.lab.files import HEADER, LabFiles
from rfd_deploy.lab.model import HOST, USERNAME
from rfd_deploy.switch.server import ssh
from rfd_deploy.switch.server.follower import ConfigFollower


async def serve_devices(files: LabFiles, devices: Mapping[str, ConfigFollower]) -> dict[str, int]:
    """Serve each device on a free port of loopback, and return the ports."""
    host_key, client_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
    write_synced(files.client_key, client_key.export_private_key().decode(), 0o600)
    authorized = asyncssh.import_authorized_keys(client_key.export_public_key().decode())
    ports = {}
    for name, device in devices.items():
        server = await ssh.listen(
            device, HOST, 0, username=USERNAME, host_key=host_key, authorized_keys=authorized
        )
        ports[name] = server.get_port()
    public_key = host_key.export_public_key().decode()
    write_synced(files.known_hosts, "".join(f"[{HOST}]:{p} {public_key}" for p in ports.values()))
    return ports


def write_devices_file(files: LabFiles, ports: Mapping[str, int]) -> None:
    nodes = {
        name: {
            "host": HOST,
            "port": port,
            "username": USERNAME,
            "key_file": str(files.client_key),
            "known_hosts": str(files.known_hosts),
        }
        for name, port in ports.items()
    }
    document = {"exclusive": True, "nodes": nodes}
    text = yaml.safe_dump(document, sort_keys=False, width=sys.maxsize)
    write_synced(files.devices, HEADER + text)
