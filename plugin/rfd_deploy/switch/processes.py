"""Finding programs, identifying our own child processes, and ensuring that none outlives us."""

import ctypes
import os
import shutil
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rfd_deploy.errors import RfdError

_PR_SET_PDEATHSIG = 1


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


def die_with_parent() -> Callable[[], None]:
    """A `preexec_fn` that has the kernel kill the child when this process ends, however it does."""
    prctl = ctypes.CDLL(None).prctl
    parent = os.getpid()

    def arrange() -> None:
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)

    return arrange
