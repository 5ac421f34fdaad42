"""What a node reports about its forwarding functions."""

from collections.abc import Mapping
from dataclasses import dataclass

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
