"""`decompose` takes linear time, and about as long as one maximum flow in NetworkX.

Each family of graphs is hard for another step. `--quick` times two of them.
"""

import argparse
import gc
import math
import random
from functools import partial

import networkx as nx
from networkx.algorithms.flow import edmonds_karp

from benchmarks.harness import Results, best_time
from rfd_deploy.routing.decomposition.graph import decompose

SMALL, LARGE = 10_000, 100_000
ROUNDS = 5

# Pieces of chains, from node 0 to the highest node, as (tail, head, capacity).
DIAMOND = [(0, 1, 2), (0, 2, 2), (1, 3, 2), (2, 3, 2)]
ALL_FOUR_TYPES = [
    *[(0, 1, 1), (0, 2, 1), (0, 3, 1), (2, 1, 1), (2, 3, 1), (1, 4, 2), (3, 5, 2)],
    *[(4, 6, 1), (4, 7, 1), (5, 6, 1), (5, 7, 1), (6, 8, 2), (7, 9, 2)],
    *[(8, 10, 1), (9, 10, 1), (8, 11, 1), (9, 11, 1), (10, 11, 1)],
]
ISLAND = [*DIAMOND, (3, 4, 1), (3, 5, 1), (3, 6, 1), (4, 6, 1), (5, 6, 1)]


def chain(piece, size):
    step = max(head for _, head, _ in piece)
    starts = range(0, step * (size // len(piece)), step)
    edges = [(at + u, at + v, capacity) for at in starts for u, v, capacity in piece]
    return edges, 0, starts[-1] + step


def long_paths(count, capacity, size):
    """Each node is a block."""
    edges = []
    for path in range(count):
        inner = range(2 + path, size, count)
        edges += [(u, v, capacity) for u, v in nx.utils.pairwise([0, *inner, 1])]
    return edges, 0, 1


def bypass(size):
    """One edge lies in every cut, and passes by a chain of small blocks."""
    edges, source, target = chain([(0, 1, 2), (1, 2, 1), (1, 3, 1), (2, 3, 1)], size)
    return [*edges, (source, target, 2)], source, target


def ladder(size):
    """One block of type (ii), as long as the graph."""
    rungs = size // 4
    edges = [(2 * i + a, 2 * i + 2 + b, 1) for i in range(rungs) for a in (0, 1) for b in (0, 1)]
    ends = [("s", 0, 2), ("s", 1, 2), (2 * rungs, "t", 2), (2 * rungs + 1, "t", 2)]
    return edges + ends, "s", "t"


def grid(size):
    """Duplex links, from corner to corner."""
    side = math.isqrt(size // 4) + 1
    links = nx.grid_2d_graph(side, side).to_directed()
    return [(u, v, 2) for u, v in links.edges], (0, 0), (side - 1, side - 1)


def random_graph(size):
    """A duplex ring, which makes it feasible, with random chords."""
    rng, nodes = random.Random(1), size // 5
    ring = nx.cycle_graph(nodes).to_directed().edges
    chords = [(*rng.sample(range(nodes), 2), rng.randint(1, 2)) for _ in range(size - len(ring))]
    return chords + [(u, v, 2) for u, v in ring], 0, nodes // 2


FAMILIES = {
    "chain of all four block types": partial(chain, ALL_FOUR_TYPES),
    "random": random_graph,
    "chain of islands": partial(chain, ISLAND),
    "chain of diamonds": partial(chain, DIAMOND),
    "two long paths": partial(long_paths, 2, 2),
    "three long paths": partial(long_paths, 3, 1),
    "an edge in every cut": bypass,
    "one long block": ladder,
    "grid": grid,
}


def problem(family, size):
    edges, source, target = family(size)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(edges, weight="capacity")
    return graph, source, target


def measure(results, name, family):
    small, large = problem(family, SMALL), problem(family, LARGE)
    runs = [partial(decompose, *small), partial(decompose, *large), partial(edmonds_karp, *large)]
    best = [math.inf] * len(runs)
    for _ in range(ROUNDS):  # in turns, so that a busy moment cannot favour one of them
        for index, run in enumerate(runs):
            gc.collect()  # the collector stays on, but no run pays for another's garbage
            best[index] = min(best[index], best_time(run, repeats=1))
    on_small, on_large, max_flow = best
    results.figure(f"{name}, {LARGE:,} edges", on_large, "s")
    results.at_most(f"{name}, against {SMALL:,} edges", on_large / on_small, 14, "times")
    results.at_most(f"{name}, against Edmonds-Karp", on_large / max_flow, 3, "times")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="time two families only")
    families = list(FAMILIES.items())
    results = Results()
    for name, family in families[:2] if parser.parse_args().quick else families:
        measure(results, name, family)
    results.finish()


if __name__ == "__main__":
    main()
