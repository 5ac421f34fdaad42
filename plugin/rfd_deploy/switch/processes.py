"""Finding programs, identifying our own child processes, and ensuring that none outlives us."""

import ctypes
import json
import os
import shutil
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from rfd_deploy.errors import RfdError
from rfd_deploy.files import try_lock

_PR_SET_PDEATHSIG = 1
_KILL_TIMEOUT_S = 30
_LONGEST_RECORD = 4096


def find_program(name: str, package: str | None = None) -> Path:
    """Debian puts daemons in /usr/sbin, which is not on an ordinary user's PATH."""
    folders = [os.environ.get("PATH", os.defpath), "/usr/sbin", "/usr/local/sbin", "/sbin"]
    found = shutil.which(name, path=os.pathsep.join(folders))
    if found is None:
        raise RfdError(
            f"{name} is not installed",
            f"on Debian or Ubuntu: sudo apt-get install {package or name}",
        )
    return Path(found).absolute()


def birth(pid: int) -> str | None:
    """What tells a process from any other that had or will have its pid. None if it is gone."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return None
    return None if fields[0] == b"Z" else f"{boot}/{int(fields[19])}"


def send_signal(pid: int, born: str, number: signal.Signals) -> None:
    """Signal a process only if it is still the one that `birth` described."""
    with suppress(ProcessLookupError):
        try:
            # The descriptor pins the process, so the pid cannot be reused after the check.
            descriptor = os.pidfd_open(pid)
        except (OSError, AttributeError):  # gone, or a kernel before 5.3
            if birth(pid) == born:
                os.kill(pid, number)
            return
        try:
            if birth(pid) == born:
                signal.pidfd_send_signal(descriptor, number)
        finally:
            os.close(descriptor)


def record_holder(lock: BinaryIO, pid: int | None = None, **notes: object) -> None:
    """Write into a lock file which process holds it: this one, unless another is named."""
    pid = pid or os.getpid()
    lock.truncate(0)
    lock.write(json.dumps({"format": 1, "pid": pid, "born": birth(pid), **notes}).encode() + b"\n")


def read_record(lock: BinaryIO) -> dict[str, Any]:
    """What `record_holder` wrote; nothing if it was cut short."""
    with suppress(ValueError):
        if isinstance(record := json.loads(os.pread(lock.fileno(), _LONGEST_RECORD, 0)), dict):
            return record
    return {}


def end_holder(lock: BinaryIO, what: str, grace_s: float) -> None:
    """Take a lock, after asking its holder to end and then, if need be, killing it."""
    start, last = time.monotonic(), None
    while not try_lock(lock):
        waited = time.monotonic() - start
        if waited > grace_s + _KILL_TIMEOUT_S:
            raise RfdError(f"{what} does not end", "try again")
        if "pid" in (record := read_record(lock)):
            number = signal.SIGTERM if waited < grace_s else signal.SIGKILL
            if (signalled := (record["pid"], record["born"], number)) != last:
                send_signal(*(last := signalled))
        time.sleep(0.02)


def die_with_parent() -> Callable[[], None]:
    """A `preexec_fn` that has the kernel kill the child when this process ends, however it does."""
    prctl = ctypes.CDLL(None).prctl
    parent = os.getpid()

    def arrange() -> None:
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)

    return arrange
