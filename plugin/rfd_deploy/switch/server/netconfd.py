"""One node's NETCONF server: a netconfd process."""

import asyncio
import os
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.sax.saxutils import quoteattr

from rfd_deploy.configs.yang_path import LabSchema
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.files import read_bytes, replace_file
from rfd_deploy.netconf.framing import END_OF_MESSAGE
from rfd_deploy.switch.control import short_address
from rfd_deploy.switch.keys import require_asyncssh
from rfd_deploy.switch.processes import die_with_parent, find_program
from rfd_deploy.switch.server import files
from rfd_deploy.xmltree import parse_xml

# netconfd opens no TCP port. It only checks that a session claims to have come in by this one.
_CLAIMED_HOST, _CLAIMED_PORT = "127.0.0.1", 830
# No secret: every netconfd since 2.1 expects this in a session's first message.
_MAGIC = "x56o8937ab17eg922z34rwhobskdbyswfehkpsqq3i55a0an960ccw24a4ek864aOpal1t2p"
START_TIMEOUT_S = 120
_LONGEST_REPLY = 2**30
_LONGEST_LOG = 16 * 2**20
# How it logs an edit of its own. There is a notification too, but a filter on that crashes 2.13.
_ROLLBACK_NOTICE = b" on session 0 by "
# Each commit copies the config several times. glibc's caches of small blocks would scatter those
# copies over the heap, which makes the later commits nearly half as slow again.
_NO_MALLOC_CACHES = "glibc.malloc.tcache_count=0:glibc.malloc.mxfast=0"


class Streams(NamedTuple):
    hello: bytes
    """The server's, with its end marker."""
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter


def require_server() -> None:
    """Raise an error that says what to do, unless this machine can run a node's NETCONF server."""
    if sys.platform != "linux":
        raise RfdError("software nodes run only on Linux", "use a virtual machine or a container")
    require_asyncssh()
    require_netconfd()


def require_netconfd() -> None:
    """Prepare this account for netconfd, or raise an error that says what to do."""
    import pwd  # not on Windows

    find_program("netconfd")
    # Each netconfd creates this folder if it is missing, and exits if another one gets there first.
    # It takes the home from the account, and no option or variable changes that.
    with suppress(KeyError, OSError):
        folder = Path(pwd.getpwuid(os.geteuid()).pw_dir, ".yuma")
        folder.mkdir(mode=0o700, exist_ok=True)
        if os.access(folder, os.R_OK):
            return
    raise RfdError(
        "netconfd needs an empty folder ~/.yuma, and this account has no home to make it in",
        "run this as a user who has a home directory",
    )


class ModuleLinks:
    """Short names for folders of modules, whose own paths may hold a space or a colon."""

    def __init__(self, link_path: Callable[[int], Path]):
        """`link_path` says where to make each link: beside the servers' folders."""
        self._link_path = link_path
        self._links: dict[Path, str] = {}

    def arguments(self, schema: LabSchema) -> list[str]:
        """Those that make netconfd load a platform's modules."""
        own = find_program("netconfd").resolve().parents[1] / "share/yuma/modules"
        modules = [
            f"{self._link(path.parent)}/{path.name}" if path.is_absolute() else str(path)
            for path in map(Path, schema.modules)
        ]
        search_path = ":".join(map(self._link, (own, *schema.search_path)))
        return [f"--modpath={search_path}", *(f"--module={module}" for module in modules)]

    def _link(self, folder: Path) -> str:
        if folder not in self._links:
            link = self._link_path(len(self._links))
            link.symlink_to(folder)
            self._links[folder] = f"../{link.name}"
        return self._links[folder]


class Netconfd:
    """It runs in its own folder and is given only relative paths, which are short and plain."""

    def __init__(
        self,
        folder: Path,
        module_arguments: Sequence[str],
        startup: str,
        *,
        candidate: bool,
        username: str,
        lock: int,
        saved_config: Path | None = None,
    ):
        """`saved_config` is where `keep_startup` copies the startup config to."""
        self._saved_config = saved_config
        self.candidate = candidate
        self._folder = folder
        self._startup = startup
        self._username = username
        self._lock = lock
        self._process: subprocess.Popen[bytes] | None = None
        self._arguments = [
            *module_arguments,
            f"--port={_CLAIMED_PORT}",
            f"--ncxserver-sockname={files.DEVICE_SOCKET}",
            f"--startup=./{files.STARTUP}",
            f"--superuser={username}",
            "--idle-timeout=0",
            "--with-url=false",
            "--indent=0",  # Indentation is a third of a config's bytes.
            "--eventlog-size=100",
            "--log-level=info",
            *(() if candidate else ("--target=running", "--with-startup=true")),
        ]

    @property
    def pid(self) -> int:
        assert self._process
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    async def start(self, on_rollback: Callable[[], None]) -> None:
        """Start afresh, in place of the process that runs now.

        `on_rollback` is called when the server undoes a commit that was not confirmed.
        """
        self.stop()
        files.clear_device(self._folder)
        self._folder.mkdir(exist_ok=True)
        (self._folder / files.STARTUP).write_text(self._startup, encoding="utf-8")
        (self._folder / files.TRANSACTION_ID).write_text("0\n")
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [find_program("netconfd"), *self._arguments],
                cwd=self._folder,
                env={"HOME": ".", "GLIBC_TUNABLES": _NO_MALLOC_CACHES},
                stdin=subprocess.DEVNULL,
                stdout=theirs.fileno(),
                stderr=theirs.fileno(),
                pass_fds=[self._lock],
                preexec_fn=die_with_parent(),
                process_group=0,
            )
        log = self._folder / files.DEVICE_LOG
        self._logging = asyncio.create_task(_keep_log(ours, log.open("wb", 0), on_rollback))
        deadline = time.monotonic() + START_TIMEOUT_S
        while not (self._folder / files.DEVICE_SOCKET).exists():
            if self._logging.done() or time.monotonic() > deadline:
                self.stop()
                raise RfdError(f"netconfd did not start: {_complaint(log)}")
            await asyncio.sleep(0.01)

    async def wait(self) -> None:
        """Until the process has ended."""
        await asyncio.shield(self._logging)

    def keep_startup(self) -> None:
        """Save the startup config so that it survives a power cut.

        netconfd rewrites its own file when a commit becomes final, but in place and unsynced.
        """
        if self._saved_config is None:
            return
        text = read_bytes(self._folder / files.STARTUP, "startup config").decode(errors="replace")
        if text == self._startup:
            return
        try:
            parse_xml(text)
        except InputError:
            return  # another session's commit is half way through the file, and will call again
        replace_file(self._saved_config, text, 0o600)
        self._startup = text

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Streams]:
        """A new NETCONF session. Raises OSError or EOFError if the server does not take one."""
        with socket.socket(socket.AF_UNIX) as connection:
            await _connect(connection, self._folder / files.DEVICE_SOCKET)
            reader, writer = await asyncio.open_unix_connection(
                sock=connection.dup(), limit=_LONGEST_REPLY
            )
        with closing(writer):
            writer.write(_connect_message(self._username))
            yield Streams(await reader.readuntil(END_OF_MESSAGE), reader, writer)


async def _connect(connection: socket.socket, path: Path) -> None:
    """A busy netconfd queues only two connections, and asyncio takes a full queue for success."""
    connection.setblocking(False)
    with short_address(path) as address:
        while True:
            with suppress(BlockingIOError):
                return connection.connect(address)
            await asyncio.sleep(0.01)


def _connect_message(username: str) -> bytes:
    """What netconfd's SSH subsystem sends first. That program only copies bytes from then on."""
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<ncx-connect xmlns="http://netconfcentral.org/ns/yuma-ncx" version="1" transport="ssh" '
        f'user={quoteattr(username)} address="{_CLAIMED_HOST}" port="{_CLAIMED_PORT}" '
        f'magic="{_MAGIC}"/>'
    ).encode() + END_OF_MESSAGE


async def _keep_log(output: socket.socket, log: BinaryIO, on_rollback: Callable[[], None]) -> None:
    output.setblocking(False)
    recent = b""
    with output, log:
        while data := await asyncio.get_running_loop().sock_recv(output, 2**16):
            with suppress(OSError):  # a full disk must not block the server
                if log.tell() > _LONGEST_LOG:
                    log.seek(0)
                    log.truncate()
                log.write(data)
            recent = recent[1 - len(_ROLLBACK_NOTICE) :] + data
            if _ROLLBACK_NOTICE in recent:
                on_rollback()


def _complaint(log: Path) -> str:
    lines = [line.strip() for line in log.read_text(errors="replace").splitlines() if line.strip()]
    errors = [line for line in lines if "error" in line.lower()]
    return " ".join(errors[:2] or lines[-1:]) or "it gave no reason"
