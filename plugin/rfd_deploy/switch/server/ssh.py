"""The SSH server in front of a node's netconfd. It offers the `netconf` subsystem and no more."""

import asyncssh

from rfd_deploy.switch.server.follower import ConfigFollower
from rfd_deploy.switch.server.relay import Relay

Listener = asyncssh.SSHAcceptor


async def listen(
    device: ConfigFollower,
    host: str,
    port: int,
    *,
    username: str,
    host_key: asyncssh.SSHKey,
    authorized_keys: asyncssh.SSHAuthorizedKeys,
) -> Listener:
    """Serve a device on one address, to one user who holds one of these keys. Port 0: any."""

    async def serve(channel: asyncssh.SSHServerProcess[bytes]) -> None:
        if channel.subsystem != "netconf" or channel.get_extra_info("username") != username:
            channel.stderr.write(f"only the netconf subsystem is here, for '{username}'\n".encode())
            channel.exit(1)
            return
        await Relay(device, channel).run()
        channel.exit(0)

    return await asyncssh.listen(
        host,
        port,
        config=None,
        server_host_keys=[host_key],
        authorized_client_keys=authorized_keys,
        process_factory=serve,
        encoding=None,
        allow_pty=False,
        agent_forwarding=False,
        gss_host=None,
        x509_trusted_certs=None,
        # A restarted switch must get its port back at once. A free port must really be free.
        reuse_address=port != 0,
    )
