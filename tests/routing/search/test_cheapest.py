"""One service: its route is valid, the cheapest, and as simple as that allows."""

import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest

from benchmarks.plain_program import plain_cost
from rfd_deploy.inventory.loader import read_inventory
from rfd_deploy.inventory.model import Function, MergerMode, Node, Protect
from rfd_deploy.routing import topology as topologies
from rfd_deploy.routing.graph.flows import Graph, shortest_paths
from rfd_deploy.routing.graph.islands import pair_costs
from rfd_deploy.routing.model import Alternatives, Blocked, Route, Scheme
from rfd_deploy.routing.search import cheapest
from tests.routing.builders import changed, link, outcome, random_network, service, topology
from tests.routing.oracle import BruteForce, check_route
from tests.support import ROOT

ONLY_CODES = {"functions": frozenset({Function.CODE})}


@pytest.fixture(params=["whole graph", "corridor", "corridor by solver"])
def method(request, monkeypatch):
    """Treat a small network as a small, a large or a very large one."""
    if request.param != "whole graph":
        monkeypatch.setattr(topologies, "_SMALL", 0)
    if request.param == "corridor by solver":
        monkeypatch.setattr(cheapest, "_MOST_ISLANDS", 0)
    return len(request.param)


def cost(result):
    return None if isinstance(result, Blocked) else result.cost


def islands(result):
    sections = (section for subflow in result.route.subflows for section in subflow.sections)
    return [(section.start, section.end) for section in sections if section.is_island]


@pytest.mark.parametrize("gigabits", [(100,), (5, 10, 10, 100)], ids=["ample", "scarce"])
def test_the_cost_is_the_plain_programs(method, gigabits):
    for seed in range(100 * method, 100 * method + 25):
        inventory = random_network(seed, 16, 26, gigabits=gigabits)
        result = outcome(inventory)
        assert cost(result) == plain_cost(inventory, result.service), seed
        assert result.proven if isinstance(result, Blocked) else result.optimal


@pytest.mark.parametrize("base", [0, 2**32 - 100], ids=["small metrics", "largest metrics"])
@pytest.mark.slow
def test_mixed_constraints_agree_with_brute_force(method, base):
    seen = Counter()
    for seed in range(100 * method, 100 * method + 70):
        inventory = random_network(seed + base, 5, 9, mixed=True, base=base)
        result = outcome(inventory)
        brute = BruteForce(inventory, result.service)
        assert cost(result) == brute.optimum(), seed
        seen[getattr(result, "scheme", None)] += 1
        if cost(result):
            assert result.optimal or base
            assert result.alternatives == Alternatives(*brute.alternatives()), seed
    assert seen.keys() == {None, *Scheme}


def test_the_solver_proves_nothing_about_huge_metrics(reference):
    inventory = read_inventory(reference / "cases" / "huge-metrics.json")
    result = outcome(inventory)
    assert result.bound <= BruteForce(inventory, result.service).optimum() <= result.cost
    assert not result.optimal


@pytest.mark.parametrize(("metric", "optimal"), [(2**24 - 1, True), (2**24, False)])
def test_optimal_is_withheld_only_where_it_rests_on_the_solver(metric, optimal):
    thin = [link("st1", 5), link("st2", metric=2), link("st3", metric=metric)]
    assert outcome(topology(thin, service("x"))).optimal == optimal
    assert outcome(topology(["st1", *thin[1:]], service("x"))).optimal


def test_the_brute_force_check_can_fail():
    inventory = topology(["st1", "st2", "st3"], service("x"))
    result = outcome(inventory)
    one, two, _ = result.route.subflows
    with pytest.raises(AssertionError):
        check_route(inventory, result.service, Route((one, two, two)))
    for name in ("st1", "st2"):
        inventory = changed(inventory, "links", name, srlgs=("duct",))
    with pytest.raises(AssertionError):
        check_route(inventory, result.service, result.route)


@pytest.mark.parametrize("seed", range(8))
def test_island_costs_are_those_of_cheapest_flows(seed):
    edges = list(nx.gnm_random_graph(25, 70, seed, directed=True).edges)
    costs = [(7 * a + 3 * b + seed) % 9 for a, b in edges]
    graph = Graph(25, *zip(*edges, strict=True), costs, range(len(edges)))
    peer = nx.DiGraph()
    peer.add_edges_from(
        (*e, {"weight": c, "capacity": 1}) for e, c in zip(edges, costs, strict=True)
    )
    peer.add_edge("feed", 0, capacity=2)
    expected = set()
    for end in peer.nodes - {"feed", 0}:
        flow = nx.max_flow_min_cost(peer, "feed", end)
        if flow["feed"][0] == 2:
            expected.add((nx.cost_of_flow(peer, flow), end))
    assert set(pair_costs(graph, 0, shortest_paths(graph.out, [0]))) == expected


def test_one_plus_one_stays_whole_where_its_paths_cross():
    result = outcome(topology(["sm1", "sm2", "mt1", "mt2"], service("x")))
    assert result.scheme is Scheme.ONE_PLUS_ONE
    a, b, both = (subflow.sections for subflow in result.route.subflows)
    assert [section.branches for section in both] == [a[0].branches + b[0].branches]


def test_at_equal_cost_there_are_fewest_islands(method):
    result = outcome(topology(["st1", "st2", link("st3", metric=2)], service("x")))
    assert (result.scheme, result.alternatives) == (Scheme.DIVERSITY, Alternatives(4, 4))


def island_at_m(*, bidirectional=True, merger=MergerMode.ELIMINATE, **abilities):
    """Three links to m and two on: the cheapest island splits at m, if m can."""
    links = [*(link(f"sm{n}", metric=5) for n in range(3)), "mt1", "mt2"]
    wanted = service("x", bidirectional=bidirectional, merger=merger)
    return islands(outcome(topology(links, wanted, m=abilities))) == [("m", "t")]


def test_the_way_back_needs_a_merger_at_the_splitter():
    assert island_at_m()
    assert island_at_m(functions={Function.SPLIT}, bidirectional=False)
    assert not island_at_m(functions={Function.SPLIT})
    assert not island_at_m(functions={Function.MERGE}, bidirectional=False)
    assert island_at_m(merger_modes={MergerMode.SELECT}, merger=MergerMode.SELECT)
    assert not island_at_m(merger_modes={MergerMode.SELECT})


def test_node_protection_avoids_a_shared_node():
    links = ["sm1", "sm2", "mt1", "mt2", link("st", metric=9)]
    assert outcome(topology(links, service("x"))).cost == 8
    assert outcome(topology(links, service("x", protect=Protect.NODE))).cost == 22


@pytest.mark.parametrize("ducts", [("sm1", "mt1"), ("sm1", "mt2")])
def test_branches_that_cross_are_paired_to_survive_a_group(ducts):
    links = [link(n, srlgs=("duct",) * (n in ducts)) for n in ("sm1", "sm2", "mt1", "mt2")]
    result = outcome(topology(links, service("x"), m=ONLY_CODES))
    assert (result.cost, islands(result)) == (8, [("s", "t")])


def test_an_island_ends_at_a_crossing_where_no_pairing_would_do():
    groups = {"sm1": ("a", "b"), "sm2": (), "mt1": ("a",), "mt2": ("b",)}
    links = [link(name, srlgs=its) for name, its in groups.items()]
    result = outcome(topology(links, service("x")))
    assert {("s", "m"), ("m", "t")} <= set(islands(result))
    assert result.alternatives == Alternatives(None, None)
    assert isinstance(outcome(topology(links, service("x"), m=ONLY_CODES)), Blocked)


def test_three_islands_survive_groups_that_leave_one_link():
    groups = {"st1": ("a", "b"), "st2": ("b", "c"), "st3": ("a", "c")}
    result = outcome(topology([link(n, srlgs=its) for n, its in groups.items()], service("x")))
    assert (result.cost, len(islands(result)), result.optimal) == (6, 3, True)


def test_out_of_time_gives_a_valid_route_and_its_gap():
    links = [link("st1", 5), link("st2", metric=2), link("st3", metric=90)]
    hurried = outcome(topology(links, service("x")), time_limit=0)
    assert hurried.bound <= hurried.cost == 93
    links = [link("sm1", 5), link("sm2"), link("sm3", metric=9), link("mt1", 5), "mt2"]
    inventory = topology([*links, link("mt3", metric=9)], service("x"))
    best, hurried = outcome(inventory), outcome(inventory, time_limit=0)
    assert hurried.bound <= best.cost <= hurried.cost
    assert best.optimal


def test_a_long_chain_of_rings():
    size = 1500
    links = [
        replace(link(f"l{n}-{k}"), a=f"n{n}", b=f"n{n + 1}") for n in range(size) for k in (1, 2)
    ]
    assert outcome(topology(links, service("x", ends=("n0", f"n{size}")))).cost == 4 * size


def test_the_order_of_nodes_and_links_changes_nothing():
    for seed in range(10):
        inventory = random_network(seed, 10, 20, mixed=True)
        nodes = {"alone": Node("alone"), **dict(reversed(inventory.nodes.items()))}
        mirrored = replace(inventory, nodes=nodes, links=dict(reversed(inventory.links.items())))
        assert outcome(mirrored) == outcome(inventory)


@pytest.mark.slow
def test_neither_hash_seeds_nor_other_users_of_highs_change_a_routing():
    script = """
import sys, highspy
from tests.routing.builders import random_network, route_services
if sys.argv[1] == "2":
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
for seed in range(6):
    print(route_services(random_network(seed, 8, 16, 8, mixed=True)))
"""
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script, seed],
            cwd=ROOT,
            env={**os.environ, "PYTHONHASHSEED": seed},
        )
        for seed in "12"
    )
    assert one == two
    assert b"Protected" in one


def test_a_route_that_three_branches_would_beat_is_not_called_optimal(method):
    # Each group leaves one cheap link. Sub-flows on 3, 3 and 2 of them would cost 8.
    cheap = [link(f"st{n}", srlgs=tuple(f"g{k}" for k in range(4) if k != n)) for n in range(4)]
    result = outcome(
        topology([*cheap, link("st8", metric=50), link("st9", metric=60)], service("x"))
    )
    assert (result.cost > 50, result.optimal, result.bound) == (True, False, 8)
