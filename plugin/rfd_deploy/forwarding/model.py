"""A node's label entries, encoders and decoders, independent of its platform.

Incoming labels belong to the node. Both branches of an island bring the same label to their merger,
which tells them apart by interface.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

from rfd_deploy.inventory.model import Function, Selector
from rfd_deploy.routing.model import SubFlowId

SEQUENCE_BITS = 28
MAX_WINDOW = 2**26


class Direction(StrEnum):
    FORWARD = "forward"
    REVERSE = "reverse"


# Hops and entries are never changed. They are not frozen because that makes them three times as
# slow to create, and a large plan has a million.
@dataclass(slots=True, unsafe_hash=True)
class Hop:
    """Where a packet goes next. A platform reads back the interface, the address or both."""

    interface: str | None
    label: int
    address: str | None = None


@dataclass(frozen=True, slots=True)
class History:
    """The memory of an eliminating merger or a decoder."""

    window: int | None
    """In packets. None where the platform has no such setting."""
    reset_after_ms: int = 1000


@dataclass(slots=True, unsafe_hash=True)
class Entry:
    """What a node does with one incoming label."""

    label: int
    service: str
    direction: Direction
    part: SubFlowId
    interfaces: tuple[str, ...]
    """One; or a merger's working and protection input; or none, where any is accepted."""
    outputs: tuple[Hop, ...]
    """One for a cross-connect, two for a splitter, none for the service's decoder."""
    merger: History | Selector | None = None


@dataclass(frozen=True, slots=True)
class Encoder:
    service: str
    direction: Direction
    interface: str
    outputs: Mapping[SubFlowId, tuple[Hop, ...]]


@dataclass(frozen=True, slots=True)
class Decoder:
    service: str
    direction: Direction
    interface: str
    history: History
    inputs: Mapping[SubFlowId, tuple[int, ...]]
    """The labels of the entries that feed each input: two while a sub-flow moves."""


@dataclass(frozen=True, slots=True)
class NodeConfig:
    entries: tuple[Entry, ...] = ()
    encoders: tuple[Encoder, ...] = ()
    decoders: tuple[Decoder, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.entries or self.encoders or self.decoders)

    def sent(self) -> Iterator[tuple[tuple[str, Direction, SubFlowId], tuple[Hop, ...]]]:
        """The outputs of each encoder and entry, with their service, direction and sub-flow."""
        for encoder in self.encoders:
            for part, hops in encoder.outputs.items():
                yield (encoder.service, encoder.direction, part), hops
        for entry in self.entries:
            yield (entry.service, entry.direction, entry.part), entry.outputs

    @property
    def functions(self) -> frozenset[Function]:
        """The optional functions that it uses."""
        fanouts = [entry.outputs for entry in self.entries]
        fanouts += [hops for encoder in self.encoders for hops in encoder.outputs.values()]
        used = {
            Function.SPLIT: any(len(hops) > 1 for hops in fanouts),
            Function.MERGE: any(entry.merger for entry in self.entries),
            Function.CODE: bool(self.encoders or self.decoders),
        }
        return frozenset(function for function, is_used in used.items() if is_used)
