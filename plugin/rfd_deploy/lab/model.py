"""What a lab is built from, and what it says about itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rfd_deploy.inventory.model import Inventory

HOST = "127.0.0.1"
USERNAME = "lab"


@dataclass(frozen=True)
class Blueprint:
    """All that the lab's processes learn of a plan: no route, no label and no config."""

    cabling: Inventory
    """Nodes and links, without services."""
    client_ports: tuple[tuple[str, str], ...]
    """(node, interface)."""
    no_candidate: frozenset[str]
    delays: bool
    yang_path: tuple[Path, ...]
    tied: bool


@dataclass(frozen=True, slots=True)
class DeviceStatus:
    platform: str
    port: int
    candidate: bool
    running: bool
    pid: int
    """That of its netconfd."""


@dataclass(frozen=True, slots=True)
class LabStatus:
    pid: int
    """That of the supervisor."""
    nodes: Mapping[str, DeviceStatus]
