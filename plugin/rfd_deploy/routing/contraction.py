"""Shrinking a request's graph: each chain through nodes with two links becomes one arc.

No island starts or ends in such a node, since one of its branches would have to turn back.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from rfd_deploy.routing.graph.flows import Graph
from rfd_deploy.routing.graph.islands import Islands
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.topology import link_of


class Contraction:
    def __init__(self, request: RouteRequest, arcs: Sequence[int]):
        whole = request.graph
        self._runs = _runs(request, arcs)
        tails = [whole.tail[run[0]] for run in self._runs]
        heads = [whole.head[run[-1]] for run in self._runs]
        vertices = sorted({request.source, request.target, *tails, *heads})
        number = {vertex: position for position, vertex in enumerate(vertices)}
        self.source, self.target = number[request.source], number[request.target]
        self.slots = [min(map(request.slots.__getitem__, run)) for run in self._runs]
        self.graph = Graph(
            len(vertices),
            [number[vertex] for vertex in tails],
            [number[vertex] for vertex in heads],
            [sum(map(whole.cost.__getitem__, run)) for run in self._runs],
            range(len(self._runs)),
        )
        self.islands = Islands(
            self.graph,
            [request.islands.splits[vertex] for vertex in vertices],
            [request.islands.merges[vertex] for vertex in vertices],
        )

    def expanded(self, arcs: Iterable[int]) -> list[int]:
        return [arc for run in arcs for arc in self._runs[run]]


def _runs(request: RouteRequest, arcs: Sequence[int]) -> list[list[int]]:
    tail, head, nodes = request.graph.tail, request.graph.head, len(request.topology.nodes)
    links: dict[int, set[int]] = defaultdict(set)
    for arc in request.on_links(arcs):
        links[tail[arc] % nodes].add(link_of(arc))
        links[head[arc] % nodes].add(link_of(arc))
    junctions = {node for node, its in links.items() if len(its) > 2} | set(request.ends)
    leaving: dict[int, list[int]] = defaultdict(list)
    for arc in arcs:
        leaving[tail[arc]].append(arc)
    runs = []
    for first in arcs:
        if tail[first] % nodes in junctions:
            run = [first]
            while head[run[-1]] % nodes not in junctions:
                came_by = link_of(request.on_links(run[-2:])[-1])
                onward = [arc for arc in leaving[head[run[-1]]] if link_of(arc) != came_by]
                if not onward:
                    break
                run += onward
            else:
                if head[run[-1]] != tail[first]:
                    runs.append(run)
    return runs
