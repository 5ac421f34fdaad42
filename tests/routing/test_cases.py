"""Inventories with known answers, and the examples."""

import json

import pytest

from benchmarks.networks import all_pairs, inventory_of
from rfd_deploy.inventory.loader import parse_inventory, read_inventory
from rfd_deploy.inventory.model import Function
from rfd_deploy.routing.model import Blocked, Scheme
from tests.routing.builders import changed, outcome, routed
from tests.support import EXAMPLES


@pytest.mark.parametrize("kind", ["directed", "ample", "scarce", "node", "functions", "srlg"])
def test_every_reference_case_gets_its_known_optimum(reference, kind):
    lines = (reference / "cases" / "routing.jsonl").read_text().splitlines()
    cases = [case for case in map(json.loads, lines) if case["kind"] == kind]
    assert cases
    for case in cases:
        result = outcome(parse_inventory(case["inventory"]))
        if "at_most" in case:
            assert result.optimal and result.cost <= case["at_most"], case["case"]
        elif case["optimum"] is None:
            assert isinstance(result, Blocked) and result.proven and result.remedies, case["case"]
        else:
            assert result.optimal and result.cost == case["optimum"], case["case"]


def test_all_pairs_of_a_backbone():
    results = routed(inventory_of(all_pairs("sndlib/polska")))[0].protected.values()
    assert sum(result.cost for result in results) == 123_605
    assert sum(result.alternatives.one_plus_one for result in results) == 128_570
    assert sum(result.alternatives.diversity is None for result in results) == 21


def test_the_backbone_shows_what_its_comments_say():
    routing, _ = routed(read_inventory(EXAMPLES / "backbone.yaml"))
    assert {name: result.scheme for name, result in routing.outcomes.items()} == {
        "bank-dr": Scheme.DIVERSITY,
        "gov-voice": Scheme.ONE_PLUS_ONE,
        "studio-feed": Scheme.ISLANDS,
        "grid-control": Scheme.ISLANDS,
        "research-data": Scheme.ISLANDS,
    }
    feed, data = routing.outcomes["studio-feed"], routing.outcomes["research-data"]
    assert feed.cost < min(feed.alternatives.one_plus_one, feed.alternatives.diversity)
    assert (data.alternatives.one_plus_one, data.alternatives.diversity) == (None, None)


def test_the_ducts_show_what_their_comments_say():
    inventory = read_inventory(EXAMPLES / "ducts.yaml")
    routing, _ = routed(inventory)
    feed, data, calls = routing.outcomes.values()
    assert (feed.scheme, feed.alternatives.diversity) == (Scheme.ISLANDS, None)
    assert sum(arc.head == "utrecht" for arc in data.route.arcs) == 2
    assert calls.cost > data.cost
    assert routing.order[0] == "emergency-calls"
    able = changed(inventory, "nodes", "utrecht", functions=frozenset(Function))
    assert routed(able)[0].outcomes["exchange-feed"].cost < feed.cost
    _, replan = routed(changed(inventory, "links", "rotterdam-den-bosch", drained=False), routing)
    assert not replan.moved
    assert replan.reoptimize_saving > 0
