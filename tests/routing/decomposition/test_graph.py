"""`decompose` as the library offers it."""

import copy
import os
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.errors import InputError, ProtectionError
from rfd_deploy.routing.decomposition.feasibility import InfeasibleError
from rfd_deploy.routing.decomposition.graph import decompose
from tests.routing.decomposition.oracle import check_cut, check_protection, is_feasible
from tests.support import ROOT

NODES = ["s", "t", 0, -1, ("s", "t"), frozenset()]


def graph_of(edges, kind=nx.MultiDiGraph):
    graph = kind()
    graph.add_nodes_from("st")
    graph.add_weighted_edges_from(edges, weight="capacity")
    return graph


def python(code, **env):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=ROOT, env={**os.environ, **env}, text=True)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@given(
    st.lists(
        st.tuples(st.sampled_from(NODES), st.sampled_from(NODES), st.integers(0, 5)),
        min_size=15,
        max_size=30,
    )
)
@pytest.mark.slow
def test_any_nodes_and_edges_as_the_graph_names_them(kind, rows):
    graph = graph_of(rows, kind)
    before = copy.deepcopy(graph)
    names = list(graph.edges)
    edges = [(*name[:2], graph.edges[name]["capacity"]) for name in names]
    if is_feasible(edges, "s", "t"):
        parts = [[names.index(name) for name in part] for part in decompose(graph, "s", "t")]
        check_protection(edges, "s", "t", parts)
    else:
        with pytest.raises(InfeasibleError) as caught:
            decompose(graph, "s", "t")
        check_cut(edges, "s", "t", map(names.index, caught.value.cut), caught.value.source_side)
    assert nx.utils.graphs_equal(graph, before)


def test_keys_of_parallel_edges_are_kept():
    graph = nx.MultiDiGraph([("s", "t", key, {"capacity": 1}) for key in ("x", "y", "z")])
    assert sorted(decompose(graph, "s", "t")) == [(("s", "t", key),) for key in "xyz"]


def test_a_read_only_view_will_do():
    graph = graph_of([("s", "t", 2), ("s", "t", 2)]).reverse(copy=False)
    assert set(decompose(graph, "t", "s")[2]) == {("t", "s", 0), ("t", "s", 1)}


def test_the_error_carries_its_cut_through_pickling():
    graph = graph_of([("s", "a", 9), ("s", "b", 9), ("a", "t", 9), ("b", "t", 1)], nx.DiGraph)
    with pytest.raises(ProtectionError) as caught:
        decompose(graph, "s", "t")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert type(error) is InfeasibleError
        assert set(error.cut) == {("s", "a"), ("b", "t")}
        assert error.source_side == {"s", "b"}
        assert "('s', 'a') and ('b', 't')" in str(error)


def test_no_path_is_an_empty_cut():
    with pytest.raises(InfeasibleError, match="no path") as caught:
        decompose(graph_of([("t", "s", 2)]), "s", "t")
    assert (caught.value.cut, caught.value.source_side) == ((), {"s"})


@pytest.mark.parametrize(
    ("graph", "source", "target", "message"),
    [
        (nx.Graph([("s", "t")]), "s", "t", "not a Graph; graph.to_directed"),
        (nx.MultiGraph([("s", "t")]), "s", "t", "not a MultiGraph"),
        ([("s", "t", 2)], "s", "t", "not a list$"),
        (graph_of([("s", "oslo", 2)]), "s", "olso", "target 'olso' is not .* did you mean 'oslo'"),
        (graph_of([]), ["s"], "t", r"source \['s'\] is not a node"),
        (graph_of([]), "s", "s", "the same node"),
        (nx.DiGraph([("s", "t")]), "s", "t", r"edge \('s', 't'\) has no capacity"),
    ],
)
def test_bad_arguments_are_refused(graph, source, target, message):
    with pytest.raises(InputError, match=message):
        decompose(graph, source, target)


@pytest.mark.parametrize("capacity", [-1, 1.5, "2", True, float("inf"), float("nan"), 2j])
def test_bad_capacities_are_refused(capacity):
    with pytest.raises(InputError, match=r"edge \('s', 't', 1\) has capacity"):
        decompose(graph_of([("s", "t", 2), ("s", "t", capacity)]), "s", "t")


@pytest.mark.parametrize(
    "capacity", [2.0, np.int64(2), np.float32(3), 10**400], ids=lambda value: type(value).__name__
)
def test_whole_numbers_of_any_type(capacity):
    results = [decompose(graph_of([("s", "t", c)] * 2), "s", "t") for c in (capacity, 2)]
    assert results[0] == results[1]


def test_the_hash_seed_changes_nothing():
    code = """
import random, networkx as nx
from rfd_deploy.routing.decomposition.graph import decompose
from tests.routing.decomposition.graphs import tight_chain
for seed in range(30):
    rows = [(str(u), str(v), {"capacity": c}) for u, v, c in tight_chain(random.Random(seed))]
    print(decompose(nx.MultiDiGraph(rows), "0", "1"))
"""
    assert python(code, PYTHONHASHSEED="1") == python(code, PYTHONHASHSEED="2")


def test_the_core_does_not_import_networkx():
    code = "import sys, rfd_deploy.routing.decomposition.core; print('networkx' in sys.modules)"
    assert python(code) == "False\n"


def test_the_example_in_the_manual_runs():
    manual = (ROOT / "docs/explanation/method.md").read_text(encoding="utf-8")
    example = manual.split("```python\n")[1].split("```")[0]
    assert python(f"{example}print(len(e3))") == "4\n"
