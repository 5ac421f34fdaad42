"""The decomposition against brute force, on seeded graphs."""

import random
from collections import Counter
from graphlib import CycleError
from itertools import product

import networkx as nx
import pytest

from rfd_deploy.routing.decomposition.core import decompose_edges, edges_of
from rfd_deploy.routing.decomposition.feasibility import InfeasibleError, reduced
from tests.routing.decomposition.graphs import (
    noisy_chain,
    random_multigraph,
    small_cut,
    tight_chain,
)
from tests.routing.decomposition.oracle import (
    check_cut,
    check_protection,
    check_subflows,
    is_feasible,
)


def agrees_with_brute_force(edges):
    """Returns whether the graph is feasible. Each answer comes with a proof, which is checked."""
    cut = small_cut(edges, 0, 1)
    if cut is None:
        check_subflows(edges, 0, 1, decompose_edges(edges, 0, 1))
        return True
    check_cut(edges, 0, 1, cut.edges, cut.source_side)
    with pytest.raises(InfeasibleError) as caught:
        decompose_edges(edges, 0, 1)
    assert (caught.value.cut, caught.value.source_side) == (cut.edges, cut.source_side)
    return False


def max_flow(edges, capacity_of):
    total = Counter()
    for tail, head, capacity in edges:
        total[tail, head] += capacity_of(capacity)
    graph = nx.DiGraph([(*ends, {"capacity": capacity}) for ends, capacity in total.items()])
    graph.add_nodes_from((0, 1))
    return nx.maximum_flow_value(graph, 0, 1)


@pytest.mark.slow
def test_feasible_exactly_when_two_units_survive_each_failure():
    answers = Counter()
    for seed in range(1000):
        edges = random_multigraph(random.Random(seed))
        feasible = is_feasible(edges, 0, 1)
        assert agrees_with_brute_force(edges) == feasible, edges
        answers[feasible] += 1
    assert min(answers[True], answers[False]) > 250


def test_a_chain_woven_from_a_valid_routing_is_decomposed():
    for seed in range(600):
        assert agrees_with_brute_force(tight_chain(random.Random(seed))), seed


def test_chains_with_spare_capacity_and_cycles():
    answers = Counter(agrees_with_brute_force(noisy_chain(random.Random(n))) for n in range(600))
    assert min(answers[True], answers[False]) > 50


def test_every_graph_on_four_nodes():
    pairs = [(0, 1), (0, 2), (0, 3), (2, 3), (3, 2), (2, 1), (3, 1)]
    for capacities in product(range(3), repeat=len(pairs)):
        edges = [(*pair, capacity) for pair, capacity in zip(pairs, capacities, strict=True)]
        assert agrees_with_brute_force(edges) == is_feasible(edges, 0, 1), edges


def test_a_flow_above_six_gives_three_disjoint_paths():
    flows = Counter()
    for seed in range(400):
        edges = random_multigraph(random.Random(seed))
        flow = max_flow(edges, reduced)
        flows[flow] += 1
        if flow > 6:
            subflows = decompose_edges(edges, 0, 1)
            assert [[len(section) for section in s] for s in subflows] == [[1], [1], [1]]
            assert max(Counter(i for s in subflows for i in edges_of(s)).values()) == 1
    assert flows[7] > 5, "7 is the closest call: one thick edge and two thin ones"


def test_islands_appear_only_where_three_disjoint_paths_do_not_exist():
    answers = Counter()
    for seed in range(200):
        edges = noisy_chain(random.Random(seed), steps=8)
        if small_cut(edges, 0, 1) is None:
            islands = any(len(section) == 2 for s in decompose_edges(edges, 0, 1) for section in s)
            assert islands == (max_flow(edges, bool) < 3), edges
            answers[islands] += 1
    assert min(answers[True], answers[False]) > 20


@pytest.mark.parametrize(
    ("parts", "error", "complaint"),
    [
        ([[0], [1], [0]], AssertionError, "takes down two"),
        ([[0], [1], []], AssertionError, "no failure"),
        ([[0], [0, 1], [0, 1]], AssertionError, "over capacity"),
        ([[0], [1], [0, 1, 2]], CycleError, "cycle"),
    ],
)
def test_the_oracle_refuses_a_wrong_answer(parts, error, complaint):
    edges = [(0, 1, 2), (0, 1, 2), (1, 0, 1)]
    check_protection(edges, 0, 1, [[0], [1], [0, 1]])
    with pytest.raises(error, match=complaint):
        check_protection(edges, 0, 1, parts)
