"""The log of what a switch has changed on its interfaces, from which they are restored.

Each step is written down before it is taken, so that the log also serves after a crash.
"""

import json
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rfd_deploy.errors import RfdError
from rfd_deploy.switch import iproute
from rfd_deploy.switch.engines.interfaces import claim, clean_up
from rfd_deploy.switch.iproute import Interface

_WRITE, _ENGINE = "write", "engine"
_DYING_S = 5


class UndoLog:
    """A log with no file is for a namespace that ends with the switch."""

    def __init__(self, path: Path | None):
        self._path = path
        self._noted: set[str] = set()
        if path:
            path.write_text(_namespace_id() + "\n")

    def note(self, interface: Interface | None, *command: object) -> None:
        """The command undoes the next step. It is skipped if its interface has been replaced."""
        guard = interface and [interface.name, interface.index]
        line = json.dumps([guard, list(map(str, command))])
        if self._path and line not in self._noted:
            self._noted.add(line)
            with self._path.open("a") as file:
                file.write(line + "\n")

    def note_engine(self, interfaces: Iterable[str]) -> None:
        """An engine is about to attach itself to these."""
        self.note(None, _ENGINE, *interfaces)

    def write_sysctl(self, interface: Interface, path: Path, value: str) -> None:
        if (before := path.read_text().strip()) != value:
            self.note(interface, _WRITE, path, before)
            path.write_text(value)


def restore_interfaces(path: Path) -> bool:
    """Play a log backwards and delete it. False if there is none for this namespace and boot."""
    try:
        origin, *lines = path.read_text().splitlines()
    except (FileNotFoundError, ValueError):
        return False
    if origin != _namespace_id():
        return False
    present = [[name, each.index] for name, each in iproute.read_interfaces().items()]
    for line in reversed(lines):
        # A step may have been noted and never taken, or undone by hand since.
        with suppress(RfdError, OSError, ValueError):
            guard, (program, *arguments) = json.loads(line)
            if guard and guard not in present:
                continue
            if program == _WRITE:
                Path(arguments[0]).write_text(arguments[1])
            elif program == _ENGINE:
                clean_up(_wait_until_free(arguments))
            else:
                iproute.run(program, *arguments)
    path.unlink()
    return True


def _wait_until_free(interfaces: list[str]) -> list[str]:
    """A killed engine lets go of its interfaces a little after it lets go of the switch's lock.

    One that stays in use belongs to another switch, and is left out.
    """
    deadline = time.monotonic() + _DYING_S
    while (busy := list(filter(_is_in_use, interfaces))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return [name for name in interfaces if name not in busy]


def _is_in_use(interface: str) -> bool:
    try:
        claim(interface).close()
    except RfdError:
        return True
    return False


def _namespace_id() -> str:
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"{boot} {Path('/proc/thread-self/ns/net').readlink()}"
