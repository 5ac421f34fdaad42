"""An inventory as the rest of the tool sees it: checked, with every default filled in.

Rates are whole bits a second. A description takes no part in comparisons, so that editing one
never makes a node, link or service count as changed.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from typing import Final, Literal

FIBRE_MS_PER_KM = Decimal("0.005")
IMIX: Final = "imix"


class Function(StrEnum):
    """What a node may be able to do besides cross-connecting."""

    SPLIT = "split"
    MERGE = "merge"
    CODE = "code"


class Protect(StrEnum):
    """What a service survives: any one link or shared-risk group, or also any one inner node."""

    LINK = "link"
    NODE = "node"


class MergerMode(StrEnum):
    ELIMINATE = "eliminate"
    SELECT = "select"


@dataclass(frozen=True, slots=True)
class LabelRange:
    """MPLS labels from `first` to `last`, both included."""

    first: int = 16
    last: int = 1048575

    def __contains__(self, label: int) -> bool:
        return self.first <= label <= self.last

    def __len__(self) -> int:
        return self.last - self.first + 1

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"


@dataclass(frozen=True, slots=True)
class Abilities:
    """What a platform offers. A node may narrow its functions and labels, never widen them."""

    functions: frozenset[Function] = frozenset(Function)
    merger_modes: frozenset[MergerMode] = frozenset(MergerMode)
    labels: LabelRange = LabelRange()
    needs_addresses: bool = False
    """Its next hops are addresses, so the far end of each link that it sends on needs one."""
    settings: frozenset[str] = frozenset()
    """Which of a node's platform-specific keys it takes, such as `instance`."""


@dataclass(frozen=True, slots=True)
class Access:
    """How to reach a device. None leaves the choice to `~/.ssh/config` and the defaults.

    A path is absolute or starts with `~`.
    """

    host: str | None = None
    port: int | None = None
    username: str | None = None
    key_file: str | None = None
    known_hosts: str | None = None

    def overlaid(self, other: "Access") -> "Access":
        """These settings, with those that `other` sets in their place."""
        return replace(self, **{k: v for k, v in asdict(other).items() if v is not None})


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    platform: str = "rfd"
    functions: frozenset[Function] = frozenset(Function)
    merger_modes: frozenset[MergerMode] = frozenset(MergerMode)
    labels: LabelRange = LabelRange()
    latitude: float | None = None
    longitude: float | None = None
    drained: bool = False
    access: Access = Access()
    description: str | None = field(default=None, compare=False)
    instance: str | None = None
    traffic_profile: str | None = None

    @property
    def can_split(self) -> bool:
        return Function.SPLIT in self.functions

    def can_merge(self, mode: MergerMode) -> bool:
        return Function.MERGE in self.functions and mode in self.merger_modes


@dataclass(frozen=True, slots=True)
class Link:
    """Duplex unless `directed`; both directions fail together, and each has `capacity`."""

    name: str
    a: str
    b: str
    capacity: int
    a_port: str
    b_port: str
    metric: int = 1
    length_km: Decimal | None = None
    delay_ms: Decimal | None = None
    a_address: str | None = None
    b_address: str | None = None
    directed: bool = False
    srlgs: tuple[str, ...] = ()
    drained: bool = False
    length_assumed: bool = False
    description: str | None = field(default=None, compare=False)

    @property
    def delay(self) -> Decimal | None:
        """Milliseconds one way: as given, or from the length, or unknown."""
        if self.delay_ms is None and self.length_km is not None:
            return self.length_km * FIBRE_MS_PER_KM
        return self.delay_ms

    @property
    def known_delay(self) -> Decimal | None:
        """The delay that may certify a bound. One that comes from an assumed length may not."""
        return self.delay_ms if self.length_assumed else self.delay

    def other(self, node: str) -> str:
        return self.b if node == self.a else self.a

    def port(self, node: str) -> str:
        return self.a_port if node == self.a else self.b_port

    def address(self, node: str) -> str | None:
        return self.a_address if node == self.a else self.b_address


@dataclass(frozen=True, slots=True)
class Selector:
    """The settings of a selecting merger, as in linear protection."""

    hold_off_ms: int = 0
    wait_to_restore_s: int = 300
    revertive: bool = True


@dataclass(frozen=True, slots=True)
class Service:
    """Each of its sub-flows takes half of `bandwidth` on each arc."""

    name: str
    source: str
    target: str
    bandwidth: int
    source_port: str
    target_port: str
    bidirectional: bool = True
    protect: Protect = Protect.LINK
    merger: MergerMode = MergerMode.ELIMINATE
    selector: Selector = Selector()
    priority: int = 0
    max_delay_ms: Decimal | None = None
    avoid: tuple[str, ...] = ()
    """Names of links, nodes and shared-risk groups. `Inventory.avoided_links` resolves them."""
    frame_size: int | Literal["imix"] | None = None
    description: str | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Inventory:
    """Nodes, links and services by name, in the order in which they were written."""

    nodes: Mapping[str, Node]
    links: Mapping[str, Link]
    services: Mapping[str, Service]

    @cached_property
    def srlgs(self) -> Mapping[str, tuple[str, ...]]:
        """The links of each shared-risk group."""
        groups: dict[str, list[str]] = {}
        for link in self.links.values():
            for group in link.srlgs:
                groups.setdefault(group, []).append(link.name)
        return {group: tuple(links) for group, links in groups.items()}

    @cached_property
    def ports(self) -> Mapping[tuple[str, str], Link]:
        """The link on each (node, port)."""
        return {
            (node, link.port(node)): link
            for link in self.links.values()
            for node in (link.a, link.b)
        }

    @property
    def counts_hops(self) -> bool:
        """Whether the links differ in length while routing, with no metrics, sees them as equal."""
        links = self.links.values()
        lengths = {link.length_km for link in links} - {None}
        return len(lengths) > 1 and all(link.metric == 1 for link in links)

    def avoided_links(self, service: Service) -> frozenset[str]:
        """The links that a service must not use. A name means a link, if there is such a link."""
        avoided: set[str] = set()
        for name in service.avoid:
            if name in self.links:
                avoided.add(name)
            else:
                avoided.update(self.srlgs.get(name, ()), self._links_at.get(name, ()))
        return frozenset(avoided)

    @cached_property
    def _links_at(self) -> Mapping[str, list[str]]:
        links: dict[str, list[str]] = {}
        for link in self.links.values():
            for node in (link.a, link.b):
                links.setdefault(node, []).append(link.name)
        return links
