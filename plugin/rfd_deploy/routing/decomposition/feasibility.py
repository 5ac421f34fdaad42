"""Reduced capacities, and the test that they allow (theorem 1 of the paper).

A graph is feasible if two units of flow survive the loss of any one edge. So each cut needs three
edges, or two that hold two units each. The paper counts an edge of capacity 2 as 1.5, which makes
that "each cut holds 3": one maximum flow decides. We double its figures, to stay with integers.
"""

from array import array
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any, Generic, TypeVar

from rfd_deploy.errors import ProtectionError
from rfd_deploy.routing.decomposition.network import FlowNetwork
from rfd_deploy.text import listing

NodeT = TypeVar("NodeT", bound=Hashable)
Edges = Iterable[tuple[NodeT, NodeT, int]]
"""Tail, head and capacity, in halves of the service's rate."""

THIN = 2
"""The reduced capacity of an edge that holds one sub-flow."""
THICK = 3
"""The reduced capacity of an edge that holds two, or more."""
FULL_FLOW = 6

VIRTUAL_SOURCE, VIRTUAL_TARGET = 0, 1


@dataclass(frozen=True, slots=True)
class Cut(Generic[NodeT]):
    edges: tuple[int, ...]
    """The indices of all edges that leave `source_side`, those of capacity 0 too."""
    source_side: frozenset[NodeT]


class InfeasibleError(ProtectionError):
    """Some failure leaves less than the service's rate, whatever the coding.

    `cut` holds the edges that leave the nodes of `source_side`. They are too few, or too thin.
    """

    def __init__(self, cut: Iterable[Any], source_side: Iterable[Any]):
        self.cut = tuple(cut)
        self.source_side = frozenset(source_side)
        super().__init__(
            f"a cut between source and target is too small: it has only "
            f"{listing(map(repr, self.cut))}"
            if self.cut
            else "no path leads from the source to the target",
            hint="every cut needs two edges of capacity 2, or three of capacity 1 or more",
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cut, self.source_side), self.__dict__


def reduced(capacity: int) -> int:
    return THICK if capacity > 1 else THIN if capacity else 0


def full_flow(edges: Edges[NodeT], source: NodeT, target: NodeT) -> FlowNetwork | Cut[NodeT]:
    """The graph with reduced capacities and a flow of 6, or else the cut that is in the way.

    Three thin edges come from a virtual source, and three go to a virtual target:

              .-->--.                           .-->--.
        virtual -->-- source  . . . . .  target -->-- virtual
              '-->--'                           '-->--'

    They stand for the encoder's outputs and the decoder's inputs. With them, no flow exceeds 6,
    and the chain of minimum cuts starts and ends with a 3-arc-cut and has every real node in it.
    """
    number = {source: 2, target: 3}
    tails, heads, capacities = array("i"), array("i"), bytearray()
    for tail, head, capacity in edges:
        tails.append(number.setdefault(tail, len(number) + 2))
        heads.append(number.setdefault(head, len(number) + 2))
        capacities.append(reduced(capacity))
    network = FlowNetwork(
        nodes=len(number) + 2,
        tails=chain(tails, 3 * [VIRTUAL_SOURCE, number[target]]),
        heads=chain(heads, 3 * [number[source], VIRTUAL_TARGET]),
        capacities=chain(capacities, 6 * [THIN]),
    )
    if fill(network):
        return network
    side = network.reachable(VIRTUAL_SOURCE)
    return Cut(
        tuple(i for i in range(len(tails)) if tails[i] in side and heads[i] not in side),
        frozenset(node for node in number if number[node] in side),
    )


def fill(network: FlowNetwork) -> bool:
    """Raise the flow to 6, if it fits. That takes at most six augmenting paths."""
    while any(network.residual[edge] for edge in network.leaving(VIRTUAL_SOURCE)):
        if network.augment(VIRTUAL_SOURCE, (VIRTUAL_TARGET,)) is None:
            return False
    return True
