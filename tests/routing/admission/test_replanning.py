"""Re-plans move only what they must, and say why."""

import random
from dataclasses import replace

import pytest

from benchmarks.networks import document, inventory_of
from rfd_deploy.cli.views.planning.replan import show_savings
from rfd_deploy.inventory.model import Function, Protect
from rfd_deploy.routing.admission import reservations
from rfd_deploy.routing.model import Replan
from tests.routing.builders import G, changed, link, random_network, routed, service, topology
from tests.routing.oracle import BruteForce

THREE = ["st1", "st2", "st3"]
SPARE = link("st4", metric=5)


def routes(routing):
    return {name: outcome.route for name, outcome in routing.protected.items()}


def links_of(route):
    return {arc.link for arc in route.arcs}


def with_links(inventory, *links):
    return replace(inventory, links={**inventory.links, **{item.name: item for item in links}})


def with_services(inventory, *services):
    """They go at the top of the file."""
    return replace(inventory, services={**{s.name: s for s in services}, **inventory.services})


def replanned(inventory, previous, **options):
    """Whatever came of it, one more plan must change nothing."""
    routing, replan = routed(inventory, previous, **options)
    again, nothing = routed(inventory, routing)
    assert again == routing
    assert (nothing.added, nothing.removed, nothing.lost, nothing.moved) == ((), (), (), {})
    return routing, replan


def busy(seed):
    return random_network(seed, 8, 16, 7, mixed=seed % 2, gigabits=(10, 20, 30, 60))


@pytest.mark.parametrize("seed", range(8))
def test_additions_and_shuffles_move_nothing(seed):
    inventory = busy(seed)
    before, _ = replanned(inventory, None)
    chance = random.Random(seed)
    services = [replace(s, priority=chance.randint(0, 5)) for s in inventory.services.values()]
    services.append(service("new", ends=("n0", "n4"), priority=9))
    chance.shuffle(services)
    inventory = replace(inventory, services={s.name: s for s in services})
    for edited in (inventory, with_links(inventory, replace(link("short"), a="n0", b="n4"))):
        after, replan = replanned(edited, before)
        assert routes(before).items() <= routes(after).items()
        assert after.order[: len(before.order)] == before.order
        assert (replan.moved, replan.lost) == ({}, ())


@pytest.mark.parametrize("seed", range(8))
def test_draining_a_link_moves_just_its_services(seed):
    inventory = busy(seed)
    before, _ = routed(inventory)
    drained = next(iter(routes(before).values())).arcs[0].link
    _, replan = replanned(changed(inventory, "links", drained, drained=True), before)
    users = {name for name, route in routes(before).items() if drained in links_of(route)}
    assert {*replan.moved, *replan.lost} == users
    a, b = inventory.links[drained].a, inventory.links[drained].b
    assert set(replan.moved.values()) <= {f"link {drained} ({a}<->{b}) is drained"}


def test_optimal_stays_true_to_an_edited_network():
    claims = set()
    for seed in range(40):
        inventory = random_network(seed, 5, 9, mixed=True, gigabits=(10, 100))
        before, _ = routed(inventory)
        edited = changed(inventory, "links", "l0", metric=30)
        edited = changed(edited, "links", "l1", drained=True)
        for now in routed(edited, before)[0].protected.values():
            assert now.bound == BruteForce(edited, now.service).optimum(), seed
            claims.add(now.optimal)
    assert claims == {True, False}


def test_a_cheaper_link_is_left_to_reoptimize():
    inventory = topology(["st1", "st2", SPARE], service("x"))
    before, first = routed(inventory)
    assert first == Replan(("x",), (), (), {})
    inventory = with_links(inventory, link("st3"))
    kept, replan = replanned(inventory, before)
    assert (kept.outcomes["x"].cost, kept.outcomes["x"].optimal) == (4, False)
    assert (replan.reoptimize_saving, replan.saving_estimated) == (1, False)
    fresh, replan = replanned(inventory, kept, reoptimize=True)
    assert fresh == routed(inventory)[0]
    assert replan.moved == {"x": "routed afresh, at a cost of 3 where it was 4"}


def test_a_removed_service_leaves_a_saving():
    links = [*(link(name, 5) for name in THREE), *(link(f"st{n}", metric=5) for n in (4, 5, 6))]
    before, _ = routed(topology(links, service("x"), service("y")))
    after, replan = replanned(topology(links, service("y")), before)
    assert (replan.removed, replan.reoptimize_saving) == (("x",), 12)
    assert (after.outcomes["y"].cost, after.outcomes["y"].bound) == (15, 3)


@pytest.mark.parametrize("seed", range(8))
def test_the_saving_is_what_reoptimize_saves(seed):
    inventory = random_network(seed, 8, 14, 6, gigabits=(30, 100))
    before, _ = routed(inventory)
    inventory = with_links(inventory, replace(link("short", 20), a="n0", b="n4"))
    kept, replan = routed(inventory, before)
    fresh, _ = routed(inventory, kept, reoptimize=True)
    saved = sum(o.cost - fresh.outcomes[name].cost for name, o in kept.protected.items())
    assert replan.reoptimize_saving == saved


EDITS = {
    "link st1 no longer joins s and t": lambda i: changed(i, "links", "st1", b="a"),
    "link st1 (s->t) is one-way": lambda i: changed(i, "links", "st1", directed=True),
    "link st1 (s<->t) no longer has room for it": lambda i: changed(i, "links", "st1", capacity=G),
    "node a is drained": lambda i: changed(i, "nodes", "a", drained=True),
    "a failure of group g would take two of its sub-flows": lambda i: with_links(
        i, link("st1", metric=2, srlgs=("g",)), link("sa", srlgs=("g",))
    ),
}


@pytest.mark.parametrize("reason", EDITS)
def test_a_service_that_must_move_keeps_two_subflows(reason):
    links = [link("st1", metric=2), link("st2", metric=2), "sa", "at", link("st4", metric=3)]
    inventory = topology(links, service("x"))
    before, _ = routed(inventory)
    after, replan = replanned(EDITS[reason](inventory), before)
    assert replan.moved == {"x": reason}
    pairs = zip(routes(before)["x"].subflows, routes(after)["x"].subflows, strict=True)
    assert sum(old == new for old, new in pairs) == 2


def test_keeping_subflows_may_cost_more_and_says_so():
    inventory = topology([link(name, metric=5) for name in THREE], service("x"))
    before, _ = routed(inventory)
    inventory = topology(
        [*(link(n, metric=5) for n in THREE[:2]), "st4", "st5", "st6"], service("x")
    )
    moved = replanned(inventory, before)[0].outcomes["x"]
    assert (moved.cost, moved.bound, moved.optimal) == (11, 3, False)


def test_new_demands_on_a_route_move_it():
    links = [*(link(f"sm{n}", metric=5) for n in range(3)), "mt1", "mt2", link("st", metric=50)]
    inventory = topology(links, service("x"))
    before, _ = routed(inventory)
    for edit, reason in (
        (("services", "x", {"protect": Protect.NODE}), "a failure of node m would take two"),
        (("services", "x", {"target": "m"}), "its ends changed"),
        (("nodes", "m", {"functions": frozenset({Function.SPLIT})}), "node m lacks the splitter"),
    ):
        _, replan = replanned(changed(inventory, *edit[:2], **edit[2]), before)
        assert replan.moved["x"].startswith(reason)


def test_when_a_link_shrinks_the_fewest_move():
    services = service("big", 40), service("a"), service("b"), service("c")
    inventory = topology([*THREE, SPARE], *services)
    before, _ = routed(inventory)
    _, replan = replanned(changed(inventory, "links", "st1", capacity=20 * G), before)
    assert list(replan.moved) == ["big"]
    inventory = changed(inventory, "services", "big", priority=1)
    _, replan = replanned(changed(inventory, "links", "st1", capacity=30 * G), before)
    assert list(replan.moved) == ["c"]


def test_more_move_if_that_loses_none():
    services = service("big", 40), service("a"), service("b"), service("c")
    inventory = topology([link(name, 35) for name in THREE], *services)
    before, _ = routed(inventory)
    _, replan = replanned(with_links(inventory, link("st1", 20), link("st4", 15)), before)
    assert (list(replan.moved), replan.lost) == (["a", "b", "c"], ())


def test_a_growing_service_pushes_nobody_out():
    inventory = topology([link(name, 10) for name in THREE], service("x", priority=9), service("y"))
    before, _ = routed(inventory)
    grown = changed(inventory, "services", "x", bandwidth=12 * G)
    after, replan = replanned(grown, before)
    assert (replan.lost, routes(after)) == (("x",), {"y": routes(before)["y"]})
    _, replan = replanned(with_links(grown, *(link(f"st{n}") for n in (4, 5, 6))), before)
    assert replan.moved == {"x": "link st1 (s<->t) has no room for it to grow"}


@pytest.mark.parametrize("reoptimize", [False, True])
def test_a_newcomer_pushes_nobody_out(reoptimize):
    inventory = topology([*(link(name, 5) for name in THREE), link("st4", 5, 5)], service("old"))
    before, _ = routed(inventory)
    inventory = changed(
        with_services(inventory, service("new", priority=9)), "links", "st1", drained=True
    )
    after, replan = replanned(inventory, before, reoptimize=reoptimize)
    assert (after.order, replan.lost) == (("old",), ())


def test_reoptimize_loses_no_planned_service():
    # Routed first, `roams` would take the only links that `stuck` has.
    links = [link("ab1", 10), link("ab2", 10), "sa1", "sa2", "bt1", "bt2"]
    links += [link("st1", 10, 50), link("st2", 10, 50), link("uv1", metric=3), "uv2"]
    stuck = service("stuck", ends="ab")
    roams = service("roams", bidirectional=False)
    links[2:6] = [replace(link(name), directed=True) for name in links[2:6]]
    inventory = topology(links, stuck, roams, service("other", ends="uv"))
    before, _ = routed(inventory)
    inventory = with_links(changed(inventory, "services", "roams", priority=1), link("uv3"))
    assert list(routed(inventory)[0].blocked) == ["stuck"]
    after, replan = replanned(inventory, before, reoptimize=True)
    assert (after.blocked, list(replan.moved)) == ({}, ["other"])


@pytest.mark.parametrize(("old", "new"), [("at1", "at2"), ("at2", "at1")])
def test_a_subflow_that_must_change_reuses_its_arcs(old, new):
    links = [link(name, 5) for name in ("st1", "st2", "sa", old, "sb", "ba")]
    inventory = topology(links, service("x"))
    before, _ = routed(inventory)
    inventory = changed(with_links(inventory, link(new, 5)), "links", "sa", drained=True)
    assert old in links_of(routes(replanned(inventory, before)[0])["x"])


def test_a_move_prefers_room_beside_the_old_route():
    links = [link(f"st{n}", 5) for n in range(6)]
    before, _ = routed(topology(links, service("x")))
    after, _ = replanned(topology(links, service("x", ends="ts")), before)
    assert links_of(routes(before)["x"]).isdisjoint(links_of(routes(after)["x"]))


def test_adding_one_service_to_many_takes_few_searches(monkeypatch):
    many = inventory_of(document("sndlib/nobel-eu", 201, "300G"))
    before, _ = routed(replace(many, services=dict(list(many.services.items())[:200])))
    assert before.blocked
    searches = []
    search = reservations.RouteSearch
    monkeypatch.setattr(
        reservations, "RouteSearch", lambda *args: searches.append(args) or search(*args)
    )
    _, replan = routed(many, before)
    assert (len(searches), replan.reoptimize_saving, replan.saving_estimated) == (1, 0, True)


def test_the_saving_of_a_large_plan_is_the_sum_of_its_detours():
    many = inventory_of(document("sndlib/nobel-eu", 150))
    before, _ = routed(changed(many, "links", "l0", metric=5000), compare=False)
    _, replan = routed(many, before, compare=False)
    assert replan.saving_estimated
    assert replan.reoptimize_saving == sum(replan.detours.values()) > 0


def test_a_service_that_moves_leaves_the_next_its_subflows():
    links = [link("st1", 10), *(link(f"st{n}", 5, metric=n) for n in range(2, 6))]
    inventory = topology(links, service("x"), service("y"))
    before, _ = routed(inventory)
    spares = link("st6", 5, metric=8), link("st7", 5, metric=9)
    edited = changed(with_links(inventory, *spares), "links", "st1", drained=True)
    after, _ = replanned(edited, before)
    assert links_of(routes(after)["y"]) == {"st4", "st5", "st7"}
    assert (after.outcomes["x"].cost, after.outcomes["x"].bound) == (13, 9)


def test_the_saving_counts_blocked_services_that_would_get_in_ahead(capsys):
    metrics = {"su": 1, "ut": 9, "st": 21}
    links = [link(f"{ends}{n}", 10, m, directed=True) for ends, m in metrics.items() for n in "12"]
    old = service("old", bidirectional=False)
    before, _ = routed(topology(links, old))
    inventory = topology(links, old, service("new", ends="su", bidirectional=False, priority=1))
    kept, replan = routed(inventory, before)
    fresh, _ = routed(inventory, kept, reoptimize=True)
    assert (list(kept.blocked), fresh.blocked) == (["new"], {})
    assert replan.reoptimize_saving == 40 - fresh.outcomes["old"].cost == -44
    show_savings(inventory, inventory, kept, replan, everything=False)
    assert "would save nothing: the cost would rise by 44." in capsys.readouterr().out


def test_reoptimize_gives_a_newcomer_nothing_that_would_save_a_planned_service():
    links = [link(name, 10) for name in ("sa1", "sa2", "at1", "at2")]
    links += [link("st1", 10, 50), link("st2", 10, 50)]
    links = [replace(each, directed=True) for each in links]
    roams, grows, new = (
        service(name, rate, ends, bidirectional=False, priority=priority)
        for name, rate, ends, priority in (("r", 5, "st", 0), ("g", 5, "sa", 1), ("n", 5, "sa", 2))
    )
    before, _ = routed(topology(links, roams, grows))
    inventory = topology(links, roams, replace(grows, bandwidth=10 * G), new)
    assert routed(inventory, before)[1].lost == ("g",)
    after, replan = routed(inventory, before, reoptimize=True)
    assert (replan.lost, list(after.blocked)) == ((), ["n"])


def test_asking_for_node_protection_pushes_nobody_out():
    links = [link(name, 5) for name in ("sa1", "sa2", "sa3", "at1", "at2", "at3")]
    links += [link(f"st{n}", 5, metric) for n, metric in enumerate((5, 5, 5, 50, 50, 50))]
    inventory = topology(links, service("strict", priority=9), service("plain"))
    before, _ = routed(inventory)
    inventory = changed(inventory, "services", "strict", protect=Protect.NODE)
    for name in ("st0", "st1", "st2", "sa1", "sa2", "sa3"):
        inventory = changed(inventory, "links", name, drained=True)
    assert routed(inventory, before)[1].lost == ("strict",)
