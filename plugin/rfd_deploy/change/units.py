"""A state as entries, encoders and decoders, each with the items that configure it.

Some platforms take several items for one entry. They come and go together, as one unit.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from rfd_deploy.change.state import State
from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.platforms.base import Platform, UnreadableError
from rfd_deploy.platforms.items import Item, ItemKey, Items, assemble
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.platforms.rfd import DECODERS, ENCODERS


class Role(StrEnum):
    ENTRY = "entry"
    ENCODER = "encoder"
    DECODER = "decoder"


class Place(NamedTuple):
    """What a node can hold only one of."""

    node: str
    role: Role
    name: str
    """An entry's label, or a coder's service."""

    @staticmethod
    def of_label(node: str, label: int) -> "Place":
        return Place(node, Role.ENTRY, str(label))


@dataclass(frozen=True, slots=True)
class Unit:
    items: Items
    service: str = field(compare=False)
    does: Entry | Encoder | Decoder | None = field(compare=False)
    """None if the items make no sense."""


Units = Mapping[Place, Unit]

_CODERS = {ENCODERS.kind: Role.ENCODER, DECODERS.kind: Role.DECODER}
_LAST_NUMBER = re.compile(r"(?<![0-9])([0-9]{1,7})[^0-9]*$")


def read_units(
    nodes: Mapping[str, Node], before: State, after: State
) -> tuple[dict[Place, Unit], dict[Place, Unit]]:
    """The units of two states. Those that are in both are read once."""
    old: dict[Place, Unit] = {}
    new: dict[Place, Unit] = {}
    for name, node in nodes.items():
        platform = platform_of(node)
        old.update(_read(platform, name, _grouped(name, before.get(name, {}))))
        wanted = _grouped(name, after.get(name, {}))
        kept = {p: old[p] for p, items in wanted.items() if p in old and old[p].items == items}
        fresh = _read(platform, name, {p: items for p, items in wanted.items() if p not in kept})
        new.update(kept)
        new.update(fresh)
    return old, new


def node_configs(units: Units) -> dict[str, NodeConfig]:
    """What the nodes do with these units, as the trace takes it."""
    held: dict[str, list[object]] = defaultdict(list)
    for place, unit in units.items():
        held[place.node].append(unit.does)
    return {
        node: NodeConfig(
            tuple(thing for thing in things if isinstance(thing, Entry)),
            tuple(thing for thing in things if isinstance(thing, Encoder)),
            tuple(thing for thing in things if isinstance(thing, Decoder)),
        )
        for node, things in held.items()
    }


def _grouped(node: str, items: Items) -> dict[Place, dict[ItemKey, Item]]:
    groups: dict[Place, dict[ItemKey, Item]] = defaultdict(dict)
    for key, item in sorted(items.items()):
        if key.kind in _CODERS:
            place = Place(node, _CODERS[key.kind], key.name)
        else:
            label = _LAST_NUMBER.search(key.name)
            place = Place(node, Role.ENTRY, label[1] if label else key.name)
        groups[place][key] = item
    return groups


def _read(platform: Platform, node: str, groups: Mapping[Place, Items]) -> dict[Place, Unit]:
    meanings = dict(_meanings(platform, node, list(groups.values())))
    return {
        place: Unit(items, max(item.service for item in items.values()), meanings.get(place))
        for place, items in groups.items()
    }


def _meanings(
    platform: Platform, node: str, groups: list[Items]
) -> Iterator[tuple[Place, Entry | Encoder | Decoder]]:
    """Read the groups together, and where that fails each half, to lose only the bad ones."""
    items = {key: item for group in groups for key, item in group.items()}
    try:
        config = platform.read(assemble(platform, items))
    except UnreadableError:
        if half := len(groups) // 2:
            yield from _meanings(platform, node, groups[:half])
            yield from _meanings(platform, node, groups[half:])
        return
    for entry in config.entries:
        yield Place.of_label(node, entry.label), entry
    for encoder in config.encoders:
        yield Place(node, Role.ENCODER, encoder.service), encoder
    for decoder in config.decoders:
        yield Place(node, Role.DECODER, decoder.service), decoder
