"""From any feasible graph to one that is as good as critical (section IV of the paper).

A critical graph has no capacity to spare. Finding one takes quadratic time, but the blocks need
only three of its properties, and those take linear time:

1. every edge carries some of a flow of 6;
2. every thick edge lies in a 2-edge-cut;
3. there is no cycle. (One that touches no path from the source may stay: no block meets it.)
"""

from rfd_deploy.routing.decomposition.feasibility import (
    THICK,
    THIN,
    VIRTUAL_SOURCE,
    VIRTUAL_TARGET,
    fill,
)
from rfd_deploy.routing.decomposition.network import FlowNetwork
from rfd_deploy.routing.decomposition.walks import cancel_cycles, components


def make_critical(network: FlowNetwork) -> None:
    """Trim a network that carries a flow of 6.

    The order matters. Here all edges are thick, and the first flow leaves the detour idle:

          .==========>==========.
        s ===>=== u =====>====== t
                   '=>= v ==>=='

    The detour by v keeps u-t out of every minimum cut, so u-t is made thin, and then the detour is
    needed. Idle edges can go only once the flow fits the lowered capacities.
    """
    if _lower_thick_edges(network):
        network.clear_flow()
        fill(network)
    network.drop_idle_edges()  # bounds the degrees, which keeps the next step linear
    cancel_cycles(network, VIRTUAL_SOURCE)
    network.drop_idle_edges()


def _lower_thick_edges(network: FlowNetwork) -> bool:
    """Make thin each thick edge that is in no minimum cut. True if the flow no longer fits.

    A flow of 6 remains possible: a cut of three edges holds it even if all are thin, and a cut of
    two edges is a minimum cut, so it stays as it is.
    """
    head, capacity, residual = network.head, network.capacity, network.residual
    component = [-1] * len(network.nodes)
    for index, nodes in enumerate(components(network, VIRTUAL_TARGET)):
        for node in nodes:
            component[node] = index

    overfull = False
    for edge in network.edges:
        if capacity[edge] != THICK:
            continue
        if residual[edge]:
            capacity[edge] = THIN
            residual[edge] -= THICK - THIN
        elif component[head[~edge]] == component[head[edge]]:  # full, but with a way round it
            capacity[edge] = THIN
            overfull = True
    return overfull
