"""What the process that forwards between Linux interfaces is started with."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Function
from rfd_deploy.switch.engines.model import EngineStatus, SwitchPort

POINT_TO_POINT_MAC = "01:00:5e:90:00:00"
"""Where RFC 7213 sends MPLS on a point-to-point link whose far end has no known address."""

_MAC = re.compile(r"([0-9a-f]{2}:){5}[0-9a-f]{2}")


def is_mac(text: str) -> bool:
    return _MAC.fullmatch(text) is not None


@dataclass(frozen=True, slots=True)
class PortSettings:
    name: str
    """As in the inventory and the config."""
    interface: str
    client: bool
    address: str | None = None
    """A link's own IP address, which is added to the interface unless it is there."""
    next_hop: str | None = None
    """The IP address or the MAC address of a link's far end."""

    @property
    def neighbour(self) -> str | None:
        """The next hop, if it is an IP address and so has to be resolved."""
        return None if self.next_hop is None or is_mac(self.next_hop) else self.next_hop


class AnyEngine(Protocol):
    """An `Engine` of ours, or the lab's Open vSwitch."""

    @property
    def name(self) -> str: ...

    def set_ports(self, ports: Iterable[SwitchPort]) -> None: ...

    def program(self, config: NodeConfig) -> None: ...

    def status(self, node: str) -> EngineStatus: ...

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class ForwarderSpec:
    node: str
    ports: tuple[PortSettings, ...]
    open_engine: Callable[[], tuple[AnyEngine, str]]
    """Gives the engine and the reason for it. It must be picklable."""
    functions: frozenset[Function] = frozenset(Function)
    """Those that the engine has."""
    namespace: int | None = None
    """The descriptor of a network namespace to run in."""
    undo_log: Path | None = None
