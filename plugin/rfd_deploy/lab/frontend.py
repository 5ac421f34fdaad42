"""The SSH server in front of every lab node's netconfd."""

import asyncssh

from rfd_deploy.files import write_synced
from rfd_deploy.lab.files import LabFiles
from rfd_deploy.lab.model import HOST, USERNAME
from rfd_deploy.switch.server.follower import ConfigFollower
from rfd_deploy.switch.server.relay import Relay


class FrontEnd:
    """Offers the `netconf` subsystem, and nothing else, to the holder of a fresh key."""

    def __init__(self, files: LabFiles):
        self._files = files
        self._host_key = asyncssh.generate_private_key("ssh-ed25519")
        client_key = asyncssh.generate_private_key("ssh-ed25519")
        write_synced(files.client_key, client_key.export_private_key().decode(), 0o600)
        self._authorized = asyncssh.import_authorized_keys(client_key.export_public_key().decode())

    async def listen(self, device: ConfigFollower) -> int:
        """Serve a device on a free port, and return the port."""
        server = await asyncssh.listen(
            HOST,
            0,
            config=None,
            server_host_keys=[self._host_key],
            authorized_client_keys=self._authorized,
            process_factory=lambda channel: _serve(device, channel),
            encoding=None,
            allow_pty=False,
            agent_forwarding=False,
            gss_host=None,
            x509_trusted_certs=None,
            reuse_address=False,
        )
        port = server.get_port()
        with self._files.known_hosts.open("ab") as known_hosts:
            known_hosts.write(f"[{HOST}]:{port} ".encode() + self._host_key.export_public_key())
        return port


async def _serve(device: ConfigFollower, channel: asyncssh.SSHServerProcess[bytes]) -> None:
    if channel.subsystem != "netconf" or channel.get_extra_info("username") != USERNAME:
        channel.stderr.write(f"only the netconf subsystem is here, for '{USERNAME}'\n".encode())
        channel.exit(1)
        return
    await Relay(device, channel).run()
    channel.exit(0)
