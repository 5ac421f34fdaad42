"""`Lab`, through which a program controls a running lab."""

import os
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.inventory.loader import read_devices
from rfd_deploy.inventory.model import Access
from rfd_deploy.lab.files import LabFiles
from rfd_deploy.lab.model import NO_CLIENTS, LabStatus, Overload
from rfd_deploy.switch import control
from rfd_deploy.switch.linux.namespaces import call_inside, mount_own_sysfs
from rfd_deploy.text import command

_STATUS = TypeAdapter(LabStatus)


class Lab:
    """Get one from `start_lab` or `open_lab`."""

    def __init__(self, files: LabFiles):
        self.directory: Path = files.directory
        self.devices_file: Path = files.devices
        self._files = files

    @property
    def access(self) -> dict[str, Access]:
        """How to reach each node."""
        return read_devices(self.devices_file)

    def status(self) -> LabStatus:
        return _STATUS.validate_python(self._ask("status"))

    def overload(self) -> Overload:
        """As in `status`, but without the drops at client ports that are not borrowed."""
        return Overload(**self._ask("overload"))

    def cut(self, name: str, kind: FailureKind | None = None) -> Failure:
        """Stop all packets on a link, or on the links of a node or a shared-risk group."""
        return _failure(self._ask("cut", name=name, kind=kind))

    def restore(self, name: str | None = None, kind: FailureKind | None = None) -> list[Failure]:
        """Undo one cut, or all. Returns those that there were."""
        return [_failure(pair) for pair in self._ask("restore", name=name, kind=kind)]

    def reset(self, nodes: Iterable[str] | None = None) -> None:
        """Restart these devices with an empty config; or all of them, and undo all cuts.

        Their ports and keys stay.
        """
        self._ask("reset", nodes=None if nodes is None else list(nodes))

    def failing(self, links: Iterable[str]) -> AbstractContextManager[None]:
        """Cut links until the block or this process ends. Other cuts are left alone."""
        return self._request("failing", links=list(links))

    def borrow(self, ports: Iterable[int], own_port: int) -> AbstractContextManager[None]:
        """Keep these client ports for one local UDP socket, until the block or process ends."""
        return self._request("borrow", ports=list(ports), borrower=own_port)

    def settle(self, seconds: float) -> None:
        """Wait until no packet is on its way, or the forwarders have run for so long."""
        self._ask("settle", seconds=seconds)

    def exec(
        self, service: str, node: str, arguments: Sequence[str], **options: Any
    ) -> "subprocess.Popen[Any]":
        """Start a command on the client behind one end of a service, in an Ethernet lab.

        `RFD_PEER` holds the far client's IP address. `options` are those of `subprocess.Popen`.
        """
        with self._open_client(service, node) as (namespace, peer):
            environment = {**(options.pop("env", None) or os.environ), "RFD_PEER": peer}

            def start() -> "subprocess.Popen[Any]":
                mount_own_sysfs()
                return subprocess.Popen(arguments, env=environment, **options)

            return call_inside(namespace, start)

    @contextmanager
    def _open_client(self, service: str, node: str) -> Iterator[tuple[int, str]]:
        """An open descriptor of a client's network namespace, and the far client's IP address."""
        if not self.status().ethernet:  # an older lab would not know the request
            raise InputError(NO_CLIENTS)
        found = self._ask("find_client", service=service, node=node)
        try:
            namespace = os.open(found["namespace"], os.O_RDONLY)
        except OSError as error:
            raise RfdError(f"cannot enter the client's namespace: {error.strerror}") from error
        try:
            yield namespace, found["peer"]
        finally:
            os.close(namespace)

    def _ask(self, operation: str, **arguments: Any) -> Any:
        with self._request(operation, **arguments) as result:
            return result

    @contextmanager
    def _request(self, operation: str, **arguments: Any) -> Iterator[Any]:
        with ExitStack() as held:
            try:
                result = held.enter_context(
                    control.request(self._files.control, operation, **arguments)
                )
            except OSError as error:
                raise RfdError(
                    f"the lab in {self.directory} does not answer",
                    f"clear it with: {command('lab', 'down', '--dir', self.directory)}",
                ) from error
            yield result


def _failure(pair: list[str]) -> Failure:
    return Failure(FailureKind(pair[0]), pair[1])
