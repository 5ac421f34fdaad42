"""A small graph for some arcs of a task: each run through nodes with two links becomes one arc.

No island starts or ends in such a node, since one of its branches would have to turn back.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from rfd_deploy.routing.graph import Graph
from rfd_deploy.routing.islands import Islands
from rfd_deploy.routing.network import Task


class Contraction:
    def __init__(self, task: Task, arcs: Sequence[int]):
        whole = task.graph
        self._runs = _runs(task, arcs)
        tails = [whole.tail[run[0]] for run in self._runs]
        heads = [whole.head[run[-1]] for run in self._runs]
        vertices = sorted({task.source, task.target, *tails, *heads})
        number = {vertex: position for position, vertex in enumerate(vertices)}
        self.source, self.target = number[task.source], number[task.target]
        self.room = [min(map(task.room.__getitem__, run)) for run in self._runs]
        self.graph = Graph(
            len(vertices),
            [number[vertex] for vertex in tails],
            [number[vertex] for vertex in heads],
            [sum(map(whole.cost.__getitem__, run)) for run in self._runs],
            range(len(self._runs)),
        )
        self.islands = Islands(
            self.graph,
            [task.islands.splits[vertex] for vertex in vertices],
            [task.islands.merges[vertex] for vertex in vertices],
        )

    def expanded(self, arcs: Iterable[int]) -> list[int]:
        return [arc for run in arcs for arc in self._runs[run]]


def _runs(task: Task, arcs: Sequence[int]) -> list[list[int]]:
    tail, head, nodes = task.graph.tail, task.graph.head, len(task.network.nodes)
    links: dict[int, set[int]] = defaultdict(set)
    for arc in task.on_links(arcs):
        links[tail[arc] % nodes].add(arc >> 1)
        links[head[arc] % nodes].add(arc >> 1)
    junctions = {node for node, its in links.items() if len(its) > 2} | set(task.ends)
    leaving: dict[int, list[int]] = defaultdict(list)
    for arc in arcs:
        leaving[tail[arc]].append(arc)
    runs = []
    for first in arcs:
        if tail[first] % nodes in junctions:
            run = [first]
            while head[run[-1]] % nodes not in junctions:
                came_by = task.on_links(run[-2:])[-1] >> 1
                onward = [arc for arc in leaving[head[run[-1]]] if arc >> 1 != came_by]
                if not onward:
                    break
                run += onward
            else:
                if head[run[-1]] != tail[first]:
                    runs.append(run)
    return runs
