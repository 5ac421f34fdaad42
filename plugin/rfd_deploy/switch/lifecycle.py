"""Running a switch, asking it for its state, and stopping it.

All of a switch's processes hold one lock on a file in its directory. While that lock is free, none
of them is alive.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.files import try_lock
from rfd_deploy.switch import control, iproute
from rfd_deploy.switch.files import DEFAULT_DIRECTORY, SwitchFiles
from rfd_deploy.switch.keys import import_asyncssh
from rfd_deploy.switch.processes import end_holder, record_holder
from rfd_deploy.switch.server.netconfd import require_server
from rfd_deploy.switch.settings import read_settings
from rfd_deploy.switch.state import SwitchStatus
from rfd_deploy.text import command

_GRACE_S = 20
_DYING_S = 2


@dataclass(frozen=True, slots=True)
class SwitchStopped:
    was_running: bool
    cleaned_up: bool
    """It had crashed or hung, and its interfaces had to be restored for it."""


def run_switch(
    directory: Path = DEFAULT_DIRECTORY, on_ready: Callable[[SwitchStatus], None] | None = None
) -> None:
    """Run the switch that was set up in a directory, until SIGTERM, SIGINT or SIGHUP.

    Call it from the main thread. `on_ready` is called once the switch forwards and serves NETCONF.
    """
    files = _find(directory)
    settings = read_settings(files.settings)
    require_server()
    iproute.require_tools()
    import_asyncssh()
    from rfd_deploy.switch.daemon import Daemon  # which needs asyncssh

    with _file_errors(files), files.lock.open("a+b", buffering=0) as lock:
        deadline = time.monotonic() + _DYING_S  # the children of one that was just killed
        while not try_lock(lock):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the switch in {files.directory} is already running",
                    f"stop it with: {command('switch', 'stop', '--dir', files.directory)}",
                )
            time.sleep(0.02)
        record_holder(lock)
        _clean_up(files)
        files.runtime.mkdir(mode=0o700, exist_ok=True)
        try:
            asyncio.run(Daemon(files, settings, lock.fileno()).run(on_ready))
        finally:
            _clean_up(files)


def switch_status(directory: Path = DEFAULT_DIRECTORY) -> SwitchStatus:
    """The engine, ports and counters of a running switch."""
    files = _find(directory)
    try:
        with control.request(files.control, "status") as result:
            return TypeAdapter(SwitchStatus).validate_python(result)
    except PermissionError as error:
        raise RfdError(f"only its own user may ask the switch in {files.directory}") from error
    except OSError as error:
        raise RfdError(
            f"the switch in {files.directory} is not running",
            f"start it with: {command('switch', 'run', '--dir', files.directory)}",
        ) from error


def stop_switch(directory: Path = DEFAULT_DIRECTORY) -> SwitchStopped:
    """End a switch, or clean up after one that crashed. Its settings and its config stay."""
    files = _find(directory)
    with _file_errors(files), files.lock.open("a+b", buffering=0) as lock:
        was_running = not try_lock(lock)
        end_holder(lock, f"the switch in {files.directory}", _GRACE_S)
        return SwitchStopped(was_running, _clean_up(files))


def _find(directory: Path) -> SwitchFiles:
    files = SwitchFiles(directory)
    with _file_errors(files):
        if not files.settings.exists():
            raise InputError(
                f"no switch is set up in {directory}",
                "set one up with `rfd-deploy switch setup`, or name its directory with --dir",
            )
    return files


def _clean_up(files: SwitchFiles) -> bool:
    from rfd_deploy.switch.linux.undo import restore_interfaces  # which Windows cannot import

    restored = restore_interfaces(files.undo_log)
    files.clear_runtime()
    return restored


@contextmanager
def _file_errors(files: SwitchFiles) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = Problem(
            f"cannot use this: {error.strerror}", file=str(error.filename or files.directory)
        )
        raise InputError(problem) from error
