"""The report's network map, and the verifier's results in the form that its script reads."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from rfd_deploy.forwarding.build import directions
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.forwarding.verdict import ServiceTrace
from rfd_deploy.inventory.model import Protect
from rfd_deploy.report.map_layout import lay_out
from rfd_deploy.report.review import Review
from rfd_deploy.report.sides import Side
from rfd_deploy.report.tables import LinkRow, link_identity
from rfd_deploy.routing.model import Arc, SubFlowId

_PARTS = tuple(SubFlowId)
_LONGEST_LABEL = 18
_BOW = 36
"""How far apart parallel links are in their middle."""


@dataclass(frozen=True, slots=True)
class MapNode:
    name: str
    label: str
    point: complex
    state: str
    description: str | None
    side: complex
    """The direction in which its label meets the fewest links."""


@dataclass(frozen=True, slots=True)
class MapLink:
    row: LinkRow
    a: int
    b: int
    bow: float
    path: str


class Chart:
    """Failures are numbered: the links, then the nodes, then the shared-risk groups."""

    def __init__(self, review: Review):
        self._review = review
        rows = sorted(review.links, key=lambda row: (row.link.name, row.state))
        current = review.new.inventory
        nodes = {**current.nodes, **review.old.inventory.nodes, **current.nodes}
        self._nodes = {name: number for number, name in enumerate(nodes)}
        self._links = {link_identity(row.link): number for number, row in enumerate(rows)}
        self._numbers = [
            {name: self._links[link_identity(link)] for name, link in side.inventory.links.items()}
            for side in (review.old, review.new)
        ]
        self.groups = sorted({*current.srlgs, *review.old.inventory.srlgs})
        self.layout = lay_out(list(nodes.values()), [(row.link.a, row.link.b) for row in rows])
        self.lines = self._lines(rows)

        points = self.layout.points
        neighbours = defaultdict(list)
        for row in rows:
            neighbours[row.link.a].append(points[row.link.b])
            neighbours[row.link.b].append(points[row.link.a])
        self.dots = [
            MapNode(
                name,
                name if len(name) <= _LONGEST_LABEL else f"{name[:9]}…{name[-8:]}",
                points[name],
                "removed" if name not in current.nodes else "drained" if node.drained else "",
                node.description,
                _widest_gap(other - points[name] for other in neighbours[name]),
            )
            for name, node in nodes.items()
        ]
        self.width = max((point.real for point in points.values()), default=0)
        self.height = max((point.imag for point in points.values()), default=0)

    def _lines(self, rows: list[LinkRow]) -> list[MapLink]:
        ends = [sorted((row.link.a, row.link.b), key=self._nodes.__getitem__) for row in rows]
        parallel = defaultdict(list)
        for number, (a, b) in enumerate(ends):
            parallel[a, b].append(number)
        lines = []
        for number, (a, b) in enumerate(ends):
            bundle = parallel[a, b]
            bow = (bundle.index(number) - (len(bundle) - 1) / 2) * min(_BOW, 120 / len(bundle))
            start, end = self.layout.points[a], self.layout.points[b]
            control = (start + end) / 2 + 2j * bow * cmath.rect(1, cmath.phase(end - start))
            path = "M{} Q{} {}".format(
                *(f"{p.real:.0f},{p.imag:.0f}" for p in (start, control, end))
            )
            lines.append(MapLink(rows[number], self._nodes[a], self._nodes[b], round(bow, 1), path))
        return lines

    def data(self) -> dict[str, Any]:
        review = self._review
        blocked = review.change.plan.routing.blocked
        members = defaultdict(list)
        for number, line in enumerate(self.lines):
            for group in line.row.link.srlgs:
                members[group].append(number)
        return {
            "geographic": self.layout.geographic,
            "spacing": self.layout.spacing,
            "nodes": [{"name": d.name, "x": d.point.real, "y": d.point.imag} for d in self.dots],
            "links": [
                {"name": line.row.link.name, "a": line.a, "b": line.b, "bow": line.bow}
                for line in self.lines
            ],
            "groups": [{"name": name, "links": members[name]} for name in self.groups],
            "services": [
                {
                    "name": row.name,
                    "blocked": blocked[row.name].reason if row.name in blocked else None,
                    "before": self._route(review.old, row.name)
                    if _moves(review, row.name)
                    else None,
                    "after": self._route(review.new, row.name),
                }
                for row in review.services
            ],
        }

    def _route(self, side: Side, name: str) -> dict[str, Any] | None:
        """An arc is its link's number and its tail's. A leg is its start, its end and its links."""
        if name not in side.services:
            return None
        service, trace = side.services[name], side.verdict.services[name]
        links = self._numbers[side is self._review.new]
        return {
            "source": self._nodes[service.source],
            "target": self._nodes[service.target],
            "protectsNodes": service.protect is Protect.NODE,
            "arcs": [
                [
                    [links[arc.link], self._nodes[arc.tail]]
                    for arc in trace.arcs.get((Direction.FORWARD, part), ())
                ]
                for part in _PARTS
            ],
            "junctions": [
                [_PARTS.index(part), kind, self._nodes[node]]
                for part, kind, node in side.junctions.get(name, ())
            ],
            "ways": [
                [
                    [
                        [leg.start, leg.end, *[links[arc.link] for arc in leg.arcs]]
                        for leg in trace.legs.get((direction, part), ())
                    ]
                    for part in _PARTS
                ]
                for direction in directions(service)
            ],
        }


def _moves(review: Review, name: str) -> bool:
    was, now = (side.verdict.services.get(name) for side in (review.old, review.new))
    return was is not now and _arcs(was) != _arcs(now)


def _arcs(trace: ServiceTrace | None) -> dict[tuple[Direction, SubFlowId], set[Arc]] | None:
    return {flow: set(arcs) for flow, arcs in trace.arcs.items()} if trace else None


def _widest_gap(directions: Iterable[complex]) -> complex:
    angles = sorted(map(cmath.phase, directions)) or [math.pi / 2]
    gaps = pairwise([*angles, angles[0] + math.tau])
    return cmath.rect(1, sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2)
