"""The options, prompts, log and signal handling of the commands that connect to devices."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.progress import Progress

if TYPE_CHECKING:
    from rfd_deploy.deploy.options import Options

_M_ARENA_MAX = -8


@dataclass(frozen=True)
class ConnectionFlags:
    """The options of every command that connects to devices."""

    devices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Connection settings that override the plan's."),
    ] = None
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="How long to wait for a device.  [default: 15 to connect, 60 for a reply]",
        ),
    ] = None
    parallel: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many devices to work on at once.  [default: 64]"),
    ] = None
    ssh_config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this in place of ~/.ssh/config.")
    ] = None
    debug_log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Append every RPC to this file; - for stderr."),
    ] = None


ConfirmTimeout = Annotated[
    int | None,
    typer.Option(
        metavar="SECONDS",
        help="When devices revert a change that is never confirmed.  [default: 120, and more "
        "for a large change]",
    ),
]
Pause = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Time between stages for devices to act on a commit.  [default: 0.5]",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask. Needed without a terminal.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check and show it, and change nothing.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite changes that were made since.")]


class _Bar:
    """A progress bar that steps aside when something else needs the terminal."""

    def __init__(self) -> None:
        self._turn = threading.RLock()
        self._shown = ExitStack()
        self._step: Progress | None = None

    def step(self, task: str, done: int, total: int) -> None:
        from rfd_deploy.cli.console import progress

        if self._turn.acquire(blocking=False):
            try:
                self._step = self._step or self._shown.enter_context(progress())
                self._step(task, done, total)
            finally:
                self._turn.release()

    def hide(self) -> None:
        self._step = None
        self._shown.close()

    @contextmanager
    def aside(self) -> Iterator[None]:
        with self._turn:
            self.hide()
            yield


bar = _Bar()


def has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


@contextmanager
def connection_options(
    flags: ConnectionFlags,
    *,
    confirm_timeout: int | None = None,
    pause: float | None = None,
) -> Iterator["Options"]:
    from rfd_deploy.cli.console import warn
    from rfd_deploy.deploy.options import Options
    from rfd_deploy.inventory.loader import read_devices
    from rfd_deploy.netconf.settings import Settings

    _share_one_heap()
    devices, timeout = flags.devices, flags.timeout
    rpc_timeout = Settings.rpc_timeout if timeout is None else timeout
    options = Options(
        devices=read_devices(devices) if devices else {},
        devices_file=devices,
        settings=Settings(
            connect_timeout=Settings.connect_timeout if timeout is None else timeout,
            rpc_timeout=rpc_timeout,
            prompt=_ask_secret if has_terminal() else None,
            ssh_config=str(flags.ssh_config) if flags.ssh_config else None,
            warn=warn,
        ),
        parallel=Options.parallel if flags.parallel is None else flags.parallel,
        confirm_timeout=confirm_timeout,
        pause=Options.pause if pause is None else pause,
        warn=warn,
        progress=bar.step,
    )
    with _logging_to(flags.debug_log), _signals_as_interrupts(), _terminal_restored():
        try:
            yield options
        except KeyboardInterrupt:
            # A transaction keeps Ctrl-C to itself, so none was under way.
            raise RfdError("interrupted") from None
        finally:
            with suppress(OSError):
                bar.hide()


def _ask_secret(question: str) -> str | None:
    from getpass import getpass

    from rfd_deploy.text import printable

    with bar.aside(), suppress(EOFError):
        return getpass(f"{printable(question).rstrip(': ')}: ")
    return None


def _share_one_heap() -> None:
    """glibc gives threads heaps of their own, and each stays as large as its largest reply."""
    import ctypes

    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@contextmanager
def _logging_to(path: Path | None) -> Iterator[None]:
    import logging

    if path is None:
        yield
        return
    try:
        to_stderr = str(path) == "-"
        handler = logging.StreamHandler() if to_stderr else logging.FileHandler(path, "a", "utf-8")
    except OSError as error:
        message = f"cannot write the log: {error.strerror}"
        raise InputError(Problem(message, file=str(path))) from error
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log = logging.getLogger("rfd_deploy.netconf")
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """`kill` and a closed terminal are treated like Ctrl-C, unless ignored as by `nohup`."""
    earlier = {}
    with suppress(ValueError):  # not the main thread, so no signal is handled here
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) is signal.SIG_DFL:
                earlier[number] = signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def _terminal_restored() -> Iterator[None]:
    """Ctrl-C at a password prompt, which is on another thread, would leave the echo off."""
    if sys.platform == "win32" or not has_terminal():
        yield
        return
    import termios

    modes = termios.tcgetattr(sys.stdin)
    try:
        yield
    finally:
        with suppress(termios.error):
            if termios.tcgetattr(sys.stdin) != modes:
                termios.tcsetattr(sys.stdin, termios.TCSANOW, modes)
