"""The blocks' paths, joined into three sub-flows.

One sweep from source to target keeps track of what lies on each edge of the current cut. Being
dominant is local: whichever sub-flow arrives at a splitter is, until the merger.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from rfd_deploy.routing.decomposition.blocks import type_i, type_ii, type_iii, type_iv
from rfd_deploy.routing.decomposition.chain import BlockType, blocks
from rfd_deploy.routing.decomposition.feasibility import VIRTUAL_SOURCE
from rfd_deploy.routing.decomposition.network import DartPath, FlowNetwork

EdgeBranch = tuple[int, ...]
"""The indices of edges, in the order of travel. Never empty."""
EdgeSection = tuple[EdgeBranch] | tuple[EdgeBranch, EdgeBranch]
"""A plain path, or an island: two edge-disjoint branches from a splitter to a merger."""
EdgeSubFlow = tuple[EdgeSection, ...]
"""From source to target. No two plain sections are adjacent."""


@dataclass(slots=True)
class _Strand:
    """A path that is still growing, and the finished sections of its sub-flow."""

    sections: list[EdgeSection]
    edges: DartPath = field(default_factory=list)

    def finish(self) -> None:
        if self.edges:  # a splitter may be at the source, or at the last island's merger
            self.sections.append((tuple(self.edges),))


def join(network: FlowNetwork) -> list[EdgeSubFlow]:
    """The three sub-flows of a critical network."""
    subflows: list[list[EdgeSection]] = [[], [], []]
    # What lies on each edge of the current cut: a plain path, and on a thick edge also a branch.
    plain = dict(zip(network.leaving(VIRTUAL_SOURCE), map(_Strand, subflows), strict=True))
    island: dict[int, _Strand] = {}

    workspace = network.closed_copy()
    for kind, entries, inner, exits in blocks(network):
        match kind:
            case BlockType.TYPE_I:
                crossing = type_i(workspace, entries, inner, exits)
            case BlockType.TYPE_II:
                crossing = type_ii(workspace, entries, inner, exits)
                _advance(island, crossing.branches)
            case BlockType.TYPE_III:
                crossing = type_iii(workspace, entries, inner, exits)
                plain[crossing.trunk[-1]] = _merge(island, crossing.branches, crossing.trunk)
            case BlockType.TYPE_IV:
                crossing = type_iv(workspace, entries, inner, exits)
                island = _split(plain.pop(crossing.trunk[0]), crossing.trunk, crossing.branches)
        _advance(plain, crossing.plain)

    for strand in plain.values():
        strand.edges.pop()  # the edge to the virtual target
        strand.finish()
    return [tuple(sections) for sections in subflows]


def _advance(strands: dict[int, _Strand], paths: Iterable[DartPath]) -> None:
    """Move strands from the cut before a block to the cut after it."""
    for path in paths:
        strand = strands[path[-1]] = strands.pop(path[0])
        strand.edges += path[1:]


def _split(
    dominant: _Strand, trunk: Sequence[int], branches: Iterable[DartPath]
) -> dict[int, _Strand]:
    """End a plain section at its splitter. Returns the new island's strands."""
    dominant.edges += trunk[1:]
    dominant.finish()
    return {branch[-1]: _Strand(dominant.sections, branch) for branch in branches}


def _merge(
    island: dict[int, _Strand], branches: Sequence[DartPath], trunk: Sequence[int]
) -> _Strand:
    """End an island at its merger. Returns the strand that goes on from there."""
    one, other = ((*island[branch[0]].edges, *branch[1:]) for branch in branches)
    sections = island[branches[0][0]].sections
    sections.append((one, other))
    return _Strand(sections, list(trunk))
