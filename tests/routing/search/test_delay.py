"""Delay bounds and avoid lists, against brute force."""

import itertools
import random
from collections import Counter
from decimal import Decimal

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Protect
from rfd_deploy.routing.constraints import worst_delay
from rfd_deploy.routing.model import Blocked
from rfd_deploy.routing.topology import connected_topologies
from tests.routing.builders import (
    changed,
    link,
    outcome,
    random_network,
    routed,
    service,
    topology,
)
from tests.routing.oracle import BruteForce, check_route, route_delay, sections_of


def timed_network(seed, size=5, links=8, **options):
    inventory, chance = random_network(seed, size, links, **options), random.Random(seed)
    for name in inventory.links:
        delay = Decimal(chance.randint(0, 40)) / 10
        inventory = changed(inventory, "links", name, delay_ms=delay)
    return inventory


def bounded(inventory, bound):
    return changed(inventory, "services", "s0", max_delay_ms=bound)


def delay_of(inventory, result):
    return route_delay(inventory, result.service, sections_of(result.route))


def test_delays_agree_with_brute_force():
    routes = 0
    for seed in range(80):
        inventory = timed_network(seed, 8, 15, mixed=True)
        if not isinstance(result := outcome(inventory), Blocked):
            (network,) = connected_topologies(inventory)
            assert worst_delay(network, result.service, result.route) == delay_of(inventory, result)
            routes += 1
    assert routes > 30


@pytest.mark.slow
@pytest.mark.parametrize("mixed", [False, True], ids=["plain", "groups and limited nodes"])
def test_a_bounded_service_gets_the_cheapest_route_that_meets_its_bound(mixed):
    seen = Counter()
    for seed in range(90):
        inventory = timed_network(seed, mixed=mixed, gigabits=(5, 10, 100, 100))
        if isinstance(free := outcome(inventory), Blocked) or not delay_of(inventory, free):
            continue
        inventory = bounded(inventory, delay_of(inventory, free) - Decimal("0.1"))
        result = outcome(inventory)
        optimum = BruteForce(inventory, result.service).optimum()
        seen[type(result).__name__] += 1
        if isinstance(result, Blocked):
            assert optimum is None, seed
            best = Decimal(result.remedies[0].removeprefix("Raise max_delay_ms to ").rstrip("."))
            assert f"{best} ms" in result.reason
            assert not isinstance(outcome(bounded(inventory, best)), Blocked), seed
            tighter = bounded(inventory, best - Decimal("0.1"))
            assert BruteForce(tighter, tighter.services["s0"]).optimum() is None, seed
        else:
            assert result.bound <= optimum == result.cost, seed
    assert seen["Blocked"] >= 5 and seen["Protected"] >= 5, seen


@pytest.mark.parametrize("time_limit", [0, 30], ids=["no solver", "solver"])
def test_the_pair_of_least_delay_is_always_good_enough(time_limit):
    for seed in range(25):
        inventory = timed_network(seed, 7, 11, gigabits=(100,))
        inventory = changed(inventory, "services", "s0", protect=Protect.NODE)
        brute = BruteForce(inventory, wanted := inventory.services["s0"])
        paths = [
            p for p in brute.paths(wanted.source, {wanted.source}) if p[-1].head == wanted.target
        ]

        def total(path, key, inventory=inventory):
            return sum(getattr(inventory.links[arc.link], key) for arc in path)

        pair = min(
            (p for p in itertools.combinations(paths, 2) if brute.cheapest([[(q,)] for q in p], 2)),
            key=lambda p: (total(p[0] + p[1], "delay"), total(p[0] + p[1], "metric")),
        )
        bound = max(total(path, "delay") for path in pair)
        result = outcome(bounded(inventory, bound), time_limit=time_limit)
        assert result.cost <= 2 * total(pair[0] + pair[1], "metric"), seed


def test_paths_that_cross_are_paired_to_meet_the_bound():
    delays = {"sm1": 1, "sm2": 5, "mt1": 1, "mt2": 5}
    links = [link(name, delay_ms=Decimal(ms)) for name, ms in delays.items()]
    for nodes in ({}, {"m": {"functions": frozenset()}}):
        assert outcome(topology(links, service("x", max_delay_ms=Decimal(6)), **nodes)).cost == 8


LINKS = [
    link("st1", delay_ms=Decimal(1)),
    link("st2", delay_ms=Decimal(9)),
    link("sa", metric=5, delay_ms=Decimal(1), srlgs=("duct",)),
    link("at", metric=5, delay_ms=Decimal("1.5")),
]


def test_the_delay_check_can_fail():
    inventory = topology(LINKS, service("x"))
    with pytest.raises(AssertionError):
        check_route(inventory, service("x", max_delay_ms=Decimal(8)), outcome(inventory).route)


def test_a_loose_bound_changes_nothing_and_a_binding_one_is_not_called_optimal():
    loose = outcome(topology(LINKS, service("x", max_delay_ms=Decimal(9))))
    assert (loose.cost, loose.optimal) == (4, True)
    tight = outcome(topology(LINKS, service("x", max_delay_ms=Decimal("2.5"))))
    assert (tight.cost, tight.optimal, tight.bound) == (22, False, 4)
    assert (tight.alternatives.one_plus_one, tight.alternatives.diversity) == (22, None)


def test_a_blocked_service_is_told_the_best_delay():
    result = outcome(topology(LINKS, service("x", max_delay_ms=Decimal(2))))
    assert result.proven
    assert result.reason.endswith("is 2.5 ms.")


def test_the_remedy_for_full_links_upgrades_those_that_are_fast_enough():
    links = [link(name, 1, delay_ms=Decimal(1)) for name in ("st1", "st2")]
    links.append(link("st3", delay_ms=Decimal(9)))
    result = outcome(topology(links, service("x", max_delay_ms=Decimal(2))))
    assert result.remedies == ("Upgrade st1 (s<->t) to 10G and st2 (s<->t) to 10G.",)


@pytest.mark.parametrize("bound", [1, 100], ids=["blocked", "routed"])
@pytest.mark.parametrize("known", [{}, {"length_km": Decimal(10), "length_assumed": True}])
def test_a_bound_over_a_link_of_unknown_delay_is_an_error(bound, known):
    wanted = service("x", max_delay_ms=Decimal(bound))
    with pytest.raises(InputError, match=r"link 'st3'.* delay is unknown"):
        outcome(topology([LINKS[1], link("st3", **known)], wanted))


def test_a_link_of_unknown_delay_elsewhere_does_no_harm():
    assert outcome(topology([*LINKS, "ab"], service("x", max_delay_ms=Decimal(3)))).cost == 22


@pytest.mark.parametrize("name", ["sa", "a", "duct"])
def test_a_link_a_node_or_a_group_is_avoided(name):
    links = [link("st1"), link("st2", metric=90), *LINKS[2:]]
    assert outcome(topology(links, service("x"))).cost == 22
    assert outcome(topology(links, service("x", avoid=(name,)))).cost == 182
    blocked = outcome(topology(links, service("x", avoid=(name, "st2"))))
    assert "it must avoid link st2" in blocked.reason


@pytest.mark.parametrize(
    ("kind", "name", "changes", "why"),
    [
        ("services", "x", {"max_delay_ms": Decimal(3)}, "can reach 9 ms, over its bound of 3 ms"),
        ("services", "x", {"avoid": ("st2",)}, "it must avoid link st2"),
        ("links", "st2", {"delay_ms": Decimal(11)}, "can reach 11 ms, over its bound of 10 ms"),
    ],
)
def test_a_planned_service_moves_when_its_route_breaks_a_limit(kind, name, changes, why):
    inventory = topology(LINKS, service("x", max_delay_ms=Decimal(10)))
    before, _ = routed(inventory)
    _, replan = routed(changed(inventory, kind, name, **changes), before)
    assert why in replan.moved["x"]


def test_a_blocked_service_gets_in_once_a_link_is_faster():
    inventory = topology(LINKS, service("x", max_delay_ms=Decimal(2)))
    before, _ = routed(inventory)
    faster = changed(inventory, "links", "at", delay_ms=Decimal(1))
    assert routed(faster, before)[1].added == ("x",)


def test_the_pair_of_least_delay_is_found_where_the_cheapest_pair_shares_a_group():
    slow = [link(name, delay_ms=Decimal(9), srlgs=("duct",)) for name in ("st1", "st2")]
    fast = [link(name, 10, 5, delay_ms=Decimal(1)) for name in ("st3", "st4")]
    inventory = topology(slow + fast, service("x", max_delay_ms=Decimal(1)))
    assert outcome(inventory, time_limit=0).cost == 20


def degraded_by_a_drain(spare, bound):
    """What becomes of a planned service once only the `spare` links are left."""
    links = [link(name, delay_ms=Decimal(0)) for name in ("st1", "st2")]
    inventory = topology([*links, *spare], service("x", max_delay_ms=Decimal(bound)))
    before, _ = routed(inventory)
    for name in ("st1", "st2"):
        inventory = changed(inventory, "links", name, drained=True)
    return routed(inventory, before, may_degrade=["x"])[0].outcomes["x"]


def test_a_degraded_service_keeps_a_bound_of_zero():
    spare = [link("st3", metric=5, delay_ms=Decimal(1)), link("st4", metric=9, delay_ms=Decimal(0))]
    assert {arc.link for arc in degraded_by_a_drain(spare, 0).route.arcs} == {"st4"}


def test_a_degraded_service_over_a_link_of_unknown_delay_is_an_error_too():
    with pytest.raises(InputError, match=r"link 'st3'.* delay is unknown"):
        degraded_by_a_drain([link("st3", metric=5)], 5)
