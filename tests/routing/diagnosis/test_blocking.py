"""Blocked services: the reason, what is proven, and that the remedy works."""

import re
from dataclasses import replace

import pytest

from rfd_deploy.inventory.model import Function, MergerMode, Protect
from rfd_deploy.inventory.units import parse_rate
from rfd_deploy.routing.search.cheapest import RouteSearch
from tests.routing.builders import (
    G,
    changed,
    link,
    outcome,
    random_network,
    routed,
    service,
    topology,
)


def remedied(inventory, remedy):
    """Do what the sentence says."""
    without_ends = re.sub(r" \(\S+->\S+\)", "", remedy)
    for step in without_ends.lower().removesuffix(".").split("; "):
        if step.startswith("upgrade"):
            for name, rate in re.findall(r"(\w+) to ([\d.]+\w)", step):
                inventory = changed(inventory, "links", name, capacity=parse_rate(rate.upper()))
        elif match := re.match(r"return (\w+) (\w+) to service", step):
            inventory = changed(inventory, match[1] + "s", match[2], drained=False)
        elif match := re.match(r"let (.*) split and merge", step):
            for name in re.split(", | and ", match[1]):
                able = {"functions": frozenset(Function), "merger_modes": frozenset(MergerMode)}
                inventory = changed(inventory, "nodes", name, **able)
        else:
            number, rate, a, b = re.match(
                r"add (\w+) (\S+) links? between (\w+) and (\w+)", step
            ).groups()
            for _ in range(1 if number == "a" else int(number)):
                new = replace(
                    link(f"new{len(inventory.links)}", parse_rate(rate.upper()) / G), a=a, b=b
                )
                inventory = replace(inventory, links={**inventory.links, new.name: new})
    return inventory


DUCT = {"srlgs": ("duct",)}
BLOCKED = {
    "too little capacity": (
        topology([link("st1"), link("st2", 7)], service("x")),
        "Too little is free from s to t: every path crosses st1 (s<->t, 100G free) or"
        " st2 (s<->t, 7G free), and 10G must still get through when one of them fails.",
        "Upgrade st2 (s<->t) to 10G.",
    ),
    "scraps of capacity": (
        topology([link(f"st{n}", 4) for n in (1, 2)] + ["st3"], service("x")),
        "Too little is free from s to t: every path crosses st3 (s<->t, 100G free),"
        " st1 (s<->t, 4G free) or st2 (s<->t, 4G free), and 10G must still get through when one of"
        " them fails; a link with under 5G free is of no use.",
        "Upgrade st1 (s<->t) to 10G.",
    ),
    "a bridge": (
        topology(["sa1", "sa2", "at"], service("x")),
        "Every path from s to t crosses link at (a<->t, 100G free), a single point of failure.",
        "Add a 10G link between a and t.",
    ),
    "no path": (
        topology(["sa"], service("x"), t={}),
        "No usable path leads from s to t.",
        "Add 2 10G links between s and t.",
    ),
    "a drained link": (
        topology(["st1", link("st2", drained=True)], service("x")),
        "Every path from s to t crosses link st1 (s<->t, 100G free), a single point of failure;"
        " link st2 (s<->t) is drained.",
        "Return link st2 (s<->t) to service.",
    ),
    "a drained end": (
        topology(["st1", "st2"], service("x"), t={"drained": True}),
        "Its end t is drained.",
        "Return node t to service.",
    ),
    "a one-way link": (
        topology(["st1", link("st2", directed=True)], service("x")),
        "Every path from s to t crosses link st1 (s<->t, 100G free), a single point of failure;"
        " link st2 (s->t) is one-way.",
        "Add a 10G link between s and t.",
    ),
    "a node": (
        topology(["sm1", "sm2", "mt1", "mt2"], service("x", protect=Protect.NODE)),
        "Every path from s to t crosses node m, a single point of failure.",
        "Add a 10G link between s and t.",
    ),
    "a duct": (
        topology([link("sa", **DUCT), link("sb", **DUCT), "at", "bt", "ab"], service("x")),
        "Every path from s to t crosses shared-risk group duct:"
        " sa (s<->a, 100G free) and sb (s<->b, 100G free).",
        "Add a 10G link between s and a, in no shared-risk group.",
    ),
    "too little beside a duct": (
        topology([link("st1", **DUCT), link("st2", **DUCT), link("st3", 5)], service("x")),
        "If shared-risk group duct fails, the 10G from s to t does not fit in what is left:"
        " st3 (s<->t, 5G free).",
        "Upgrade st3 (s<->t) to 10G.",
    ),
    "no splitter": (
        topology(["st1", "st2"], service("x"), s={"functions": frozenset({Function.CODE})}),
        "There are no three disjoint paths with room for it, and the nodes where an island would"
        " have to start or end cannot split or merge.",
        "Let s split and merge.",
    ),
}


@pytest.mark.parametrize(("inventory", "reason", "remedy"), BLOCKED.values(), ids=BLOCKED)
def test_a_blocked_service_gets_a_reason_and_a_remedy(inventory, reason, remedy):
    blocked = outcome(inventory)
    assert (blocked.reason, blocked.remedies, blocked.proven) == (reason, (remedy,), True)
    assert outcome(remedied(inventory, remedy)).optimal


def test_the_bottleneck_is_what_earlier_services_left():
    inventory = topology([link("st1", 14), link("st2", 30)], service("first"), service("second"))
    blocked = routed(inventory)[0].blocked["second"]
    assert blocked.bottleneck == ("st1", "st2")
    assert "st2 (s<->t, 20G free) or st1 (s<->t, 4G free)" in blocked.reason
    assert blocked.remedies == ("Upgrade st1 (s<->t) to 20G.",)


@pytest.mark.slow
def test_every_remedy_lets_its_service_in():
    tried = 0
    for seed in range(20):
        inventory = random_network(seed, 7, 12, 4, mixed=True, gigabits=(5, 10, 20, 30))
        routing, _ = routed(inventory, compare=False)
        for name, blocked in routing.blocked.items():
            (remedy,) = blocked.remedies
            services = {n: s for n, s in inventory.services.items() if n in (name, *routing.order)}
            mended = remedied(replace(inventory, services=services), remedy)
            assert not routed(mended, routing, compare=False)[0].blocked, (seed, remedy)
            tried += 1
    assert tried > 25


def test_a_remedy_is_tried_without_a_search_for_the_cheapest_route(monkeypatch):
    searches = []
    cheapest = RouteSearch.cheapest
    monkeypatch.setattr(
        RouteSearch, "cheapest", lambda self: searches.append(self) or cheapest(self)
    )
    links = [link("st1", **DUCT), link("st2", **DUCT), link("st3", 5, metric=9)]
    assert outcome(topology(links, service("x"))).remedies == ("Upgrade st3 (s<->t) to 10G.",)
    assert len(searches) == 1


def test_out_of_time_is_none_found():
    # Only one route fits, and it is not the cheapest for ample capacity.
    links = [link("sm1", 5), link("sm2", 5), link("sm3", 5, metric=9), "mt1", "mt2"]
    inventory = topology(links, service("x"))
    assert outcome(inventory).cost == 15
    blocked = outcome(inventory, time_limit=0)
    assert not blocked.proven
    assert "--time-limit" in blocked.reason
    assert not blocked.remedies


def test_groups_that_only_a_wider_split_would_survive_are_none_found():
    # Each group leaves one of four links, so every link would have to carry two sub-flows.
    links = [link(f"st{n}", srlgs=tuple(f"g{k}" for k in range(4) if k != n)) for n in range(4)]
    blocked = outcome(topology(links, service("x")))
    assert not blocked.proven
    assert blocked.reason.startswith("No route was found.")
