"""`what_if` and `usage_of` agree with brute force, and go by the configs and not by the routes."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.inventory.model import Protect
from rfd_deploy.plan.impact import usage_of, what_if
from rfd_deploy.plan.planner import make_plan, make_routing
from tests.change.networks import fan, service, with_links
from tests.routing.builders import changed, random_network
from tests.routing.oracle import survives
from tests.support import planned


def random_plan(seed):
    """Groups, limited nodes and one-way links; and a drain, so that some services are degraded."""
    inventory = random_network(seed, 7, 11, services=5, mixed=True, gigabits=(20, 100))
    previous = None
    for _ in range(2):
        routing, _ = make_routing(inventory, previous, allow_blocked=True, allow_degraded=True)
        previous, _ = make_plan(inventory, previous, routing=routing)
        inventory = changed(inventory, "links", "l1", drained=True)
    return previous


def links_down(inventory, names):
    return {
        link.name
        for link in inventory.links.values()
        if {link.name, link.a, link.b, *link.srlgs} & set(names)
    }


def is_up(plan, name, failed):
    flows = [[s.branches for s in f.sections] for _, f in plan.routing.carried[name].route.sent()]
    return sum(survives(flow, links_down(plan.inventory, failed)) for flow in flows) >= 2


def expected(plan, its, failed):
    if not is_up(plan, its.name, failed):
        return "down", []
    inventory = plan.inventory
    further = [*inventory.links, *inventory.srlgs]
    if its.protect is Protect.NODE:
        further += inventory.nodes.keys() - {its.source, its.target}
    exposed_to = sorted(name for name in further if not is_up(plan, its.name, [*failed, name]))
    return "exposed" if exposed_to else "protected", exposed_to


@pytest.fixture(scope="module")
def plans():
    made = [random_plan(seed) for seed in (1, 2, 3, 5, 6, 7)]
    assert any(plan.routing.degraded for plan in made)
    return made


@pytest.mark.slow
def test_states_and_exposure_agree_with_brute_force(plans):
    chance, seen = random.Random(1), set()
    for plan in plans:
        names = [*plan.inventory.links, *plan.inventory.srlgs, *plan.inventory.nodes]
        for size in (0, 1, 1, 2, 2, 3):
            failed = chance.sample(names, size)
            for health in what_if(plan, failed).services.values():
                found = health.state, sorted(failure.name for failure in health.exposed_to)
                assert found == expected(plan, health.service, failed)
                seen.add(health.state)
    assert seen == {"protected", "exposed", "down"}


@pytest.mark.slow
@pytest.mark.parametrize("failed", [[], ["l3"]])
def test_pairs_agree_with_brute_force_and_come_worst_first(plans, failed):
    for plan in plans:
        inventory, wanted = plan.inventory, {}
        running = [s.name for s in plan.services if is_up(plan, s.name, failed)]
        for a, b in combinations([*inventory.links, *inventory.srlgs], 2):
            down = tuple(name for name in running if not is_up(plan, name, [*failed, a, b]))
            if down and a not in inventory.srlgs.get(b, ()) and not {a, b} & set(failed):
                wanted[frozenset((a, b))] = down
        pairs = what_if(plan, failed, pairs=True).pairs
        assert {frozenset(f.name for f in pair.failures): pair.down for pair in pairs} == wanted
        assert [p.bandwidth for p in pairs] == sorted((p.bandwidth for p in pairs), reverse=True)


@pytest.fixture(scope="module")
def plan():
    return planned(with_links(fan(service("x"), service("m1")), "s-m1", srlgs=["duct"]))


def test_a_missing_config_counts_although_the_route_is_whole(plan):
    broken = replace(plan, configs={n: c for n, c in plan.configs.items() if n != "m2"})
    assert what_if(plan, ["duct"]).services["x"].state == "exposed"
    assert what_if(broken).services["x"].state == "exposed"
    assert what_if(broken, ["duct"]).services["x"].state == "down"


def test_usage_lists_what_rides_on_a_link_node_or_group(plan):
    for subject, links in (("s-m1", 1), ("duct", 1), (Failure(FailureKind.NODE, "m1"), 2)):
        usage = usage_of(plan, subject)
        assert (list(usage.services), len(usage.links)) == (["x", "m1"], links)
        assert usage.if_failed["x"].state == "exposed"
        assert usage.links[0].load == 10**10
    assert not usage_of(plan, "m4").services
    assert len(usage_of(plan, "x").links) == 6


def test_an_unknown_or_ambiguous_name_is_refused(plan):
    with pytest.raises(InputError, match="did you mean 'duct'"):
        what_if(plan, ["duckt"])
    with pytest.raises(InputError, match="both a service and a node"):
        usage_of(plan, "m1")
