"""A node's operational state: what `<get>` and `switch status` report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from rfd_deploy.switch.status import FunctionStatus


class DownReason(StrEnum):
    NO_SIGNAL = "no-signal"
    NO_INTERFACE = "no-interface"
    NO_NEXT_HOP = "no-next-hop"


@dataclass(frozen=True, slots=True)
class PortState:
    name: str
    """As in the inventory and the config."""
    client: bool
    down: DownReason | None = None
    """Why the port cannot carry frames. None if it can."""
    interface: str | None = None
    """The Linux interface. It and the fields below are None in the loopback lab."""
    mtu: int | None = None
    required_mtu: int | None = None
    """What a link needs for the largest frame of the node's own encoders."""
    next_hop: str | None = None
    next_hop_mac: str | None = None


@dataclass(frozen=True, slots=True)
class NodeState:
    engine: str
    engine_reason: str
    ports: tuple[PortState, ...]
    functions: tuple[FunctionStatus, ...] = ()
    dropped: Mapping[str, int] = field(default_factory=dict)
    """All of the node's drops by reason, with those that a function counts too."""
    problems: tuple[str, ...] = ()
    """Why some or all of the config is not in force."""
    warnings: tuple[str, ...] = ()
    """Where it is in force with a restriction, such as a link whose MTU is too small."""


@dataclass(frozen=True, slots=True)
class SwitchStatus:
    node: str
    listen: str
    port: int
    pid: int
    state: NodeState
