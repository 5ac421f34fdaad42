"""Placing the nodes on the report's map, by their coordinates or else by their links."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rfd_deploy.inventory.geography import estimate_positions, known_positions
from rfd_deploy.inventory.model import Node

SIZE = 800.0
"""The longer side of a map, roughly."""

_WORK = 40_000_000  # pairs of nodes times rounds: a large map gets fewer rounds
_GOLDEN_ANGLE = 2.399963

_Points = NDArray[np.complex128]  # x + yj, with y downwards
_Pairs = NDArray[np.int64]


@dataclass(frozen=True)
class MapLayout:
    points: Mapping[str, complex]
    geographic: bool
    spacing: float
    """The usual distance from a node to the nearest other."""


def lay_out(nodes: Sequence[Node], links: Sequence[tuple[str, str]]) -> MapLayout:
    if len(nodes) < 2:
        return MapLayout({node.name: 0j for node in nodes}, False, SIZE)
    index = {node.name: number for number, node in enumerate(nodes)}
    pairs = np.array([(index[a], index[b]) for a, b in links], dtype=np.int64).reshape(-1, 2)
    known = _projected(nodes, links)
    geographic = len(set(known.values())) > 1
    rounds = max(3, min(200, _WORK // (len(nodes) * max(len(nodes), len(pairs)))))

    if geographic and len(known) == len(nodes):
        points = np.array(list(known.values()))
    else:
        points = _by_links(len(nodes), pairs, known if geographic else {}, rounds)
    points = _scaled(_uncrowded(_scaled(points), pairs, rounds))
    gaps = np.abs(points[:, None] - points) + np.diag(np.full(len(points), np.inf))
    rounded = (complex(round(point.real), round(point.imag)) for point in points)
    spacing = round(float(np.median(gaps.min(axis=1))))
    return MapLayout(dict(zip(index, rounded, strict=True)), geographic, spacing)


def _projected(nodes: Sequence[Node], links: Sequence[tuple[str, str]]) -> dict[int, complex]:
    positions = known_positions(nodes)
    # Where few nodes have coordinates, estimates would put all the others on a line between them.
    if 2 * len(positions) > len(nodes):
        positions |= estimate_positions(positions, links)
    places = {
        number: positions[node.name][::-1]
        for number, node in enumerate(nodes)
        if node.name in positions
    }
    if not places:
        return {}
    # The map's western edge follows the widest empty band, so that it may span the date line.
    longitudes = sorted(longitude for longitude, _ in places.values())
    west = max(range(len(longitudes)), key=lambda n: (longitudes[n] - longitudes[n - 1]) % 360)
    squeeze = max(0.2, math.cos(math.radians(sum(y for _, y in places.values()) / len(places))))
    return {n: complex((x - longitudes[west]) % 360 * squeeze, -y) for n, (x, y) in places.items()}


def _spiral(size: int) -> _Points:
    """Small distinct nudges, which part nodes that would lie on each other."""
    nudges: _Points = np.exp(1j * _GOLDEN_ANGLE * np.arange(size))
    return nudges


def _hop_counts(size: int, pairs: _Pairs) -> NDArray[np.float64]:
    """The fewest links between each two nodes. It is infinite where no path joins them."""
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for a, b in pairs.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    hops = np.full((size, size), np.inf)
    for source in range(size):  # networkx takes longer to load than this takes to run.
        lengths, reached = {source: 0}, [source]
        for node in reached:
            for other in neighbours[node]:
                if other not in lengths:
                    lengths[other] = lengths[node] + 1
                    reached.append(other)
        hops[source, reached] = list(lengths.values())
    return hops


def _by_links(size: int, pairs: _Pairs, pinned: Mapping[int, complex], rounds: int) -> _Points:
    """Stress majorization: distances on the map approach the numbers of hops."""
    hops = _hop_counts(size, pairs)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() / 2 + 1

    # At first, two far nodes span one axis, and two that are far from those span the other.
    left = int(hops[int(hops[0].argmax())].argmax())
    right = int(hops[left].argmax())
    top = int(np.minimum(hops[left], hops[right]).argmax())
    bottom = int((hops[top] + np.minimum(hops[left], hops[right])).argmax())
    start = (hops[left] - hops[right] + 1j * (hops[top] - hops[bottom])) / 2
    points: _Points = start + 0.3 * _spiral(size)

    fixed, places = list(pinned), np.array(list(pinned.values()))
    if pinned:
        places *= hops[np.ix_(fixed, fixed)].sum() / np.abs(places[:, None] - places).sum()
        points = places[hops[:, fixed].argmin(axis=1)] + 0.3 * _spiral(size)
    weights = 1 / np.where(hops > 0, hops, np.inf) ** 2
    for _ in range(rounds):
        apart = points[:, None] - points
        wished = points + hops * apart / np.maximum(np.abs(apart), 1e-9)
        points = (points + 3 * (weights * wished).sum(axis=1) / weights.sum(axis=1)) / 4
        points[fixed] = places
    if pinned:
        return points
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))  # the long axis lies flat
    return points if points[0].real <= 0 else -points


def _scaled(points: _Points) -> _Points:
    points = points - complex(points.real.min(), points.imag.min())
    scale: float = SIZE / max(points.real.max(), points.imag.max(), 1e-9)
    return points * scale


def _uncrowded(points: _Points, pairs: _Pairs, rounds: int) -> _Points:
    """Push nodes away from each other, and off links that are not theirs, just as far as needed."""
    spacing = min(0.62 * SIZE / math.sqrt(len(points)), SIZE / 9)
    own = (np.arange(len(points))[:, None, None] == pairs).any(axis=2)
    points = points + 0.01 * _spiral(len(points))
    for _ in range(min(rounds, 60)):
        push = _away(points[:, None] - points, spacing).sum(axis=1)
        a, span = points[pairs[:, 0]], points[pairs[:, 1]] - points[pairs[:, 0]]
        along = ((points[:, None] - a) / span).real
        off = np.where(own | (along < 0) | (along > 1), 0, points[:, None] - a - along * span)
        push += _away(off, spacing / 2.5).sum(axis=1)
        points = points + 0.3 * push / np.maximum(1, np.abs(push) / spacing)
    return points


def _away(offsets: _Points, wanted: float) -> _Points:
    lengths = np.abs(offsets)
    pushes: _Points = offsets / np.maximum(lengths, 1e-9) * np.maximum(wanted - lengths, 0)
    return pushes
