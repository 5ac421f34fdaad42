"""Distances on the globe, and positions for the nodes that have none."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from rfd_deploy.inventory.model import Node

_EARTH_RADIUS_KM = 6371.0088
_ROUNDS = 100

Position = tuple[float, float]
"""Latitude and longitude."""
_Vector = tuple[float, ...]


def known_positions(nodes: Iterable[Node]) -> dict[str, Position]:
    return {
        node.name: (node.latitude, node.longitude)
        for node in nodes
        if node.latitude is not None and node.longitude is not None
    }


def great_circle_km(a: Position, b: Position) -> float:
    chord = math.dist(_vector(a), _vector(b))
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1, chord / 2))


def estimate_positions(
    known: Mapping[str, Position], links: Iterable[tuple[str, str]]
) -> dict[str, Position]:
    """Put each other node in the middle of its neighbours, if links lead to a known position.

    Positions are averaged as vectors, which is also right across the date line.
    """
    neighbours: dict[str, dict[str, None]] = defaultdict(dict)
    for a, b in links:
        neighbours[a][b] = neighbours[b][a] = None
    vectors = {name: _vector(position) for name, position in known.items()}
    reached = list(known)
    for name in reached:
        for other in neighbours[name]:
            if other not in vectors:
                vectors[other] = vectors[name]
                reached.append(other)
    unknown = reached[len(known) :]
    for _ in range(_ROUNDS):
        moved = 0.0
        for name in unknown:
            around = [vectors[other] for other in neighbours[name]]
            middle = tuple(sum(axis) / len(around) for axis in zip(*around, strict=True))
            moved = max(moved, math.dist(middle, vectors[name]))
            vectors[name] = middle
        if moved < 1e-7:
            break
    return {name: _position(vectors[name]) for name in unknown}


def _vector(position: Position) -> _Vector:
    north, east = map(math.radians, position)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


def _position(vector: _Vector) -> Position:
    x, y, z = vector
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))
