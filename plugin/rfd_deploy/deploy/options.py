"""The options of every command that connects to devices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.progress import Progress

SHORTEST_CONFIRM_TIMEOUT = 4
LONGEST_CONFIRM_TIMEOUT = 86_400
LONGEST_PAUSE = 3_600


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Options:
    """The callbacks may be called on any thread, one call at a time."""

    devices: Mapping[str, Access] = field(default_factory=dict)
    """Connection settings by node, which override the plan's."""
    devices_file: Path | None = None
    """Where `devices` came from, for the commands that messages suggest."""
    settings: Settings = field(default_factory=Settings)
    parallel: int = 64
    """How many devices are worked on at once."""
    confirm_timeout: int | None = None
    """Seconds until a device reverts an unconfirmed change. None: to suit the change's size."""
    pause: float = 0.5
    """Seconds between stages for devices to act on a commit, on top of the links' delay."""
    state_dir: Path | None = None
    """Holds the journals. None: `RFD_STATE_DIR`, or else the user's state directory."""
    warn: Callable[[str], None] = _ignore
    progress: Progress = _ignore

    @property
    def ssh_config(self) -> str | None:
        """The SSH config's absolute path, if it is not the usual one."""
        path = self.settings.ssh_config
        return str(Path(path).expanduser().absolute()) if path else None

    def __post_init__(self) -> None:
        if self.parallel < 1:
            raise InputError(f"cannot work on {self.parallel} devices at once", "give 1 or more")
        if not 0 <= self.pause <= LONGEST_PAUSE:
            raise InputError(f"cannot pause for {self.pause} s", f"give 0 to {LONGEST_PAUSE:,}")
        seconds = self.confirm_timeout
        if seconds is not None and not (
            SHORTEST_CONFIRM_TIMEOUT <= seconds <= LONGEST_CONFIRM_TIMEOUT
        ):
            raise InputError(
                f"a confirm time-out of {seconds} s cannot be used",
                f"give {SHORTEST_CONFIRM_TIMEOUT} to {LONGEST_CONFIRM_TIMEOUT:,}",
            )
