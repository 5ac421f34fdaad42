"""What a switch asks of a forwarding engine."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from rfd_deploy.errors import RfdError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.switch.status import FunctionStatus


class EngineName(StrEnum):
    BPF = "bpf"
    PYTHON = "python"


class EngineUnavailableError(RfdError):
    """This machine, or this process, lacks something that the engine needs."""


@dataclass(frozen=True, slots=True)
class SwitchPort:
    """One of the node's ports, and the Linux interface behind it."""

    name: str
    """As the config names it."""
    interface: str
    client: bool
    """A client port carries whole frames. Any other port is a link, and carries MPLS."""
    mtu: int
    address: bytes = bytes(6)
    """The interface's own MAC address. Only a link needs it."""
    next_hop: bytes | None = None
    """The MAC address at the far end of a link. None while it is not known."""
    up: bool = True
    """False is a loss of signal to selecting mergers. Frames are still offered to the interface."""


@dataclass(frozen=True, slots=True)
class EngineStatus:
    functions: tuple[FunctionStatus, ...]
    dropped: Mapping[str, int]
    """All of the node's drops by reason, with those that a function counts too."""


class Engine(Protocol):
    """Forwards from when it is given ports and a config until it is closed.

    Its methods may block for tens of milliseconds, and may be called from any thread.
    """

    name: EngineName

    def set_ports(self, ports: Iterable[SwitchPort]) -> None:
        """Use these ports and no others. Call it again whenever anything about one changes.

        A port whose interface does not exist is left out until a later call finds it.
        """

    def program(self, config: NodeConfig) -> None:
        """Replace the forwarding table in one step.

        Rules that stay keep their sequence numbers, windows and counters. If this raises RfdError,
        as it does for a config past the limits, the earlier table stays in force.
        """

    def status(self, node: str) -> EngineStatus:
        """The counters now. `node` is only copied into the result."""

    def close(self) -> None:
        """Stop forwarding, and take away all that was added to the interfaces."""
