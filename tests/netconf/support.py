"""SSH servers on loopback: OpenSSH's own, and a scripted one for what netconfd cannot show."""

import asyncio
import getpass
import os
import re
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from unittest.mock import patch
from xml.sax.saxutils import escape

import asyncssh

from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf import transport
from rfd_deploy.xmltree import NETCONF, local_name, parse_xml
from tests.support import program

HOST = "127.0.0.1"
BASE_1_0 = "urn:ietf:params:netconf:base:1.0"
BASE_1_1 = "urn:ietf:params:netconf:base:1.1"
OPERATIONS = tuple(
    f"urn:ietf:params:netconf:capability:{name}"
    for name in ("candidate:1.0", "confirmed-commit:1.1", "validate:1.1")
)
HANG = object()
DROP = object()


@cache
def key(name, algorithm="ssh-ed25519"):
    """The same key for the same name."""
    return asyncssh.generate_private_key(algorithm)


def public(private):
    """'ssh-ed25519 AAAA...'."""
    return private.export_public_key().decode().strip()


def write_key(path, private):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(private.export_private_key())
    path.chmod(0o600)
    return path


def append(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write(text + "\n")


def wait_until(condition, seconds=20):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it did not happen in time"
        time.sleep(0.01)


def hello(capabilities):
    listed = "".join(f"<capability>{escape(uri)}</capability>" for uri in capabilities)
    return (
        f'<hello xmlns="{NETCONF}"><capabilities>{listed}</capabilities>'
        "<session-id>7</session-id></hello>]]>]]>"
    ).encode()


def rpc_error(severity, message, tag="operation-failed", more=""):
    return (
        f"<rpc-error><error-type>application</error-type><error-tag>{tag}</error-tag>"
        f"<error-severity>{severity}</error-severity>"
        f"<error-message>{message}</error-message>{more}</rpc-error>"
    )


@dataclass
class Scripted:
    """A NETCONF server, and a jump host to other loopback ports. Start it with `serving`.

    `replies` maps an operation's name to the reply's content, or to bytes that are sent as they
    are, HANG, DROP, or a function of the operation that returns one of these. The rest get <ok/>.
    """

    replies: dict = field(default_factory=dict)
    capabilities: tuple = (BASE_1_0, BASE_1_1, *OPERATIONS)
    greeting: object = None
    """In place of the hello: bytes, HANG or DROP."""
    host_keys: list = field(default_factory=lambda: [key("host")])
    client_keys: list = field(default_factory=lambda: [key("client")])
    password: str | None = None
    questions: tuple = ()
    """Asked by keyboard-interactive, in place of taking a plain password."""
    reads: bool = True
    """False: the whole server freezes after the hellos."""

    port: int = 0
    requests: list = field(default_factory=list)
    """Each operation, as an element."""
    offered: list = field(default_factory=list)
    """(user, public key or password) of each attempt to log in."""
    forwarded: list = field(default_factory=list)
    connections: set = field(default_factory=set)

    @property
    def known_hosts_line(self):
        return f"[{HOST}]:{self.port} {public(self.host_keys[0])}"

    def access(self, folder):
        """With a key file and a known_hosts file, written into `folder`."""
        append(folder / "known_hosts", self.known_hosts_line)
        key_file = write_key(folder / "client", key("client"))
        return Access(HOST, self.port, "netops", str(key_file), str(folder / "known_hosts"))

    async def _session(self, process):
        with suppress(asyncio.IncompleteReadError, asyncssh.Error, OSError):
            greeting = hello(self.capabilities) if self.greeting is None else self.greeting
            await self._send(process, greeting)
            await process.stdin.readuntil(b"]]>]]>")
            if not self.reads:
                process.channel.get_connection()._transport.pause_reading()
                await asyncio.Event().wait()
            while True:
                await self._send(process, self._reply(parse_xml(await self._read(process))))

    async def _read(self, process):
        if BASE_1_1 not in self.capabilities:
            return (await process.stdin.readuntil(b"]]>]]>"))[:-6].decode()
        await process.stdin.readexactly(2)
        message = await process.stdin.readexactly(int(await process.stdin.readline()))
        assert await process.stdin.readexactly(4) == b"\n##\n"
        return message.decode()

    def _reply(self, rpc):
        self.requests.append(rpc[0])
        reply = self.replies.get(local_name(rpc[0]), "<ok/>")
        reply = reply(rpc[0]) if callable(reply) else reply
        if not isinstance(reply, str):
            return reply
        head = f'<rpc-reply xmlns="{NETCONF}" message-id="{rpc.get("message-id")}">'
        message = f"{head}{reply}</rpc-reply>".encode()
        return chunked(message) if BASE_1_1 in self.capabilities else message + b"]]>]]>"

    async def _send(self, process, data):
        if data is DROP:
            process.channel.get_connection().abort()
        elif data is not HANG:
            process.stdout.write(data)


def chunked(message):
    return b"\n#%d\n%b\n##\n" % (len(message), message)


class _Gate(asyncssh.SSHServer):
    def __init__(self, script):
        self.script = script

    def connection_made(self, connection):
        self.connection = connection
        self.script.connections.add(connection)

    def connection_lost(self, error):
        self.script.connections.discard(self.connection)

    def public_key_auth_supported(self):
        return bool(self.script.client_keys)

    def validate_public_key(self, user, offered):
        self.script.offered.append((user, public(offered)))
        return any(offered.public_data == k.public_data for k in self.script.client_keys)

    def password_auth_supported(self):
        return self.script.password is not None and not self.script.questions

    def validate_password(self, user, password):
        self.script.offered.append((user, password))
        return password == self.script.password

    def get_kbdint_challenge(self, user, language, submethods):
        self.unasked = list(self.script.questions)
        return self._next_question() if self.unasked else False

    def kbdint_auth_supported(self):
        return bool(self.script.questions)

    def validate_kbdint_response(self, user, responses):
        if not self.validate_password(user, responses[0]):
            return False
        return self._next_question() if self.unasked else True

    def _next_question(self):
        return "", "", "", [(self.unasked.pop(0), False)]

    def connection_requested(self, host, port, *origin):
        self.script.forwarded.append(port)
        return host == HOST


@contextmanager
def serving(script):
    started = threading.Event()
    state = {}

    async def serve():
        server = await asyncssh.listen(
            HOST,
            0,
            config=None,
            server_factory=lambda: _Gate(script),
            server_host_keys=script.host_keys,
            process_factory=script._session,
            encoding=None,
            gss_host=None,
            window=2**30,  # so that a frozen server blocks a sender in TCP, not in SSH
        )
        script.port = server.get_port()
        state.update(loop=asyncio.get_running_loop(), stop=asyncio.Event())
        started.set()
        await state["stop"].wait()
        server.close()
        for connection in list(script.connections):
            connection.abort()
        await asyncio.sleep(0)

    thread = threading.Thread(target=asyncio.run, args=[serve()], name="scripted", daemon=True)
    thread.start()
    assert started.wait(30)
    try:
        # The pause is for servers that lose an RPC which arrives with the hello. This one does not.
        with patch.object(transport, "_PAUSE_AFTER_HELLO", 0):
            yield script
    finally:
        state["loop"].call_soon_threadsafe(state["stop"].set)
        thread.join()


@contextmanager
def silent_port():
    """A port that takes connections and says nothing."""
    with socket.create_server((HOST, 0)) as listener:
        yield listener.getsockname()[1]


@contextmanager
def closed_port():
    with socket.socket() as bound:
        bound.bind((HOST, 0))
        yield bound.getsockname()[1]


@dataclass
class Sshd:
    port: int
    user: str
    host_keys: dict


@contextmanager
def running_sshd(folder, *settings, subsystem="netconf"):
    """OpenSSH's server, for this user and `key("client")`. Its netconf subsystem only greets."""
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # As root, it will not start without.
    kinds = ("ssh-ed25519", "ecdsa-sha2-nistp256", "ssh-rsa")
    host_keys = {kind: key("sshd", kind) for kind in kinds}
    for allowed in (key("client"), key("client", "ssh-rsa")):
        append(folder / "authorized", public(allowed))
    (folder / "hello").write_bytes(hello([BASE_1_0]))
    with closed_port() as port:
        pass
    lines = [
        *settings,
        f"ListenAddress {HOST}:{port}",
        *(f"HostKey {write_key(folder / kind, k)}" for kind, k in host_keys.items()),
        f"AuthorizedKeysFile {folder / 'authorized'}",
        f"Subsystem {subsystem} cat {folder / 'hello'}; cat >/dev/null",
        f"PermitOpen {HOST}:*",
        *("PidFile none", "StrictModes no", "UsePAM no", "PermitUserRC no"),
        *("PasswordAuthentication no", "KbdInteractiveAuthentication no"),
    ]
    append(folder / "sshd_config", "\n".join(lines))
    log = folder / "log"
    log.touch()
    command = [program("sshd"), "-D", "-E", log, "-f", folder / "sshd_config"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: process.poll() is not None or "listening" in log.read_text())
            assert process.poll() is None, log.read_text()
            yield Sshd(port, getpass.getuser(), host_keys)
        finally:
            process.terminate()


def trust_command(error):
    return re.search("trust it with: (.*)", str(error))[1]
