"""What a node reports about its forwarding functions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rfd_deploy.forwarding.model import Direction
from rfd_deploy.routing.model import SubFlowId


@dataclass(frozen=True, slots=True)
class FunctionStatus:
    node: str
    kind: str
    service: str
    direction: Direction
    subflow: SubFlowId | None
    label: int | None
    out_interfaces: tuple[str, ...]
    selected: str | None
    """The input that a selecting merger forwards."""
    counters: Mapping[str, int]
    inputs: Mapping[str, int] = field(default_factory=dict)
    """Packets received: by port for a merger, and by sub-flow for a decoder."""
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Packets that this function could not forward, by reason. Zeros are left out."""
    window: int | None = None
    """The window in force, which is the configured one unless that is above the limit."""
