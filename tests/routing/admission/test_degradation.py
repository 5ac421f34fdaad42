"""Planned services that cannot be protected keep running, exposed to as little as possible."""

import itertools
import random
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest

from rfd_deploy.inventory.model import Function, Protect
from rfd_deploy.routing.admission.services import route_services
from rfd_deploy.routing.model import Blocked, Degraded, Protected
from tests.routing import oracle
from tests.routing.builders import changed, link, random_network, service, topology


def named_failures(inventory, service):
    cuts = {name: {name} for name in inventory.links}
    cuts |= {name: set(links) for name, links in inventory.srlgs.items()}
    if service.protect is Protect.NODE:
        for node in inventory.nodes.keys() - {service.source, service.target}:
            cuts[node] = {k.name for k in inventory.links.values() if node in (k.a, k.b)}
    return cuts


def exposed_names(outcome):
    return sorted(failure.name for failure in outcome.exposed_to)


def replanned(inventory, previous, **options):
    """Checks by brute force that every route fits, and is exposed to just what it says."""
    options.setdefault("may_degrade", inventory.services)
    routing, replan = route_services(inventory, previous, **options)
    taken = Counter()
    for outcome in routing.carried.values():
        its = outcome.service
        taken += oracle.load(its, outcome.route.arcs)
        if isinstance(outcome, Protected):
            oracle.check_route(inventory, its, outcome.route)
            continue
        assert set(outcome.route.arcs) <= set(oracle.open_arcs(inventory, its))
        sections = [s for flow in outcome.route.subflows for s in flow.sections]
        assert all(
            oracle.island_allowed(inventory, its, s.start, s.end) for s in sections if s.is_island
        )
        sent = [[s.branches for s in flow.sections] for _, flow in outcome.route.sent()]
        assert exposed_names(outcome) == sorted(
            name
            for name, down in named_failures(inventory, its).items()
            if sum(oracle.survives(flow, down) for flow in sent) < 2
        )
    assert oracle.fits(inventory, taken)
    return routing, replan


def drain(inventory, *names):
    for name in names:
        inventory = changed(inventory, "links", name, drained=True)
    return inventory


def planned(inventory):
    routing, _ = route_services(inventory)
    assert not routing.blocked
    return routing


def fewest_exposures(inventory, its):
    """Tries every two and every three sub-flows. None if no two fit."""
    brute = oracle.BruteForce(inventory, its)
    options = [
        (
            oracle.arcs_of(sections),
            sum(
                1 << n
                for n, down in enumerate(brute.failures)
                if not oracle.survives(sections, down)
            ),
        )
        for sections in brute.subflows(its.source, {its.source})
    ]
    best = None
    for count in (2, 3):
        for chosen in itertools.combinations_with_replacement(options, count):
            a, b, c = [*(fatal for _, fatal in chosen), -1][:3]
            exposed = (a & b | a & c | b & c).bit_count()
            if best is None or exposed < best:
                arcs = [arc for each, _ in chosen for arc in each]
                best = exposed if oracle.fits(inventory, oracle.load(its, arcs)) else best
    return best


def compare_with_brute_force(seed):
    """Returns whether the service was degraded."""
    chance = random.Random(seed)
    inventory = random_network(seed, chance.choice((4, 5, 6)), chance.choice((7, 8)), mixed=True)
    ((name, its),) = inventory.services.items()
    # The same nodes with room and no groups, so that there is a plan to start from.
    roomy = {
        k: replace(v, capacity=10**12, srlgs=(), directed=False, drained=False)
        for k, v in inventory.links.items()
    }
    able = {k: replace(v, functions=frozenset(Function)) for k, v in inventory.nodes.items()}
    before, _ = route_services(replace(inventory, links=roomy, nodes=able))
    if before.blocked:
        return False
    inventory = drain(inventory, chance.choice(before.protected[name].route.arcs).link)
    routing, _ = replanned(inventory, before)
    outcome, fewest = routing.outcomes[name], fewest_exposures(inventory, its)
    if isinstance(outcome, Blocked):
        assert fewest is None
        return False
    assert len(getattr(outcome, "exposed_to", ())) == fewest
    assert replanned(inventory, routing)[1].moved == {}
    return isinstance(outcome, Degraded) and outcome.proven


@pytest.mark.slow
def test_exposure_is_true_and_least_on_random_networks():
    assert sum(map(compare_with_brute_force, range(120))) > 40


RING = ["sa", "at", "sb", "bt"]


def test_a_drained_ring_exposes_the_other_way_round_and_keeps_three_sub_flows():
    ring = topology(RING, service("x"))
    routing, replan = replanned(drain(ring, "sa"), planned(ring))
    assert exposed_names(routing.degraded["x"]) == ["bt", "sb"]
    assert not routing.degraded["x"].route.lacks_subflow
    assert (replan.lost, replan.moved) == ((), {"x": "link sa (s<->a) is drained"})


def test_a_and_b_suffice_where_there_is_no_room_for_a_third_sub_flow():
    ring = topology([link(name, 10) for name in RING], service("x"))
    routing, _ = replanned(drain(ring, "sa"), planned(ring))
    assert [bool(flow.sections) for flow in routing.degraded["x"].route.subflows] == [1, 1, 0]


def test_a_spare_sub_flow_never_takes_the_capacity_that_another_service_needs():
    ring = topology([link(name, 25) for name in RING], service("x"), service("y"))
    routing, _ = replanned(drain(ring, "sa"), planned(ring))
    assert [o.route.lacks_subflow for o in routing.degraded.values()] == [False, True]


def test_the_service_stays_protected_beyond_the_exposed_link():
    network = topology(["sm", "sm2", "ma", "at", "mb", "bt"], service("x"))
    routing, _ = replanned(drain(network, "sm2"), planned(network))
    assert exposed_names(routing.degraded["x"]) == ["sm"]


def test_groups_and_nodes_are_named_where_they_count():
    links = [link("sa"), link("at"), link("sb", srlgs=("duct",)), link("bt")]
    ring = topology(links, service("x"), service("y", protect=Protect.NODE))
    routing, _ = replanned(drain(ring, "sa"), planned(ring))
    assert exposed_names(routing.degraded["x"]) == ["bt", "duct", "sb"]
    assert exposed_names(routing.degraded["y"]) == ["b", "bt", "duct", "sb"]


def test_a_degraded_route_stays_off_what_the_service_must_avoid():
    network = topology([*RING, "sc", "ct"], service("x", avoid=("c",)))
    routing, _ = replanned(drain(network, "sa"), planned(network))
    assert exposed_names(routing.degraded["x"]) == ["bt", "sb"]


def test_a_degraded_route_keeps_to_the_delay_bound_even_at_the_price_of_more_exposure():
    delays = {"sm": 1, "sm2": 1, "mt": 1, "mt2": 1, "mt3": 9}
    links = [link(name, delay_ms=Decimal(ms)) for name, ms in delays.items()]
    network = topology(links, service("x", max_delay_ms=Decimal(5)), service("y"))
    routing, _ = replanned(drain(network, "sm2", "mt2"), planned(network))
    assert exposed_names(routing.degraded["x"]) == ["mt", "sm"]
    assert exposed_names(routing.degraded["y"]) == ["sm"]
    assert replanned(drain(network, "mt", "mt2"), planned(network))[1].lost == ("x",)


def test_a_service_that_can_be_protected_leaves_another_enough_to_keep_running():
    links = [link("sa"), link("at"), link("sb", 20), link("bt", 20), link("sc", 10), link("ct", 10)]
    network = topology(links, service("big", 20, avoid=("c",)), service("x", priority=1))
    before, _ = route_services(replace(network, services={"big": network.services["big"]}))
    before, _ = route_services(network, before)
    routing, replan = replanned(drain(network, "sa"), before)
    assert not replan.lost and routing.carried.keys() == {"big", "x"}


def test_only_planned_and_allowed_services_are_degraded():
    ring = topology(RING, service("x"), service("y"))
    grown = drain(topology(RING, service("x"), service("y"), service("new")), "sa")
    routing, replan = replanned(grown, planned(ring), may_degrade=["x", "new"])
    assert (list(routing.degraded), list(routing.blocked)) == (["x"], ["y", "new"])
    assert replan.lost == ("y",)


def test_a_degraded_service_is_lost_if_the_next_plan_does_not_allow_it():
    ring = topology(RING, service("x"))
    during, _ = replanned(drain(ring, "sa"), planned(ring))
    assert replanned(drain(ring, "sa"), during, may_degrade=())[1].lost == ("x",)


def test_a_service_with_no_path_is_lost_even_so():
    ring = topology(RING, service("x"))
    assert replanned(drain(ring, "sa", "bt"), planned(ring))[1].lost == ("x",)


def test_lifting_the_drain_restores_the_original_route_without_any_flag():
    ring = topology(RING, service("x"))
    before = planned(ring)
    during, _ = replanned(drain(ring, "sa"), before)
    after, replan = replanned(ring, during, may_degrade=())
    assert (after, replan.restored, replan.added) == (before, ("x",), ())


DETOUR = [*RING, link("sc", metric=9), link("ct", metric=9)]


def test_detours_are_named_and_only_the_chosen_ones_move_back():
    network = topology(DETOUR, service("x"), service("y"))
    before = planned(network)
    during, replan = replanned(drain(network, "sa"), before)
    after, replan = replanned(network, during)
    assert (replan.moved, list(replan.detours)) == ({}, ["x", "y"])
    back, replan = replanned(network, after, reoptimize_only=["y"])
    assert (list(replan.moved), list(replan.detours)) == (["y"], ["x"])
    assert back.protected["y"] == before.protected["y"]


def test_reoptimizing_keeps_degraded_services_running():
    network = topology([*DETOUR, "tu", "tu2"], service("x"), service("far", ends="su"))
    first, _ = replanned(drain(network, "sa", "tu"), planned(network))
    second, replan = replanned(drain(network, "tu"), first, reoptimize=True)
    assert list(replan.moved) == ["x", "far"]
    assert exposed_names(second.degraded["far"]) == ["tu2"]
    assert replanned(drain(network, "tu"), first)[1].moved == {}
    assert list(replanned(drain(network, "tu"), first, reoptimize_only=["far"])[1].moved) == ["far"]


def drain_and_undrain(seed):
    """Returns whether a service was degraded meanwhile."""
    inventory = random_network(seed, 7, 10, services=8, gigabits=(20, 30, 40))
    before, _ = route_services(inventory)
    inventory = replace(inventory, services={n: o.service for n, o in before.protected.items()})
    drained = drain(inventory, random.Random(seed).choice(list(inventory.links)))
    during, _ = replanned(drained, before)
    if during.blocked:
        return False
    assert replanned(drained, during)[1].moved == {}
    after, _ = replanned(inventory, during, may_degrade=())
    assert after.protected.keys() == before.protected.keys()
    return bool(during.degraded)


@pytest.mark.slow
def test_full_networks_settle_during_a_drain_and_are_protected_again_after_it():
    assert sum(map(drain_and_undrain, range(15))) > 5
