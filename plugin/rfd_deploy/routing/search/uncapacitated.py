"""The cheapest three sub-flows when capacity and shared-risk groups are ignored.

They are three disjoint paths in the graph with a virtual arc added for each possible island
(Pašić et al., 2020). Their cost is a lower bound under every constraint.

The first two paths need no island: whatever survives each failure holds two disjoint paths. For
the same reason their potentials hold for the virtual arcs, and one more search finds the third.
"""

from heapq import heappop, heappush

from rfd_deploy.routing.graph.flows import INFINITE, MinCostFlow, split_paths
from rfd_deploy.routing.graph.islands import Islands


def uncapacitated_subflows(
    pair: MinCostFlow, islands: Islands
) -> tuple[int, list[list[int]]] | None:
    """The cost, and each sub-flow's arcs, with as few islands as that cost allows.

    `pair` is the cheapest two disjoint paths.
    """
    graph = pair.graph
    search = _third_path(pair, islands)
    if search is None:
        return None
    cost, via, splitter = search
    plain = dict(pair.units)
    legs: list[tuple[int, int, list[int]]] = []
    vertex = pair.target
    while vertex != pair.source:
        arc, start = via[vertex], splitter[vertex]
        if start >= 0:
            legs.append((start, vertex, islands.arcs(start, vertex)))
            vertex = start
        elif arc >= 0:
            plain[arc] = 1
            vertex = graph.tail[arc]
        else:
            del plain[~arc]
            vertex = graph.head[~arc]
    legs += [(graph.tail[arc], graph.head[arc], [arc]) for arc in plain]
    return pair.cost + cost, split_paths(legs, pair.source, pair.target)


def _third_path(pair: MinCostFlow, islands: Islands) -> tuple[int, list[int], list[int]] | None:
    """Its cost, and for each vertex the arc that reaches it, or else the island's start."""
    source, target, residual = pair.source, pair.target, pair.residual
    size = len(residual)
    # A label counts cost in steps of `size`, and islands in ones.
    potential = [size * value for value in pair.potential]
    label = [INFINITE] * size
    via = [0] * size
    splitter = [-1] * size
    label[source] = 0
    queue = [(0, source)]
    while queue:
        reached, vertex = heappop(queue)
        if vertex == target:
            return (reached + potential[target]) // size, via, splitter
        if reached > label[vertex]:
            continue
        reached += potential[vertex]
        for head, cost, arc in residual[vertex]:
            further = reached + size * cost - potential[head]
            if further < label[head]:
                label[head], via[head], splitter[head] = further, arc, -1
                heappush(queue, (further, head))
        if splitter[vertex] >= 0:
            continue  # two islands in a row are one, whose branches cross
        reached += 1
        # No potential is above the target's, so from this cost on an island is too dear.
        dear = (label[target] + potential[target] - reached) // size + 1
        if islands.wider and not islands.knows(vertex):
            # As a network fills, few services see the same graph. Work out no costs in vain.
            for cost, head in islands.wider.starting_at(vertex):
                further = reached + size * cost - potential[head]
                if further < label[head] and further < label[target]:
                    break
            else:
                continue
        for cost, head in islands.starting_at(vertex):
            if cost >= dear:
                break
            further = reached + size * cost - potential[head]
            if further < label[head] and further < label[target]:
                label[head], splitter[head] = further, vertex
                heappush(queue, (further, head))
    return None
