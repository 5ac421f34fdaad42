"""What a delay bound rules out before any route is searched for.

Delays are whole picoseconds here, rounded down, so nothing that meets a bound is ruled out.
"""

from rfd_deploy.routing.graph.flows import INFINITE, Graph, MinCostFlow, shortest_paths
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import link_of


def least_possible_delay(request: RouteRequest) -> int:
    """No coding is faster than the fastest path that is left after each failure."""
    topology, (source, target) = request.topology, request.ends
    graph = topology.by_delay(request.on_links(request.graph.arcs))
    distance, via = shortest_paths(graph.out, (source,))
    least, vertex, path = distance[target], target, []
    while least < INFINITE and vertex != source:
        path.append(via[vertex])
        vertex = graph.tail[via[vertex]]
    for links in request.failures_touching(path):
        left = graph.only([arc for arc in graph.arcs if link_of(arc) not in links])
        least = max(least, shortest_paths(left.out, (source,), stop=target)[0][target])
    return least


def timely_arcs(request: RouteRequest) -> frozenset[int]:
    """The usable arcs of links that lie on some path within the service's delay bound."""
    (source, target), limit = request.ends, request.delay_limit
    arcs = request.on_links(request.graph.arcs)
    if limit is None:
        return frozenset(arcs)
    graph = request.topology.by_delay(arcs)
    there, _ = shortest_paths(graph.out, (source,))
    back, _ = shortest_paths(graph.into, (target,))
    return frozenset(
        arc
        for arc in arcs
        if there[graph.tail[arc]] + graph.cost[arc] + back[graph.head[arc]] <= limit
    )


def fastest_paths(request: RouteRequest, graph: Graph, count: int) -> MinCostFlow | None:
    """The disjoint paths of least total delay in a request's graph, and of those the cheapest."""
    delay, above_any_cost = request.topology.delay, sum(graph.cost) + 1
    weights = [
        cost + above_any_cost * (delay[arc] if arc < len(delay) else 0)
        for arc, cost in enumerate(graph.cost)
    ]
    weighted = Graph(graph.size, graph.tail, graph.head, weights, graph.arcs)
    flow = MinCostFlow(weighted, request.source, request.target)
    return flow if flow.grow(count) else None
