"""The files in a switch's directory."""

from pathlib import Path

from rfd_deploy.files import remove_if_empty
from rfd_deploy.switch.server.files import clear_device

DEFAULT_DIRECTORY = Path("/var/lib/rfd-switch")


class SwitchFiles:
    def __init__(self, directory: Path):
        self.directory = Path(directory).resolve()
        # Written by `switch setup`:
        self.settings = self.directory / "switch.yaml"
        self.authorized_keys = self.directory / "authorized_keys"
        self.host_key = self.directory / "host_key"
        self.known_hosts = self.directory / "known_hosts"
        self.unit = self.directory / "rfd-switch.service"
        # Written by `switch run`:
        self.saved_config = self.directory / "config.xml"
        self.lock = self.directory / "switch.lock"
        self.runtime = self.directory / "run"
        self.control = self.runtime / "control"
        self.undo_log = self.runtime / "undo"
        self.device = self.runtime / "netconfd"

    def module_link(self, index: int) -> Path:
        return self.runtime / f"modules-{index}"

    def clear_runtime(self) -> None:
        """Remove what only a running switch needs. The undo log is left to whoever plays it."""
        clear_device(self.device)
        for link in self.runtime.glob("modules-*"):
            if link.is_symlink():
                link.unlink()
        self.control.unlink(missing_ok=True)
        remove_if_empty(self.runtime)
