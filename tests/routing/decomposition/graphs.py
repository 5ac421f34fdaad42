"""Seeded graphs as lists of (tail, head, capacity), from node 0 to node 1."""

from rfd_deploy.routing.decomposition.feasibility import Cut, full_flow


def random_multigraph(rng):
    """With cycles, loops, parallel and antiparallel edges. About half are feasible."""
    nodes = rng.randint(2, 9)
    capacities = rng.choice([range(6), (1, 2), (1, 1, 1, 2), (1, 2, 2, 2)])
    return [
        (rng.randrange(nodes), rng.randrange(nodes), rng.choice(capacities))
        for _ in range(rng.randint(nodes, 6 * nodes))
    ]


def tight_chain(rng, steps=20):
    """A feasible graph with little to spare, so with many cuts and blocks of all four types.

    It is woven from a valid routing. The strands of three sub-flows meet in nodes, one at a time
    splits and merges, and an island's branch may share a thick edge with a plain strand.
    """
    edges, at = [], [0, 0, 0]  # where each strand is; of four, the last two are an island

    def meet(strands, node):
        for strand in strands:
            edges.append((at[strand], node, 1))
            at[strand] = node

    for node in range(2, 2 + 4 * rng.randint(1, steps), 4):
        move = rng.random()
        if move < 0.5:
            meet(rng.sample(range(len(at)), rng.choice([1, 2, 2, 2])), node)
        elif len(at) == 3:
            rng.shuffle(at)
            meet([2], node)
            at.append(node)
        elif move < 0.65:
            meet([2, 3], node)
            at.pop()
        else:
            pairs = rng.choice([[(0, 2), (1, 3)], [(0, 3), (1, 2)]])
            for (plain, branch), tail in zip(pairs, (node, node + 2), strict=True):
                if at[plain] != at[branch]:
                    meet([plain, branch], tail)
                edges.append((at[plain], tail + 1, 2))
                at[plain] = at[branch] = tail + 1
    meet(range(len(at)), 1)
    rng.shuffle(edges)
    return edges


def noisy_chain(rng, steps=20):
    """A tight chain with some edges widened, doubled back, added or taken away."""
    edges = [(u, v, c + (rng.random() < 0.1)) for u, v, c in tight_chain(rng, steps)]
    nodes = [0, *(head for _, head, _ in edges)]
    edges += [(v, u, c) for u, v, c in edges if rng.random() < 0.3]
    edges += [(rng.choice(nodes), rng.choice(nodes), 1) for _ in range(rng.randrange(3))]
    rng.shuffle(edges)
    return edges[rng.random() < 0.3 :]


def small_cut(edges, source, target):
    """None if the graph is feasible."""
    outcome = full_flow(edges, source, target)
    return outcome if isinstance(outcome, Cut) else None
