"""The files in a lab's directory. Only those named here are ever deleted."""

from pathlib import Path

from rfd_deploy.files import remove_if_empty
from rfd_deploy.switch.server.files import clear_device

DEFAULT_DIRECTORY = Path(".rfd-lab")
HEADER = "# Written by `rfd-deploy lab up`, and removed by `rfd-deploy lab down`.\n"

_OVS_FILES = "conf.db", ".conf.db.~lock~", "db.sock", "br0.*", "ovs*.pid", "ovs*.ctl"


class LabFiles:
    def __init__(self, directory: Path):
        self.directory = directory.resolve()
        self.lock = self.directory / "rfd-lab.lock"
        self.devices = self.directory / "devices.yaml"
        self.gitignore = self.directory / ".gitignore"
        self.state = self.directory / "state"
        self.client_key = self.state / "client_key"
        self.known_hosts = self.state / "known_hosts"
        self.control = self.state / "control"
        self.log = self.state / "lab.log"

    def device(self, index: int) -> Path:
        """By number, since a node's name may be anything."""
        return self.state / f"device-{index}"

    def module_link(self, index: int) -> Path:
        """A link to a folder of modules, whose own path may not fit in netconfd's search path."""
        return self.state / f"modules-{index}"

    def ovs(self, index: int) -> Path:
        """The database and the sockets of a node's Open vSwitch."""
        return self.state / f"ovs-{index}"

    def create(self) -> None:
        if list(self.directory.iterdir()) == [self.lock]:
            self.gitignore.write_text(f"{HEADER}*\n")
        self.state.mkdir(mode=0o700)
        (self.state / ".gitignore").write_text("*\n")

    def clear(self) -> None:
        """Remove all but the lock."""
        for folder in self.state.glob("device-*"):
            clear_device(folder)
        for folder in self.state.glob("ovs-*"):
            for path in (path for pattern in _OVS_FILES for path in folder.glob(pattern)):
                path.unlink()
            remove_if_empty(folder)
        for link in self.state.glob("modules-*"):
            if link.is_symlink():
                link.unlink()
        for path in (self.client_key, self.known_hosts, self.control, self.log):
            path.unlink(missing_ok=True)
        (self.state / ".gitignore").unlink(missing_ok=True)
        remove_if_empty(self.state)
        for path in (self.devices, self.gitignore):
            if path.is_file() and path.read_bytes().startswith(HEADER.encode()):
                path.unlink()
