"""What the supervisor asks of a lab's cables and forwarding, whichever kind they are."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

from rfd_deploy.lab.model import ClientPort, LinkStatus, Overload
from rfd_deploy.switch.server.follower import DataPlane
from rfd_deploy.switch.state import NodeState


@dataclass(frozen=True, slots=True)
class DataplaneStatus:
    nodes: Mapping[str, NodeState]
    links: Mapping[str, LinkStatus]
    client_ports: tuple[ClientPort, ...]
    overload: Overload
    forwarder_pid: int


@dataclass(frozen=True, slots=True)
class ClientShell:
    """Where to run a command as the client behind one end of a service."""

    namespace: str
    """A path that opens its network namespace."""
    peer: str
    """The IP address of the client at the other end."""


class LabNetwork(Protocol):
    async def start(self) -> None: ...

    async def wait_for_failure(self) -> None:
        """Return when a forwarding process has ended."""

    def stop(self) -> None: ...

    def plane(self, node: str) -> DataPlane: ...

    async def set_down(self, links: Collection[str]) -> None:
        """Cut these links, and restore all others. Their nodes know of it when this returns."""

    async def lend(self, ports: Collection[int], borrower: tuple[str, int] | None) -> None:
        """Keep these UDP client ports for one address, and give all others back."""

    async def settle(self, seconds: float) -> None:
        """Wait until no packet is on its way, or the network has run for so long."""

    async def overload(self) -> Overload: ...

    async def status(self) -> DataplaneStatus: ...

    async def find_client(self, service: str, node: str) -> ClientShell: ...
