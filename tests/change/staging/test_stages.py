import random
import re
from dataclasses import replace

import pytest

from rfd_deploy.change.build import change_against, make_change, make_transition
from rfd_deploy.change.diff import ServiceAction
from rfd_deploy.change.model import Stage, StageKind
from rfd_deploy.change.state import config_text, plan_state
from rfd_deploy.configs.items import ItemKey
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.forwarding.windows import packets_in_flight
from tests.change.networks import edited, example, fan, replanned, service, with_links
from tests.change.oracle import check, is_valid
from tests.support import planned

MOVE = ["make", "switch", "break"]


def kinds(change):
    return [stage.kind for stage in change.stages]


def risks(change):
    return {(risk.service, risk.cause, risk.hit) for risk in change.risks}


def staged(old, new):
    """The change between two inventories. It and its rollback are checked."""
    first, second = replanned(old, new)
    change = change_against(second, first)
    cables = replace(second.inventory, links={**first.inventory.links, **second.inventory.links})
    check(change, cables)
    check(make_transition(second.inventory, change.nodes, change.after, change.before), cables)
    return change


def between(old, new):
    """The change between two plans that were made apart."""
    plan = planned(new)
    change = change_against(plan, planned(old))
    check(change, plan.inventory)
    return change


@pytest.mark.parametrize(
    ("old", "new"),
    [([], ["x"]), (["x"], []), (["x"], ["x", "y"]), (["x", "y"], ["y"])],
    ids=["first", "last", "one more", "one fewer"],
)
def test_adding_or_removing_takes_one_stage(old, new):
    change = staged(*({**fan(), "services": [service(n) for n in names]} for names in (old, new)))
    assert kinds(change) == ["all"]
    assert change.hitless and not change.risks


def test_no_change_has_no_stage():
    change = staged(fan(), fan())
    assert not change.diff and not change.stages and change.hitless


def test_a_move_makes_before_it_breaks():
    change = staged(fan(), with_links(fan(), "s-m1", drained=True))
    assert kinds(change) == MOVE
    assert [list(stage.devices) for stage in change.stages] == [
        ["m4", "s", "t"],
        ["s", "t"],
        ["m1", "s", "t"],
    ]
    assert not change.risks
    assert [stage.settle_ms for stage in change.stages] == [0, 6, 0]


def test_the_oracle_refuses_a_move_in_one_stage():
    first, second = replanned(fan(), with_links(fan(), "s-m1", drained=True))
    change = change_against(second, first)
    at_once = Stage(StageKind.ALL, {node: change.after[node] for node in change.diff.devices})
    with pytest.raises(AssertionError):
        check(replace(change, stages=(at_once,)), second.inventory)


def test_the_window_covers_the_old_route_and_the_new_together():
    near = with_links(fan(width=6), "s-m4", "s-m5", "s-m6", length_km=20_000)
    change = staged(near, with_links(near, "s-m1", "s-m2", "s-m3", drained=True))

    def window(state):
        return int(dict(state["t"][ItemKey("decoder", "x")].leaves)["window"])

    needed = packets_in_flight(10**10, 102)
    assert max(window(change.before), window(change.after)) < needed
    assert window(change.stages[0].devices) >= needed
    assert change.hitless


def test_routes_too_far_apart_for_any_window():
    old = fan(service("x", bandwidth="400G"), width=6, capacity="400G")
    old = with_links(old, "s-m4", "s-m5", "s-m6", length_km=20_000)
    change = staged(old, with_links(old, "s-m1", "s-m2", "s-m3", drained=True))
    assert risks(change) == {("x", "window", True)}


def test_a_new_bandwidth_changes_only_windows():
    change = staged(fan(), fan(service("x", bandwidth="40G")))
    assert kinds(change) == ["all"] and not change.risks
    assert change.diff.services == {"x": ServiceAction.CHANGED}


def test_an_old_route_over_a_link_and_a_node_that_left_the_inventory():
    new = fan(width=5)
    new["links"] = new["links"][4:]
    del new["nodes"]["m1"]
    change = staged(fan(width=5), new)
    assert kinds(change) == MOVE and not change.risks
    assert change.before["m1"] and not change.after["m1"]


def test_a_service_waits_for_the_room_that_another_leaves():
    x, y = service("x", priority=1), service("y")
    old = fan(x, y, width=7, capacity="5G")
    change = between(old, with_links(old, "s-m1", drained=True))
    assert kinds(change).count("switch") > 1
    assert not change.risks


def test_two_services_that_trade_full_links_cannot_be_hitless():
    change = between(
        fan(service("x", priority=1), service("y"), width=6, capacity="5G"),
        fan(service("x"), service("y", priority=1), width=6, capacity="5G"),
    )
    assert risks(change) == {("x", "no-room", True), ("y", "no-room", True)}
    assert "up to 10G on 5G" in change.risks[0].message


@pytest.mark.parametrize(
    ("faster", "km", "capacity", "expected"),
    [
        (["m1"], 1, "5G", {("x", "no-room", False)}),
        (["m1", "m2"], 1, "5G", {("x", "no-room", True)}),
        (["m1", "m2"], 1, "10G", set()),
        (["m1", "m2"], 900, "5G", set()),
    ],
)
def test_a_faster_new_route_overlaps_the_old_one_on_links_that_both_use(
    faster, km, capacity, expected
):
    old = fan(service("x", bidirectional=False), width=3, capacity=capacity)
    spare = {"a": "s", "capacity": "5G", "metric": 150, "length_km": km}
    old["links"] += [spare | {"name": f"spare-{node}", "b": node} for node in faster]
    new = with_links(old, *(f"s-{node}" for node in faster), drained=True)
    assert risks(staged(old, new)) == expected


@pytest.mark.parametrize(("frames", "overlaps"), [({}, False), ({"frame_size": 1518}, True)])
def test_the_load_of_a_stage_includes_headers(frames, overlaps):
    old = fan(service("x", bidirectional=False, **frames), width=3, capacity="10G")
    spare = {"a": "s", "capacity": "6G", "metric": 150, "length_km": 1}
    old["links"] += [spare | {"name": f"spare-{node}", "b": node} for node in ("m1", "m2")]
    assert bool(staged(old, with_links(old, "s-m1", "s-m2", drained=True)).risks) == overlaps


def test_a_removed_service_leaves_before_its_room_is_taken():
    change = staged(fan(width=3, capacity="5G"), fan(service("y"), width=3, capacity="5G"))
    assert kinds(change) == ["make", "switch"]
    assert ItemKey("encoder", "x") not in change.stages[0].devices["s"]
    assert ItemKey("encoder", "y") not in change.stages[0].devices["s"]


def test_a_label_reused_by_its_own_sub_flow_costs_only_protection():
    old = fan(service("x", bidirectional=False), labels="16-18")
    change = staged(old, with_links(old, "s-m1", drained=True))
    assert risks(change) == {("x", "in-place", False)}


def test_a_label_is_not_handed_to_another_service_while_packets_still_carry_it():
    old, new = (fan(service(name), width=3, labels="16-18") for name in "xy")
    change = staged(old, new)
    assert kinds(change)[0] == "stop"
    assert change.stages[0].settle_ms > 0


def test_a_stranded_entry_counts_as_in_use_when_its_label_is_handed_on():
    first, second = (planned(fan(service(name), width=3, labels="16-18")) for name in "xy")
    before = plan_state(first) | {node: {} for node in ("m1", "m2", "m3")}
    change = make_change(second, before, unreachable=["m1", "m2", "m3"])
    assert kinds(change)[0] == "stop"


def test_a_client_port_that_moves_is_a_risk():
    change = staged(fan(), fan(service("x", target_port="et-9")))
    assert risks(change) == {("x", "client-port", True)}
    assert kinds(change) == ["all"]


def test_a_client_port_goes_from_a_removed_service_to_a_new_one():
    old = fan(service("x", source_port="p"), service("z"))
    new = with_links(fan(service("y", source_port="p"), service("z")), "s-m1", drained=True)
    assert risks(staged(old, new)) == {("y", "client-port", True)}


def test_two_services_trade_client_ports():
    change = staged(
        fan(service("x", source_port="p"), service("y", source_port="q")),
        with_links(
            fan(service("x", source_port="q"), service("y", source_port="p")), "s-m1", drained=True
        ),
    )
    assert risks(change) == {("x", "client-port", True), ("y", "client-port", True)}


def test_a_service_whose_end_moves_is_restarted():
    change = staged(fan(), fan(service("x", source="m1")))
    assert risks(change) == {("x", "end-moves", True)}
    assert kinds(change) == ["stop", "make", "switch"]


def test_the_way_back_is_added_and_taken_away_without_a_hit():
    assert not staged(fan(service("x", bidirectional=False)), fan()).risks
    assert not staged(fan(), fan(service("x", bidirectional=False))).risks


def test_selecting_mergers_that_start_afresh():
    old, new = example("paper-figure-1"), example("paper-figure-1")
    new["services"][0]["merger"] = "select"
    assert ("figure-1", "selector", True) in risks(staged(old, new))


@pytest.mark.parametrize(("dark", "hit"), [(["m1"], False), (["m1", "m2"], True)])
def test_unreachable_nodes_on_the_old_route(dark, hit):
    new = fan(width=5)
    new["nodes"] |= {node: {"drained": True} for node in dark}
    first, second = replanned(fan(width=5), new)
    change = make_change(second, plan_state(first), unreachable=dark)
    assert risks(change) == {("x", "unreachable", hit)}
    assert kinds(change) == MOVE
    assert not any(node in stage.devices for stage in change.stages for node in dark)


@pytest.mark.parametrize(("emptied", "hit"), [(["m1"], False), (["m1", "m2"], True), (["s"], True)])
def test_a_broken_service_is_repaired(emptied, hit):
    plan = planned(fan())
    change = make_change(plan, plan_state(plan) | {node: {} for node in emptied})
    check(change, plan.inventory)
    assert risks(change) == {("x", "broken", hit)}
    assert kinds(change) == ["all"]
    assert change.diff.services == {"x": ServiceAction.CHANGED}


@pytest.mark.parametrize(
    ("node", "old", "new"),
    [
        ("m1", "<out-interface>m1-t", "<out-interface>nowhere"),
        ("m1", "<out-interface>m1-t", "<out-interface>s-m1"),
        ("m1", "<service>x", "<service>y"),
        ("m1", "<sub-flow>E", "<sub-flow>F"),
        ("m1", "<label>", "<label>junk"),
        ("t", "<service>x", "<service>y"),
        ("t", "<window>", "<window>-"),
        ("t", "<client-interface>x", "<client-interface>q"),
        ("s", "<direction>forward", "<direction>reverse"),
        ("s", "<to-decoder/>", ""),
    ],
)
@pytest.mark.slow
def test_nonsense_on_a_device_is_repaired_while_others_move(node, old, new):
    both = fan(service("x"), service("y"))
    first, second = replanned(both, with_links(both, "s-m2", drained=True))
    change = make_change(second, edited(first, plan_state(first), node, old, new))
    state = dict(change.before)
    for stage in change.stages:
        state |= stage.devices
    assert state == plan_state(second)
    assert kinds(change)[-1] == "break"


def test_a_move_over_other_platforms():
    old, new = example("mixed"), example("mixed")
    for link in new["links"]:
        link["capacity"] = "100G"
    change = between(old, new)
    assert kinds(change) == MOVE and not change.risks


def test_one_label_under_two_names_on_other_platforms():
    old = example("mixed")
    old["nodes"]["ham"]["labels"] = "100000-100003"
    old["nodes"]["dus"]["labels"] = "100-101"
    change = staged(old, {**old, "services": [old["services"][0] | {"name": "e-2"}]})
    assert kinds(change)[0] == "stop"


def _random_network(chance):
    names = "abcde"
    pairs = [(a, b) for a in names for b in names if a < b]
    ports = chance.sample("pqrs", 3)
    return {
        "defaults": {"labels": chance.choice(["16-29", "16-40", "16-9999"])},
        "nodes": {name: {} for name in names},
        "links": [
            {"a": a, "b": b, "capacity": "15G", "metric": chance.randint(1, 9), "delay_ms": n + 1}
            for n, (a, b) in enumerate(pairs)
        ],
        "services": [
            service(name, *ends, source_port=port, bidirectional=chance.random() < 0.7)
            for name, port, usual in zip("xyz", ports, ("ab", "ac", "db"), strict=True)
            for ends in [usual if chance.random() < 0.8 else chance.sample(names, 2)]
            if chance.random() < 0.85
        ],
    }


def _drifted(chance, plan, edits):
    """The plan's state, after somebody has copied values about, as far as the schema allows."""
    state = plan_state(plan)
    tags = ["out-label", "out-interface", "in-interface", "service", "sub-flow", "label"]
    for _ in range(edits):
        node = plan.nodes[chance.choice("abcde")]
        text = config_text(node, state[node.name])
        tag = chance.choice([*tags, "direction", "client-interface"])
        if len(found := list(re.finditer(f"<{tag}>(.*?)<", text))) > 1:
            spot, other = chance.sample(found, 2)
            items = config_items(node, text[: spot.start(1)] + other[1] + text[spot.end(1) :])
            if is_valid(node, items):
                state[node.name] = items
    return state


# The large seeds reuse labels in rare ways: beyond a break, during a rebuild, in both directions,
# and on the way back to a broken state.
@pytest.mark.parametrize("seed", [*range(20), 295, 349, 383, 548])
@pytest.mark.slow
def test_any_two_states_are_staged_safely(seed):
    chance = random.Random(seed)
    old, new = _random_network(chance), _random_network(chance)
    if seed % 2:
        new["services"] = old["services"]
    first = planned(old)
    second = planned(new, None if seed % 3 else first)
    edits = chance.choice([0, 0, 1, 3]) * (1 if seed < 300 else 3)
    change = make_change(second, _drifted(chance, first, edits))
    check(change, second.inventory)
    back = make_transition(second.inventory, change.nodes, change.after, change.before)
    check(back, second.inventory)
