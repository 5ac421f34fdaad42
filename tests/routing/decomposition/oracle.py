"""What a decomposition must be, checked by brute force and with none of the code under test."""

from collections import Counter
from graphlib import TopologicalSorter
from itertools import pairwise


def reached(edges, usable, source):
    """The nodes that the edges with these indices lead to."""
    seen, size = {source}, 0
    while size != len(seen):
        size = len(seen)
        for index in usable:
            if edges[index][0] in seen:
                seen.add(edges[index][1])
    return seen


def carries_two(edges, source, target):
    """By Menger: a path exists, and no edge of capacity 1 lies on all paths."""
    usable = [i for i, (_, _, capacity) in enumerate(edges) if capacity]
    return target in reached(edges, usable, source) and all(
        target in reached(edges, [i for i in usable if i != thin], source)
        for thin in usable
        if edges[thin][2] == 1
    )


def is_feasible(edges, source, target):
    """Two units of flow survive each failure."""
    return bool(edges) and all(
        carries_two(edges[:failed] + edges[failed + 1 :], source, target)
        for failed in range(len(edges))
    )


def check_protection(edges, source, target, parts):
    """`parts` are three lists of edge indices."""
    assert len(parts) == 3
    assert all(len(set(part)) == len(part) for part in parts), "a sub-flow repeats an edge"
    load = Counter(index for part in parts for index in part)
    assert all(load[index] <= edges[index][2] for index in load), "over capacity"

    order = TopologicalSorter()
    for index in load:
        order.add(edges[index][1], edges[index][0])
    order.prepare()  # raises CycleError

    assert all(target in reached(edges, part, source) for part in parts), "broken with no failure"
    for failed in load:
        lost = [
            part
            for part in parts
            if failed in part
            and target not in reached(edges, [i for i in part if i != failed], source)
        ]
        assert len(lost) <= 1, f"edge {failed} takes down two sub-flows"


def check_sections(edges, source, target, subflow):
    at = source
    for section in subflow:
        assert len(section) in (1, 2)
        for branch in section:
            assert edges[branch[0]][0] == at
            assert all(edges[a][1] == edges[b][0] for a, b in pairwise(branch))
        (at,) = {edges[branch[-1]][1] for branch in section}
    assert at == target
    assert all(len(a) + len(b) > 2 for a, b in pairwise(subflow)), "two plain sections in a row"


def check_subflows(edges, source, target, subflows):
    for subflow in subflows:
        check_sections(edges, source, target, subflow)
    parts = [[i for section in s for branch in section for i in branch] for s in subflows]
    check_protection(edges, source, target, parts)


def check_cut(edges, source, target, cut, side):
    """The cut is what leaves `side`, and holds under two units once its best edge fails."""
    assert source in side and target not in side
    assert list(cut) == [i for i, (u, v, _) in enumerate(edges) if u in side and v not in side]
    assert sum(sorted(edges[index][2] for index in cut)[:-1]) < 2
