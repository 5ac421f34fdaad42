"""Many services: who books first, and what they take."""

from fractions import Fraction

from rfd_deploy.routing.link_load import link_loads
from rfd_deploy.routing.model import Alternatives, Arc
from tests.routing.builders import changed, link, routed, service, topology

NARROW = [link("st1", 10), link("st2", 10)]


def test_priority_and_then_the_file_decide():
    inventory = topology(NARROW, service("b"), service("a"), service("c"))
    assert routed(inventory)[0].order == ("b",)
    assert routed(changed(inventory, "services", "c", priority=1))[0].order == ("c",)


def test_a_bidirectional_service_needs_room_both_ways():
    back = service("back", ends="ts", bidirectional=False)
    assert routed(topology(NARROW, back, service("out", bidirectional=False)))[0].blocked == {}
    assert routed(topology(NARROW, back, service("out")))[0].order == ("back",)
    assert routed(topology(NARROW, service("out"), back))[0].order == ("out",)


def test_loads_are_exact_to_the_half_bit():
    inventory = topology(["st1", "st2", "st3"], service("x", bidirectional=False), service("y"))
    inventory = changed(
        changed(inventory, "services", "x", bandwidth=3), "services", "y", bandwidth=4
    )
    loads = link_loads(routed(inventory)[0])
    assert len(loads) == 6
    assert (loads[Arc("st1", "s", "t")], loads[Arc("st1", "t", "s")]) == (Fraction(7, 2), 2)


def test_alternatives_see_only_what_is_left():
    inventory = topology([link(f"st{n}", 10) for n in range(3)], service("x"), service("y"))
    routing, _ = routed(inventory)
    assert [o.alternatives for o in routing.outcomes.values()] == [
        Alternatives(4, 3),
        Alternatives(None, 3),
    ]
    assert routed(inventory, compare=False)[0].outcomes["x"].alternatives is None


def test_progress_counts_up_to_the_total():
    calls = []
    routed(topology(NARROW, service("x"), service("y")), progress=lambda *call: calls.append(call))
    assert calls == [
        *(("Routing", done, 2) for done in range(3)),
        ("Explaining blocked services", 1, 1),
    ]


def test_an_inventory_without_services_routes_nothing():
    assert routed(topology(NARROW))[0].outcomes == {}
