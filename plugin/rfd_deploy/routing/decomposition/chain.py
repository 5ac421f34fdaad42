"""The chain of minimum cuts, and the blocks between them.

A set of nodes is the source side of a minimum cut exactly if no residual path leaves it. So add the
residual graph's strongly connected components one by one, each after those that it reaches: every
step gives a minimum cut, and no other fits between two steps.

           C1          C2         C3
         --|--> o -----|----------|-->
         --|-----------|--> o ----|-->          one edge may lie in many cuts,
         --|-----------|----------|-->          and passes by the blocks between them
              block 1     block 2

In a critical graph, a minimum cut is a 3-arc-cut (three thin edges) or a 2-edge-cut (two thick).
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from rfd_deploy.routing.decomposition.feasibility import THICK, THIN, VIRTUAL_TARGET
from rfd_deploy.routing.decomposition.network import FlowNetwork
from rfd_deploy.routing.decomposition.walks import components


class BlockType(Enum):
    """The paper's four types, by the edges of the cut before the block and of the cut after it."""

    TYPE_I = (THIN, THIN)
    TYPE_II = (THICK, THICK)
    TYPE_III = (THICK, THIN)
    TYPE_IV = (THIN, THICK)


_TYPE_BETWEEN = {kind.value: kind for kind in BlockType}


class Block(NamedTuple):
    """The edges at the nodes between two cuts. Those that pass it by are no part of it."""

    type: BlockType
    entries: list[int]
    inner: list[int]
    """All thin."""
    exits: list[int]


def blocks(network: FlowNetwork) -> Iterator[Block]:
    """The blocks of a critical network, from source to target."""
    head, capacity = network.head, network.capacity
    for nodes in components(network, VIRTUAL_TARGET):
        inside = set(nodes)
        entries, inner, exits = [], [], []
        for node in nodes:
            for dart in network.leaving(node):
                if head[dart] in inside:
                    if dart >= 0:
                        inner.append(dart)
                elif dart >= 0:
                    exits.append(dart)
                else:
                    entries.append(~dart)
        if entries and exits:  # otherwise it is the virtual source or target
            kind = _TYPE_BETWEEN[capacity[entries[0]], capacity[exits[0]]]
            yield Block(kind, entries, inner, exits)
