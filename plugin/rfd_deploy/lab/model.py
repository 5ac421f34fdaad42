"""The specification that a lab is built from, and the status that it reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rfd_deploy.configs.yang_path import LabSchema
from rfd_deploy.errors import Problem
from rfd_deploy.inventory.failures import Failure
from rfd_deploy.inventory.model import Inventory, Link
from rfd_deploy.switch.engines.model import EngineName
from rfd_deploy.switch.status import FunctionStatus

HOST = "127.0.0.1"
USERNAME = "lab"
NO_CLIENTS = Problem(
    "only an Ethernet lab has clients to run a command on", "bring the lab up with --ethernet"
)


@dataclass(frozen=True, slots=True)
class Descriptions:
    """The inventory's descriptions by name, for the things that have one."""

    nodes: Mapping[str, str] = field(default_factory=dict)
    links: Mapping[str, str] = field(default_factory=dict)
    services: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class LabSpec:
    """All that the lab's processes learn of a plan: no route, no label and no config."""

    cabling: Inventory
    """Nodes and links, without services."""
    client_ports: Mapping[tuple[str, str], str]
    """The service on each (node, interface)."""
    no_candidate: frozenset[str]
    delays: bool
    schemas: Mapping[str, LabSchema]
    """By platform."""
    tied: bool
    ethernet: bool
    engine: EngineName | None
    ovs: frozenset[str]
    """The nodes for which Open vSwitch forwards."""
    descriptions: Descriptions


@dataclass(frozen=True, slots=True)
class DeviceStatus:
    platform: str
    port: int
    candidate: bool
    stand_in: bool
    """It runs a small module of ours in place of its platform's published ones."""
    running: bool
    pid: int
    """That of its netconfd."""
    problem: str | None
    """Why its config cannot be understood, in which case it forwards nothing."""
    dropped: Mapping[str, int]
    """The packets that the node could not forward, by reason."""
    engine: str = "loopback"
    engine_reason: str = ""
    warnings: tuple[str, ...] = ()
    """Where the node does not forward wholly as its config says."""


@dataclass(frozen=True, slots=True)
class ClientPort:
    """A UDP socket. What is sent to it enters the service; what leaves goes to the last sender."""

    node: str
    interface: str
    service: str
    port: int
    received: int
    delivered: int
    unclaimed: int
    """Left the service before anyone had sent to this port."""
    refused: int
    """Came from somebody else while a drill had the port."""
    address: str | None = None
    """In an Ethernet lab, the IP address of the client behind the port."""


@dataclass(frozen=True, slots=True)
class LinkStatus:
    ports: Mapping[str, int]
    """The UDP port of each end, by node. Empty in an Ethernet lab."""
    interfaces: Mapping[str, str]
    addresses: Mapping[str, str | None]
    sender: str | None
    """The only node that can send, if the link is directed."""
    delay_ms: float
    up: bool
    carried: int
    lost: int
    """To a cut."""

    def is_cabled_as(self, link: Link) -> bool:
        return (self.interfaces, self.addresses, self.sender) == cabling_of(link)


def cabling_of(link: Link) -> tuple[dict[str, str], dict[str, str | None], str | None]:
    """All of a link that decides where a config sends a packet."""
    ends = link.a, link.b
    interfaces = {node: link.port(node) for node in ends}
    addresses = {node: link.address(node) for node in ends}
    return interfaces, addresses, link.a if link.directed else None


@dataclass(frozen=True, slots=True)
class Overload:
    """What the lab has done to traffic that no network would."""

    dropped: int
    """Packets that found a socket or a queue full."""
    stalled_ms: float
    """Time in which the forwarders did not run when they should have."""


@dataclass(frozen=True, slots=True)
class LabStatus:
    pid: int
    """That of the supervisor."""
    forwarder_pid: int
    """In an Ethernet lab each node has a forwarding process, and this is the first node's."""
    nodes: Mapping[str, DeviceStatus]
    links: Mapping[str, LinkStatus]
    client_ports: tuple[ClientPort, ...]
    functions: tuple[FunctionStatus, ...]
    cuts: tuple[Failure, ...]
    overload: Overload
    ethernet: bool = False
    descriptions: Descriptions = field(default_factory=Descriptions)
