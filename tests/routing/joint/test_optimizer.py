"""Placing services together: valid, no worse than in turn, and never above its own bound."""

import json
import os
import random
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest

from benchmarks.networks import document, inventory_of
from rfd_deploy.routing.model import CarriedBandwidth
from tests.routing.builders import G, changed, link, random_network, routed, service, topology
from tests.routing.oracle import best_placement
from tests.support import ROOT


def score(inventory, routing):
    """The bandwidth of each priority, the highest first."""
    carried = Counter()
    for outcome in routing.protected.values():
        carried[outcome.service.priority] += outcome.service.bandwidth
    return [carried[p] for p in sorted({s.priority for s in inventory.services.values()})[::-1]]


def cost(routing):
    return sum(outcome.cost for outcome in routing.protected.values())


def crowded(seed, *, mixed):
    inventory = random_network(seed, 4, 7, 4, mixed=mixed, gigabits=(5, 10, 15, 20))
    chance = random.Random(seed)
    for name in inventory.services:
        changes = {"bandwidth": chance.choice((4, 6, 10, 14)) * G}
        changes |= {"priority": 0} if seed % 2 else {}
        changes |= {"frame_size": "imix"} if mixed and chance.random() < 0.2 else {}
        inventory = changed(inventory, "services", name, **changes)
    return inventory


@pytest.mark.slow
@pytest.mark.parametrize("mixed", [False, True], ids=["plain", "groups and limited nodes"])
def test_brute_force_lies_between_the_result_and_the_bound(mixed):
    seen = Counter()
    for seed in range(50):
        inventory = crowded(seed, mixed=mixed)
        in_turn, _ = routed(inventory)
        together, replan = routed(inventory, joint=True)
        by_priority, most = best_placement(inventory)
        ours = score(inventory, together)
        assert (score(inventory, in_turn), -cost(in_turn)) <= (ours, -cost(together)), seed
        assert ours <= by_priority, seed
        assert sum(ours) == replan.joint.total.jointly <= most <= replan.joint.bound, seed
        assert replan.joint.total.in_turn == sum(score(inventory, in_turn))
        seen["gain"] += ours > score(inventory, in_turn)
        seen["best"] += ours == by_priority
        seen["binding bound"] += replan.joint.bound < replan.joint.total.offered
    assert seen["gain"] >= 3 and seen["binding bound"] >= 10 and seen["best"] >= 48, seen


def rivals(**first):
    """In turn, `far` takes the cheap links through a, which `near` cannot do without."""
    links = [link(name, 10, directed=True) for name in ("sa1", "sa2", "at1", "at2")]
    links += [link(name, 10, 50, directed=True) for name in ("st1", "st2")]
    far = service("far", bidirectional=False, **first)
    return topology(links, far, service("near", ends="sa", bidirectional=False))


def only(inventory, *names):
    return replace(inventory, services={name: inventory.services[name] for name in names})


def test_an_early_service_makes_way_even_for_one_of_lower_priority():
    inventory = rivals(priority=5)
    assert list(routed(inventory)[0].blocked) == ["near"]
    routing, replan = routed(inventory, joint=True)
    assert not routing.blocked
    assert replan.joint.total == CarriedBandwidth(20 * G, 20 * G, 10 * G)
    assert (replan.joint.bound, replan.joint.timed_out) == (20 * G, False)


def test_priority_comes_before_bandwidth_and_bandwidth_before_cost():
    links = [link("st1", 10), link("st2", 10)]
    inventory = topology(links, service("a", 6), service("b", 5), service("c", 5))
    assert routed(inventory, joint=True)[0].order == ("b", "c")
    routing, replan = routed(changed(inventory, "services", "a", priority=1), joint=True)
    assert (routing.order, replan.joint.bound) == (("a",), 10 * G)


def test_of_equal_bandwidths_the_cheaper_is_carried():
    links = [link(name, 10) for name in ("sa1", "sa2", "at1", "at2")]
    inventory = topology(links, service("far"), service("near", ends="sa"))
    assert routed(inventory, joint=True)[0].order == ("near",)


def test_the_cost_falls_where_everything_fits_already():
    links = [link("sa1", 10), link("sa2", 10), link("sa3", 10, 90), link("sa4", 10, 90)]
    inventory = topology(links, service("big", ends="sa"), *(service(n, 5, "sa") for n in "xy"))
    assert cost(routed(inventory, joint=True)[0]) < cost(routed(inventory)[0])


def test_planned_services_stay_unless_they_are_freed():
    inventory = rivals()
    before, _ = routed(only(inventory, "far"))
    routing, replan = routed(inventory, before, joint=True)
    assert (list(routing.blocked), replan.moved, replan.joint.bound) == (["near"], {}, 10 * G)
    for freeing in ({"reoptimize": True}, {"reoptimize_only": ["far"]}):
        routing, replan = routed(inventory, before, joint=True, **freeing)
        assert (routing.blocked, list(replan.moved)) == ({}, ["far"])


def test_no_planned_service_is_dropped_for_a_newcomer():
    inventory = topology([link("st1", 10), link("st2", 10)], service("old", 1), service("new"))
    inventory = changed(inventory, "services", "new", priority=9)
    before, _ = routed(only(inventory, "old"))
    assert routed(inventory, before, joint=True, reoptimize=True)[0].order == ("old",)


def test_a_joint_plan_survives_a_plain_replan_and_another_joint_one():
    inventory = rivals()
    together, _ = routed(inventory, joint=True)
    assert routed(inventory, together)[0] == together
    assert not routed(inventory, together, joint=True, reoptimize=True)[1].moved


def test_delay_bounds_and_avoid_lists_hold():
    inventory = rivals()
    for name in inventory.links:
        inventory = changed(inventory, "links", name, delay_ms=Decimal(9 if "st" in name else 1))
    for limit in ({"max_delay_ms": Decimal(2)}, {"avoid": ("st1",)}):
        routing, _ = routed(changed(inventory, "services", "far", **limit), joint=True)
        assert len(routing.blocked) == 1


def test_a_bounded_service_is_not_moved_onto_links_of_unknown_delay():
    inventory = rivals(max_delay_ms=Decimal(9), priority=1)
    for name in ("sa1", "sa2", "at1", "at2"):
        inventory = changed(inventory, "links", name, delay_ms=Decimal(1))
    assert routed(inventory, joint=True)[0].order == ("far",)


def tight_backbone():
    return inventory_of(document("sndlib/polska", 40, "100G", bandwidths=("5G", "10G", "25G")))


def test_with_no_time_the_placement_in_turn_stands():
    inventory = tight_backbone()
    routing, replan = routed(inventory, joint=True, joint_time_limit=0)
    assert replan.joint.timed_out
    assert routing.outcomes == routed(inventory)[0].outcomes
    assert replan.joint.bound == replan.joint.total.offered


@pytest.mark.parametrize("checks", [3, 50, 200, 500])
def test_the_plan_is_valid_wherever_the_time_runs_out(checks, monkeypatch):
    class Countdown:
        def __init__(self, seconds):
            self.checks = checks

        @property
        def left(self):
            self.checks -= 1
            return 600 * (self.checks > 0)

    monkeypatch.setattr("rfd_deploy.routing.admission.joint_placement.Deadline", Countdown)
    joint = routed(tight_backbone(), joint=True)[1].joint
    assert joint.timed_out
    assert joint.total.in_turn <= joint.total.jointly <= joint.bound


@pytest.mark.slow
def test_hash_seeds_change_nothing():
    script = """
from tests.routing.builders import random_network, route_services
inventory = random_network(3, 7, 13, 14, gigabits=(20, 30))
print(route_services(inventory, joint=True, joint_time_limit=600))
"""
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert one == two
    assert b"Blocked" in one and b"timed_out=False" in one


@pytest.mark.slow
def test_a_backbone_is_filled_close_to_its_bound(reference):
    cases = map(json.loads, (reference / "cases" / "joint.jsonl").read_text().splitlines())
    case = next(case for case in cases if case["case"] == "nobel-eu")
    joint = routed(inventory_of(case["inventory"]), joint=True, joint_time_limit=600)[1].joint
    assert joint.total.in_turn == case["in_turn"] * G
    assert joint.total.jointly >= 0.998 * case["known"] * G
    assert case["known"] * G <= joint.bound <= 1.001 * case["bound"] * G
