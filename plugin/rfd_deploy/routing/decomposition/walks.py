"""Two depth-first walks. Each keeps a stack of its own, since a path may have 100,000 edges."""

from array import array
from collections.abc import Iterator

from rfd_deploy.routing.decomposition.network import DartPath, FlowNetwork

_UNSEEN = -1


def components(network: FlowNetwork, root: int) -> Iterator[list[int]]:
    """The strongly connected components of the residual graph that the root can reach.

    Each comes after all those that it can reach. This is Gabow's path-based algorithm.
    """
    head, residual = network.head, network.residual
    pending: list[int] = []  # nodes that were entered, and whose component is not complete
    starts: list[int] = []  # the places in `pending` at which a component may start
    place = array("i", [_UNSEEN]) * len(network.nodes)
    beyond = len(network.nodes)  # the place of a node whose component is complete
    todo = array("i", [root])  # a node to enter, or ~node to leave
    while todo:
        node = todo.pop()
        if node < 0:
            if starts[-1] == place[~node]:
                component = pending[starts[-1] :]
                del pending[starts.pop() :]
                for member in component:
                    place[member] = beyond
                yield component
        elif place[node] == _UNSEEN:
            place[node] = len(pending)
            starts.append(len(pending))
            pending.append(node)
            todo.append(~node)
            for dart in network.leaving(node):
                if residual[dart]:
                    todo.append(head[dart])
        else:
            while starts[-1] > place[node]:  # a cycle: all on it is one component
                starts.pop()


def cancel_cycles(network: FlowNetwork, source: int) -> None:
    """Take away all flow that runs in a circle within reach of the source.

    The walk follows the flow, and steps back to the start of each cycle that it closes. Each step
    back removes flow or finishes a node, so the time is linear if degrees and flows are bounded.
    """
    head, residual = network.head, network.residual
    finished, entered = bytearray(len(network.nodes)), bytearray(len(network.nodes))
    path: DartPath = []
    node = source
    while not finished[source]:
        entered[node] = True
        for edge in network.leaving(node):
            if edge >= 0 and residual[~edge] and not finished[head[edge]]:
                path.append(edge)
                node = head[edge]
                break
        else:
            finished[node] = True
            node = head[~path.pop()] if path else source
            continue
        if entered[node]:
            way_back = [~path.pop()]
            while (behind := head[way_back[-1]]) != node:
                entered[behind] = False
                way_back.append(~path.pop())
            network.push(way_back)
