"""A list of upgrades lets in what it promises, and has no step to spare."""

from collections import Counter
from dataclasses import replace

import pytest

from benchmarks.networks import document, inventory_of
from rfd_deploy.errors import InputError
from rfd_deploy.routing.upgrades.model import with_upgrades
from rfd_deploy.routing.upgrades.search import search_upgrades
from tests.routing.builders import G, changed, link, random_network, routed, service, topology


def checked(inventory, step, previous=None):
    """The list, after plain plans with all of it and with each single step less."""
    found = search_upgrades(inventory, step, previous)
    steps = {upgrade.link: upgrade.steps for upgrade in found.upgrades}
    unfixable = {blocked.service.name for blocked in found.unfixable}
    degraded = {each.name for each in found.degraded}

    def trouble(steps):
        routing, replan = routed(
            with_upgrades(inventory, steps, step), previous, compare=False, may_degrade=degraded
        )
        return (routing.blocked.keys() | replan.moved.keys()) - unfixable | (
            degraded - routing.degraded.keys()
        )

    assert not trouble(steps)
    for name, number in steps.items():
        assert trouble({**steps, name: number - 1})
    gains = [upgrade.bandwidth for upgrade in found.upgrades]
    assert gains == sorted(gains, reverse=True)
    return found


def steps_of(found):
    return {upgrade.link: upgrade.steps for upgrade in found.upgrades}


@pytest.mark.slow
def test_everything_promised_fits_and_no_step_can_go():
    seen = Counter()
    for seed in range(12):
        inventory = random_network(seed, 6, 10, 6, mixed=seed % 2, gigabits=(5, 10, 20))
        previous = None
        if seed % 4 > 1:
            first = dict(list(inventory.services.items())[:3])
            previous, _ = routed(replace(inventory, services=first))
        found = checked(inventory, 10 * G if seed % 3 else G // 2, previous)
        seen.update(upgrades=bool(found.upgrades), unfixable=bool(found.unfixable))
    assert seen["upgrades"] > 8 and seen["unfixable"], seen


@pytest.mark.slow
def test_a_full_backbone():
    inventory = inventory_of(document("sndlib/polska", 40, "100G", bandwidths=("5G", "25G")))
    found = checked(inventory, 100 * G)
    assert {each.name for each in found.admitted} == routed(inventory)[0].blocked.keys() != set()


@pytest.mark.parametrize("step", [10 * G, 1], ids=["one step", "steps of one bit"])
def test_spare_capacity_on_a_longer_way_is_used_before_any_is_bought(step):
    links = [link("st1", 0), link("st2", 0), link("st3", metric=50)]
    assert sum(steps_of(checked(topology(links, service("x")), step)).values()) == 10 * G // step


def test_what_no_capacity_can_help_is_listed_apart():
    links = [link("st1", 1), link("st2", 1), "ta"]
    found = checked(topology(links, service("x"), service("spur", ends="sa")), 4 * G)
    assert steps_of(found) == {"st1": 3, "st2": 3}
    assert [each.name for each in found.admitted] == ["x"]
    assert found.unfixable[0].reason == (
        "Every path from s to a crosses link ta (t<->a), a single point of failure."
    )


@pytest.mark.parametrize(("capacity", "wanted"), [(20, {}), (10, {"sa1": 1}), (0, {"sa1": 2})])
def test_capacity_is_left_for_a_planned_service_that_runs_degraded(capacity, wanted):
    links = [link("sa1", capacity), "sa2", link("at", 10), "st"]
    old, new = service("old", avoid=("sa2",)), service("new", ends="sa")
    before, _ = routed(changed(topology(links, old), "links", "sa1", capacity=10 * G))
    drained = changed(topology(links, old, new), "links", "st", drained=True)
    found = checked(drained, 10 * G, before)
    assert (steps_of(found), found.degraded) == (wanted, (old,))


def test_a_planned_service_that_grew_stays_in_place():
    links = [link("st1", 10), link("st2", 10), link("st3", metric=50), link("st4", metric=50)]
    inventory = topology(links, service("x"))
    before, _ = routed(inventory)
    grown = changed(inventory, "services", "x", bandwidth=20 * G)
    assert steps_of(checked(grown, 10 * G)) == {}
    assert steps_of(checked(grown, 10 * G, before)) == {"st1": 1, "st2": 1}


def test_an_inventory_without_services_needs_nothing():
    assert checked(topology(["st"]), G).upgrades == ()


def test_a_step_of_nothing_is_refused():
    with pytest.raises(InputError, match="above 0"):
        search_upgrades(topology(["st"]), 0)
