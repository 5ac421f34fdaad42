"""Estimating the lengths that a file leaves out, and deriving metrics from lengths."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from statistics import median_low

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.geography import estimate_positions, great_circle_km, known_positions
from rfd_deploy.inventory.model import FIBRE_MS_PER_KM, Inventory
from rfd_deploy.text import count, listing

_LONGEST_KM = Decimal(10**6)


def estimate_lengths(inventory: Inventory, notes: list[str]) -> Inventory:
    """Links with neither a length nor a delay get the distance between their ends."""
    links = inventory.links.values()
    known = known_positions(inventory.nodes.values())
    positions = known | estimate_positions(known, ((link.a, link.b) for link in links))
    direct, indirect = {}, {}
    for link in links:
        if link.delay is None and link.a in positions:
            length = Decimal(f"{great_circle_km(positions[link.a], positions[link.b]):.1f}")
            if link.a in known and link.b in known:
                direct[link.name] = length
            # A node with one neighbour lands on that neighbour, which says nothing of the length.
            elif length >= 1:
                indirect[link.name] = length
    if direct:
        notes.append(
            f"took the length of {count(len(direct), 'link')} as the great-circle distance; "
            "real fibre is longer than this straight line, and so is its delay"
        )
    if indirect:
        notes.append(
            f"estimated the length of {count(len(indirect), 'link')} by placing each node with no "
            f"coordinates between its neighbours, and marked it length_assumed: "
            f"{listing(indirect, 5)}"
        )
    measured = {name: replace(inventory.links[name], length_km=km) for name, km in direct.items()}
    return _assume(replace(inventory, links={**inventory.links, **measured}), indirect)


def derive_metrics(inventory: Inventory, notes: list[str]) -> Inventory:
    """Set each metric to the link's length, which is estimated where it is still missing."""
    from_delay = {
        link.name: min(link.delay_ms / FIBRE_MS_PER_KM, _LONGEST_KM)
        for link in inventory.links.values()
        if link.length_km is None and link.delay_ms is not None
    }
    if from_delay:
        notes.append(f"estimated the length of {count(len(from_delay), 'link')} from the delay")
    inventory = _assume(inventory, from_delay)
    links = inventory.links.values()
    lengths = [link.length_km for link in links if link.length_km is not None]
    if unknown := [link.name for link in links if link.length_km is None]:
        if not lengths:
            raise InputError(
                "no length is known for any link, and none can be estimated, as "
                + _lack_of_positions(inventory),
                "add lengths or coordinates, or leave out --metric-from-length",
            )
        usual = median_low(lengths)
        notes.append(
            f"assumed the median length, {usual:,.0f} km, for {count(len(unknown), 'link')} with "
            f"nothing to estimate it from, and marked it length_assumed: {listing(unknown, 5)}"
        )
        inventory = _assume(inventory, dict.fromkeys(unknown, usual))
    notes.append("set each link's metric to its length in whole kilometres")
    measured = {
        name: replace(link, metric=max(1, round(link.length_km or 0)))
        for name, link in inventory.links.items()
    }
    return replace(inventory, links=measured)


def _lack_of_positions(inventory: Inventory) -> str:
    placed = len(known_positions(inventory.nodes.values()))
    if not placed:
        return "no node has coordinates"
    return f"no links join two different places (coordinates are known for {count(placed, 'node')})"


def _assume(inventory: Inventory, lengths: Mapping[str, Decimal]) -> Inventory:
    assumed = {
        name: replace(inventory.links[name], length_km=length, length_assumed=True)
        for name, length in lengths.items()
    }
    return replace(inventory, links={**inventory.links, **assumed})
