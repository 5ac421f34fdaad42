"""When a sub-flow reaches its decoder, with no failure and with some of its segments cut."""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

from rfd_deploy.forwarding.label_walk import ENCODER, LabelWalk
from rfd_deploy.forwarding.tables import LabelAtNode

CutSegments = frozenset[int]
"""The numbers of the segments that a failure cuts."""


class Arrivals(NamedTuple):
    """Times are in milliseconds. None means that the sub-flow does not arrive."""

    normal: Decimal | None
    with_cut: Mapping[CutSegments, Decimal | None]
    skews: Mapping[LabelAtNode, Decimal]
    """The most by which the two inputs of each merger differ, in all of these cases."""


class _Section(NamedTuple):
    """The segments between two points that all copies must pass, such as one island."""

    start: LabelAtNode
    segments: list[int]
    ends: Collection[LabelAtNode]


def time_arrivals(walk: LabelWalk, cuts: Iterable[CutSegments] = ()) -> Arrivals:
    """A cut is worked out only in the sections that it touches, so long routes cost no more."""
    skews: dict[LabelAtNode, Decimal] = {}
    if len(walk.segments) == 1 and walk.exits:  # A plain path, as most sub-flows are.
        delay = walk.segments[0].delay
        return Arrivals(delay, {cut: None if cut else delay for cut in cuts}, skews)
    sections = _sections(walk)
    section_of = {i: number for number, section in enumerate(sections) for i in section.segments}
    times = [time for s in sections if (time := _time(walk, s, (), skews)) is not None]
    if len(times) < len(sections):
        return Arrivals(None, dict.fromkeys(cuts), skews)
    normal = sum(times, Decimal(0))

    def arrival(cut: CutSegments) -> Decimal | None:
        total = normal
        for number in {section_of[index] for index in cut if index in section_of}:
            if (time := _time(walk, sections[number], cut, skews)) is None:
                return None
            total += time - times[number]
        return total

    return Arrivals(normal, {cut: arrival(cut) for cut in cuts}, skews)


def _time(
    walk: LabelWalk, section: _Section, cut: Collection[int], skews: dict[LabelAtNode, Decimal]
) -> Decimal | None:
    """The time through one section. `skews` is raised to what its mergers see."""
    times = {section.start: Decimal(0)}
    for index in section.segments:
        segment = walk.segments[index]
        if index in cut or segment.start not in times or segment.end is None:
            continue
        time = times[segment.start] + segment.delay
        if (other := times.get(segment.end)) is not None:
            skews[segment.end] = max(abs(time - other), skews.get(segment.end, Decimal(0)))
            if segment.preferred is None:
                time = min(time, other)
            elif not segment.preferred:
                time = other
        times[segment.end] = time
    return min((times[point] for point in section.ends if point in times), default=None)


def _sections(walk: LabelWalk) -> list[_Section]:
    last_left = {walk.segments[index].start: index for index in walk.order}
    sections: list[_Section] = []
    start, segments, holding = ENCODER, [], {ENCODER}
    for index in walk.order:
        segment = walk.segments[index]
        segments.append(index)
        if last_left[segment.start] == index:
            holding.remove(segment.start)
        if segment.end:
            holding.add(segment.end)
            if len(holding) == 1 and segment.end in last_left:
                sections.append(_Section(start, segments, [segment.end]))
                start, segments = segment.end, []
    return [*sections, _Section(start, segments, walk.exits)]
