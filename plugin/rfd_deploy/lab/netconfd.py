"""One node's NETCONF server: a netconfd process."""

import asyncio
import os
import shutil
import socket
import subprocess
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from pathlib import Path

from rfd_deploy.errors import RfdError
from rfd_deploy.lab import layout
from rfd_deploy.lab.model import HOST, USERNAME
from rfd_deploy.lab.processes import die_with_parent
from rfd_deploy.platforms.xml import NETCONF

# netconfd opens no TCP port. It only checks that a session claims to have come in by this one.
_CLAIMED_PORT = 830
_START_TIMEOUT_S = 120
_LONGEST_REPLY = 2**30


def find_program(name: str) -> Path:
    """Debian puts both programs in /usr/sbin, which is not on an ordinary user's PATH."""
    folders = [os.environ.get("PATH", os.defpath), "/usr/sbin", "/usr/local/sbin"]
    found = shutil.which(name, path=os.pathsep.join(folders))
    if found is None:
        raise RfdError(
            f"the lab needs {name}, which is not installed",
            "on Debian or Ubuntu: sudo apt-get install netconfd",
        )
    return Path(found).absolute()


def own_modules() -> Path:
    """The modules that came with netconfd."""
    return find_program("netconfd").resolve().parents[1] / "share/yuma/modules"


class Netconfd:
    """It runs in its own folder and is given only relative paths, which are short and plain."""

    def __init__(
        self,
        folder: Path,
        modules: Sequence[str],
        module_links: Sequence[Path],
        *,
        candidate: bool,
        lock: int,
    ):
        self.candidate = candidate
        self._folder = folder
        self._lock = lock
        self._process: subprocess.Popen[bytes] | None = None
        self._arguments = [
            f"--modpath={':'.join(f'../{link.name}' for link in module_links)}",
            *(f"--module={module}" for module in modules),
            f"--port={_CLAIMED_PORT}",
            f"--ncxserver-sockname={layout.DEVICE_SOCKET}",
            f"--startup=./{layout.STARTUP}",
            f"--superuser={USERNAME}",
            "--idle-timeout=0",
            "--with-url=false",
            "--max-burst=0",
            "--eventlog-size=100",
            *(() if candidate else ("--target=running", "--with-startup=true")),
        ]

    @property
    def pid(self) -> int:
        assert self._process
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    async def start(self) -> None:
        """Start with an empty config, in place of the process that runs now."""
        self.stop()
        layout.clear_device(self._folder)
        self._folder.mkdir(exist_ok=True)
        (self._folder / layout.STARTUP).write_text(f'<config xmlns="{NETCONF}"/>\n')
        (self._folder / layout.TRANSACTION_ID).write_text("0\n")
        log = self._folder / layout.DEVICE_LOG
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                [find_program("netconfd"), *self._arguments],
                cwd=self._folder,
                env={"HOME": "."},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[self._lock],
                preexec_fn=die_with_parent(),
            )
        deadline = asyncio.get_running_loop().time() + _START_TIMEOUT_S
        while not (self._folder / layout.DEVICE_SOCKET).exists():
            if not self.running or asyncio.get_running_loop().time() > deadline:
                self.stop()
                raise RfdError(f"netconfd did not start: {_complaint(log)}")
            await asyncio.sleep(0.01)

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    @asynccontextmanager
    async def session(self) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
        """The bytes of a new NETCONF session, from the server's hello on."""
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                [
                    find_program("netconf-subsystem"),
                    f"--ncxserver-sockname={_CLAIMED_PORT}@{layout.DEVICE_SOCKET}",
                ],
                cwd=self._folder,
                env={"USER": USERNAME, "SSH_CONNECTION": f"{HOST} 1 {HOST} {_CLAIMED_PORT}"},
                stdin=theirs,
                stdout=theirs,
                stderr=subprocess.DEVNULL,
            )
        try:
            reader, writer = await asyncio.open_unix_connection(sock=ours, limit=_LONGEST_REPLY)
            with closing(writer):
                yield reader, writer
        finally:
            process.kill()
            process.wait()


def _complaint(log: Path) -> str:
    lines = [line.strip() for line in log.read_text(errors="replace").splitlines() if line.strip()]
    errors = [line for line in lines if "error" in line.lower()]
    return " ".join(errors[:2] or lines[-1:]) or "it gave no reason"
