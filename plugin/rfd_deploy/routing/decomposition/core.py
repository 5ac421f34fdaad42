"""The decomposition from end to end, on a plain list of edges. Each step takes linear time."""

from rfd_deploy.routing.decomposition.critical import make_critical
from rfd_deploy.routing.decomposition.feasibility import (
    Cut,
    Edges,
    InfeasibleError,
    NodeT,
    full_flow,
)
from rfd_deploy.routing.decomposition.joining import EdgeSubFlow, join


def decompose_edges(
    edges: Edges[NodeT], source: NodeT, target: NodeT
) -> tuple[EdgeSubFlow, EdgeSubFlow, EdgeSubFlow]:
    """E1, E2 and E3, within capacity, such that two survive the loss of any one edge.

    Their union has no cycle, so they never use a duplex link both ways. The one with the most arcs
    comes last, where it carries A xor B and leaves the simpler routes to the data itself.

    The arguments are trusted: no capacity is negative, and the source is not the target. An
    `InfeasibleError` names the edges of its cut by their indices.
    """
    network = full_flow(edges, source, target)
    if isinstance(network, Cut):
        raise InfeasibleError(network.edges, network.source_side)
    make_critical(network)
    e1, e2, e3 = sorted(join(network), key=lambda subflow: len(edges_of(subflow)))
    return e1, e2, e3


def edges_of(subflow: EdgeSubFlow) -> list[int]:
    """Section by section, branch by branch."""
    return [edge for section in subflow for branch in section for edge in branch]
