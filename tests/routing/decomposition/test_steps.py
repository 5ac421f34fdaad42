"""Each step of the method, and the graphs on which a literal reading of the paper fails."""

import json
import random
from collections import Counter
from itertools import pairwise

import networkx as nx
import pytest
import yaml

from rfd_deploy.routing.decomposition.chain import BlockType, blocks
from rfd_deploy.routing.decomposition.core import decompose_edges, edges_of
from rfd_deploy.routing.decomposition.critical import make_critical
from rfd_deploy.routing.decomposition.feasibility import (
    THICK,
    THIN,
    VIRTUAL_SOURCE,
    fill,
    full_flow,
)
from rfd_deploy.routing.decomposition.joining import join
from rfd_deploy.routing.decomposition.network import FlowNetwork
from rfd_deploy.routing.decomposition.walks import cancel_cycles
from tests.routing.decomposition.graphs import noisy_chain, small_cut, tight_chain
from tests.routing.decomposition.oracle import check_subflows
from tests.support import EXAMPLES

HALVES_OF_10G = {"5G": 1, "10G": 2}


def critical(edges, source=0, target=1):
    network = full_flow(edges, source, target)
    make_critical(network)
    return network


def decomposed(edges, source=0, target=1):
    subflows = decompose_edges(edges, source, target)
    check_subflows(edges, source, target, subflows)
    return subflows


def directed_edges(inventory):
    assert all(link["directed"] for link in inventory["links"])
    (service,) = inventory["services"]
    assert service["bandwidth"] == "10G"
    edges = [(link["a"], link["b"], HALVES_OF_10G[link["capacity"]]) for link in inventory["links"]]
    return edges, service["source"], service["target"]


def test_figure_1_has_all_four_types_and_fills_every_link():
    problem = directed_edges(yaml.safe_load((EXAMPLES / "paper-figure-1.yaml").read_bytes()))
    kinds = [block.type.name.removeprefix("TYPE_") for block in blocks(critical(*problem))]
    assert kinds == ["I", "IV", "II", "III", "IV", "III"]

    edges, subflows = problem[0], decomposed(*problem)
    assert sum(len(edges_of(subflow)) for subflow in subflows) == 28
    islands = [section[0] for s in subflows for section in s if len(section) == 2]
    assert {(edges[b[0]][0], edges[b[-1]][1]) for b in islands} == {("p", "m"), ("q", "t")}


def test_the_directed_reference_cases_are_decomposed(reference):
    lines = (reference / "cases" / "routing.jsonl").read_text(encoding="utf-8").splitlines()
    cases = [case for case in map(json.loads, lines) if case["kind"] == "directed"]
    assert "unused-detour" in {case["case"] for case in cases}
    for case in cases:
        problem = directed_edges(case["inventory"])
        assert (small_cut(*problem) is None) == (case["optimum"] is not None), case["case"]
        if case["optimum"] is not None:
            decomposed(*problem)


def test_two_thick_edges_give_one_plus_one_with_the_island_last():
    e1, e2, e3 = decomposed([(0, 1, 2), (0, 1, 5)])
    assert {e1, e2} == {(((0,),),), (((1,),),)}
    assert [set(section) for section in e3] == [{(0,), (1,)}]


def test_a_detour_that_the_first_flow_leaves_idle_is_kept():
    edges = [(0, 1, 2), (0, 2, 2), (2, 1, 2), (2, 3, 2), (3, 1, 2)]
    assert not full_flow(edges, 0, 1).residual[~3]
    assert any(3 in edges_of(subflow) for subflow in decomposed(edges))


def test_a_duplex_link_that_the_flow_uses_both_ways_is_not_used():
    duplex = [(3, 2, 1), (2, 3, 1)]
    paths = [(0, 1), (0, 2), (3, 1), *pairwise([0, 4, 5, 3]), *pairwise([2, 6, 7, 1])]
    edges = duplex + [(tail, head, 1) for tail, head in paths]
    residual = full_flow(edges, 0, 1).residual
    assert residual[~0] and residual[~1]
    assert {0, 1}.isdisjoint(edge for s in decomposed(edges) for edge in edges_of(s))


def stir(network, rng):
    """Push single units round random residual cycles, which leaves another flow of 6."""
    head, residual = network.head, network.residual
    for edge in rng.choices(network.edges, k=20):
        ways = {head[edge]: [edge]} if residual[edge] else {}
        for node in (queue := list(ways)):
            for dart in network.leaving(node):
                if residual[dart] and dart != ~edge and head[dart] not in ways:
                    ways[head[dart]] = [*ways[node], dart]
                    queue.append(head[dart])
        for dart in ways.get(head[~edge], ()):
            residual[dart] -= 1
            residual[~dart] += 1


def test_any_flow_of_six_will_do(monkeypatch):
    """Augmenting paths leave tidy flows. These have cycles, and are spread in halves."""
    rng = random.Random(0)
    monkeypatch.setattr(
        "rfd_deploy.routing.decomposition.critical.fill",
        lambda network: fill(network) and stir(network, rng),
    )
    for _ in range(400):
        edges = noisy_chain(rng)
        if small_cut(edges, 0, 1) is None:
            network = full_flow(edges, 0, 1)
            stir(network, rng)
            make_critical(network)
            kept = nx.DiGraph([(network.head[~edge], network.head[edge]) for edge in network.edges])
            touched = nx.node_connected_component(kept.to_undirected(), VIRTUAL_SOURCE)
            assert nx.is_directed_acyclic_graph(kept.subgraph(touched))
            check_subflows(edges, 0, 1, join(network))


def test_neither_end_need_be_a_minimum_cut():
    wide = [(0, 2, 1), (0, 2, 1), (0, 3, 1), (0, 3, 1)]
    narrow = [(2, 4, 2), (3, 5, 2)]
    wide_again = [(4, 1, 1), (4, 1, 1), (5, 1, 1), (5, 1, 1)]
    subflows = decomposed(wide + narrow + wide_again)
    assert [len(edges_of(subflow)) for subflow in subflows] == [3, 3, 6]


def test_an_edge_in_every_cut_is_in_no_block_between_its_ends():
    edges = [(0, 1, 2), (0, 2, 2), (2, 3, 2), (3, 4, 2), (4, 1, 2)]
    _, *between, _ = blocks(critical(edges))
    assert between == [(BlockType.TYPE_II, [i], [], [i + 1]) for i in (1, 2, 3)]
    decomposed(edges)


def test_the_chain_is_one_of_minimum_cuts_and_the_generators_reach_every_type():
    seen = Counter()
    for seed in range(300):
        edges = (noisy_chain if seed % 2 else tight_chain)(random.Random(seed))
        if small_cut(edges, 0, 1):
            continue
        network = critical(edges)
        cut = set(network.leaving(VIRTUAL_SOURCE))
        for kind, entries, inner, exits in blocks(network):
            assert cut >= set(entries)
            cut = cut - set(entries) | set(exits)
            assert [network.capacity[edge] for edge in cut] in ([THIN] * 3, [THICK] * 2)
            assert all(network.capacity[edge] == THIN for edge in inner)
            seen[kind, bool(inner)] += 1
    assert all(seen[kind, kind is not BlockType.TYPE_I] > 100 for kind in BlockType), seen


@pytest.mark.parametrize("seed", range(10))
def test_a_flow_spread_in_halves_makes_one_large_block_of_type_i(seed):
    """Augmenting paths seldom leave such a flow, so this one is laid out: three nodes a layer,
    each of which sends half of its unit to two nodes of the next."""
    rng = random.Random(seed)
    layers = [rng.sample(range(first, first + 3), 3) for first in range(2, 20, 3)]
    halves = [(a[i], b[i - j], 1) for a, b in pairwise(layers) for i in range(3) for j in (0, 1)]
    rng.shuffle(halves)
    edges = [*halves, *((0, v, 1) for v in layers[0]), *((u, 1, 1) for u in layers[-1])]
    network = full_flow(edges, 0, 1)
    for edge in range(len(halves)):
        network.residual[edge] = network.residual[~edge] = 1

    _, block, _ = blocks(network)
    assert (block.type, len(block.inner)) == (BlockType.TYPE_I, len(halves))
    check_subflows(edges, 0, 1, join(network))


@pytest.mark.parametrize("seed", range(20))
def test_cancelling_cycles_leaves_a_simple_path(seed):
    """A random walk, as a flow of one unit, must shrink to a simple path."""
    rng = random.Random(seed)
    walk = [0, *rng.choices(range(2, 10), k=40), 1]
    steps = list(pairwise(walk))
    rng.shuffle(steps)
    network = FlowNetwork(10, [u for u, _ in steps], [v for _, v in steps], [1] * len(steps))
    network.push(list(network.edges))
    cancel_cycles(network, 0)

    node, seen = 0, set()
    while node != 1:
        assert node not in seen
        seen.add(node)
        (edge,) = (e for e in network.leaving(node) if e >= 0 and network.residual[~e])
        node = network.head[edge]


def test_a_long_chain_needs_no_recursion():
    length = 5000
    edges = [(node, node + 1, 2) for node in range(length) for _ in range(2)]
    e1, e2, e3 = decompose_edges(edges, 0, length)
    assert [len(edges_of(subflow)) for subflow in (e1, e2, e3)] == [length, length, 2 * length]


def test_nodes_need_not_be_numbered_densely():
    far = 10**12
    assert decompose_edges([(far, -7, 1)] * 3, far, -7) == decompose_edges([(0, 1, 1)] * 3, 0, 1)
