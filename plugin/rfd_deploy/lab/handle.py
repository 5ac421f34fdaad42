"""A lab that is up, as its users see it."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from rfd_deploy.errors import RfdError
from rfd_deploy.inventory.model import Access
from rfd_deploy.inventory.reader import read_devices
from rfd_deploy.lab import control
from rfd_deploy.lab.layout import Layout
from rfd_deploy.lab.model import LabStatus

_STATUS = TypeAdapter(LabStatus)


class Lab:
    """Get one from `start_lab` or `open_lab`."""

    def __init__(self, files: Layout):
        self.directory: Path = files.directory
        self.devices_file: Path = files.devices
        self._files = files

    @property
    def access(self) -> dict[str, Access]:
        """How to reach each node."""
        return read_devices(self.devices_file)

    def status(self) -> LabStatus:
        return _STATUS.validate_python(self._ask("status"))

    def reset(self, nodes: Iterable[str] | None = None) -> None:
        """Restart these devices, or all, with an empty config. Their ports and keys stay."""
        self._ask("reset", nodes=list(self.status().nodes if nodes is None else nodes))

    def _ask(self, operation: str, **arguments: Any) -> Any:
        try:
            return control.ask(self._files, operation, **arguments)
        except OSError as error:
            raise RfdError(
                f"the lab in {self.directory} does not answer",
                f"clear it with: rfd-deploy lab down --dir {shlex.quote(str(self.directory))}",
            ) from error
