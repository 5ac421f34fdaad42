"""Shrinking a graph by drawing each chain of arcs together into one."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

from rfd_deploy.routing.graph.flows import Graph
from rfd_deploy.routing.graph.islands import Islands
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import link_of, opposite

Chain = list[int]
"""Consecutive arcs from one junction to the next."""


def find_chains(
    graph: Graph, arcs: Sequence[int], junctions: Collection[int], link_arcs: int
) -> list[Chain]:
    """The chains in the order of their first arcs, without those that lead nowhere.

    A chain never turns back on the link that it came by. Arcs from `link_arcs` on stand for nodes.
    """
    tail, head = graph.tail, graph.head
    leaving: dict[int, list[int]] = defaultdict(list)
    for arc in arcs:
        leaving[tail[arc]].append(arc)
    chains = []
    for arc in arcs:
        if tail[arc] not in junctions:
            continue
        chain, back = [arc], -1
        while head[arc] not in junctions:
            if arc < link_arcs:
                back = opposite(arc)
            for onward in leaving[head[arc]]:
                if onward != back:
                    break
            else:
                break
            chain.append(arc := onward)
        else:
            chains.append(chain)
    return chains


def branch_points(graph: Graph, arcs: Collection[int]) -> set[int]:
    """The vertices that are not just entered by one of these arcs and left by another."""
    leaving = Counter(map(graph.tail.__getitem__, arcs))
    entering = Counter(map(graph.head.__getitem__, arcs))
    return {v for v in leaving.keys() | entering.keys() if not leaving[v] == entering[v] == 1}


class Contraction:
    """Some arcs of a request's graph, with each chain through nodes of two links as one arc.

    No island starts or ends in such a node, since one of its branches would have to turn back.
    """

    def __init__(self, request: RouteRequest, arcs: Sequence[int]):
        whole = request.graph
        chains = find_chains(whole, arcs, _junctions(request, arcs), len(request.topology.arcs))
        self._chains = [c for c in chains if whole.tail[c[0]] != whole.head[c[-1]]]
        tails = [whole.tail[chain[0]] for chain in self._chains]
        heads = [whole.head[chain[-1]] for chain in self._chains]
        vertices = sorted({request.source, request.target, *tails, *heads})
        number = {vertex: position for position, vertex in enumerate(vertices)}
        self.source, self.target = number[request.source], number[request.target]
        self.slots = [min(map(request.slots.__getitem__, chain)) for chain in self._chains]
        self.graph = Graph(
            len(vertices),
            [number[vertex] for vertex in tails],
            [number[vertex] for vertex in heads],
            [sum(map(whole.cost.__getitem__, chain)) for chain in self._chains],
            range(len(self._chains)),
        )
        self.islands = Islands(
            self.graph,
            [request.islands.splits[vertex] for vertex in vertices],
            [request.islands.merges[vertex] for vertex in vertices],
        )

    def expanded(self, arcs: Iterable[int]) -> list[int]:
        return [arc for chain in arcs for arc in self._chains[chain]]


def _junctions(request: RouteRequest, arcs: Sequence[int]) -> set[int]:
    """The vertices of the service's ends, and of the nodes with more than two links."""
    topology = request.topology
    links: dict[int, set[int]] = defaultdict(set)
    for arc in request.on_links(arcs):
        links[topology.tail[arc]].add(link_of(arc))
        links[topology.head[arc]].add(link_of(arc))
    nodes = {node for node, its in links.items() if len(its) > 2} | set(request.ends)
    return nodes | {len(topology.nodes) + node for node in nodes}  # both halves of a split node
