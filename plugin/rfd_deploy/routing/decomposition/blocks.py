"""How the three sub-flows cross each of the four types of block (theorem 2 of the paper).

In a 3-arc-cut, each sub-flow has an edge to itself. In a 2-edge-cut, two sub-flows take one edge
each, and the third, the dominant one, has a branch of an island on both. So a failed edge takes
down one sub-flow at most.

Each function gets a network whose edges are closed, and opens just the block's inner edges. That
keeps its work within the block. In the drawings, `--` is thin and `==` is thick.
"""

from collections.abc import Sequence
from typing import NamedTuple

from rfd_deploy.routing.decomposition.network import DartPath, FlowNetwork, mirror


class Crossing(NamedTuple):
    """Paths through a block. Each runs from an entry or the splitter to an exit or the merger."""

    plain: Sequence[DartPath]
    """The sub-flows that neither split nor merge here, and are in no island."""
    branches: Sequence[DartPath] = ()
    """The dominant sub-flow's island."""
    trunk: Sequence[int] = ()
    """The dominant sub-flow before its splitter, or after its merger."""


def type_i(network: FlowNetwork, entries: DartPath, inner: DartPath, exits: DartPath) -> Crossing:
    """From a 3-arc-cut to a 3-arc-cut: disjoint paths, as in diversity coding.

        -->--.   .-->--
               o
        -->--'   '-->--
        ------->-------

    A sub-flow whose edge passes the block by has nothing to do here.
    """
    return Crossing(plain=_disjoint_paths(network, entries, inner, exits))


def type_ii(network: FlowNetwork, entries: DartPath, inner: DartPath, exits: DartPath) -> Crossing:
    r"""From a 2-edge-cut to a 2-edge-cut: the island goes on.

        ==>== o --->--- o ==>==
                \     /
                   X
                /     \
        ==>== o --->--- o ==>==

    Four disjoint paths exist, two on each thick edge. The island takes two that share neither
    entry nor exit, so the other two share none either. If a thick edge passes the block by, it
    holds two of the four already.
    """
    first, *others = _disjoint_paths(network, 2 * entries, inner, 2 * exits)
    branches, plain = [first], []
    for path in others:
        if len(branches) == 1 and path[0] != first[0] and path[-1] != first[-1]:
            branches.append(path)
        else:
            plain.append(path)
    return Crossing(plain, branches)


def type_iii(network: FlowNetwork, entries: DartPath, inner: DartPath, exits: DartPath) -> Crossing:
    r"""From a 2-edge-cut to a 3-arc-cut: the island ends at a merger, m.

        f ==>== o ------->-------
                  \
                    m ---->------
                  /
        g ==>== v ------->-------

    Route three units, two from f and one from g. Two must get out from v when f fails, so the unit
    from g has an augmenting path. Where that first meets a path from f is the merger.
    """
    head = network.head
    f, g = entries
    network.open(inner)
    _route(network, [f, f, g], exits)
    free = exits.copy()
    from_f = [_path_to_exit(network, f, free), _path_to_exit(network, f, free)]

    meetings = {head[dart]: (path, i) for path in from_f for i, dart in enumerate(path[:-1], 1)}
    merger = network.augment(head[g], meetings)
    assert merger is not None
    met, place = meetings[merger]
    from_f.remove(met)

    # Two units leave v now: one for the merger, and one for the exit that is still free.
    branch, from_g = [g], [g]
    ends = [merger, head[~free[0]]]
    ends.remove(network.withdraw(branch, ends))
    network.withdraw(from_g, ends)
    if head[branch[-1]] != merger:
        branch, from_g = from_g, branch
    return Crossing([*from_f, from_g + free], branches=[met[:place], branch], trunk=met[place:])


def type_iv(network: FlowNetwork, entries: DartPath, inner: DartPath, exits: DartPath) -> Crossing:
    r"""From a 3-arc-cut to a 2-edge-cut: an island starts at a splitter, p.

        ------->------- o ==>==
                      /
        ------->--- p
                      \
        ------->------- o ==>==

    This is type (iii), seen from the target.
    """
    plain, branches, trunk = type_iii(network, mirror(exits), mirror(inner), mirror(entries))
    return Crossing([*map(mirror, plain)], [*map(mirror, branches)], mirror(trunk))


def _disjoint_paths(
    network: FlowNetwork, entries: DartPath, inner: DartPath, exits: DartPath
) -> list[DartPath]:
    """A path from each entry to an exit of its own. No two share an inner edge."""
    if not inner:  # a single node, as most blocks are: any pairing will do
        return [[entry, out] for entry, out in zip(entries, exits, strict=True)]
    network.open(inner)
    _route(network, entries, exits)
    free = exits.copy()
    return [_path_to_exit(network, entry, free) for entry in entries]


def _route(network: FlowNetwork, entries: DartPath, exits: DartPath) -> None:
    """Make a flow that takes one unit from each entry and brings one to each exit."""
    head = network.head
    waiting = [head[~dart] for dart in exits]
    for entry in entries:
        served = network.augment(head[entry], waiting)
        assert served is not None
        waiting.remove(served)


def _path_to_exit(network: FlowNetwork, entry: int, free: DartPath) -> DartPath:
    """Take one path out of the flow, and its exit out of `free`."""
    tails = [network.head[~dart] for dart in free]
    path = [entry]
    end = network.withdraw(path, tails)
    path.append(free.pop(tails.index(end)))
    return path
