"""Leaving unaffected services out of the staging makes no difference to a change or its report."""

import random
import re
from dataclasses import replace
from functools import cache

import pytest

from rfd_deploy.change.build import change_against, make_change, make_transition
from rfd_deploy.change.model import Change
from rfd_deploy.change.rules import node_configs
from rfd_deploy.change.services import configured_services
from rfd_deploy.change.staging.impact import analyse_impact
from rfd_deploy.change.staging.paths import TrafficPaths
from rfd_deploy.change.staging.scheduler import schedule_change
from rfd_deploy.change.state import config_text, plan_state
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.errors import ProtectionError
from rfd_deploy.forwarding.config_checks import check_loads
from rfd_deploy.forwarding.trace import observe
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.report.markdown import render_markdown
from rfd_deploy.report.review import make_review
from tests.change.networks import edited, example, fan, replanned, service, with_blocked, with_links
from tests.support import planned

NODES = "abcdef"
TAGS = ["out-label", "out-interface", "in-interface", "service", "sub-flow", "label", "direction"]


def staged_services(change):
    return {rule.service for rules in change.staged_rules for rule in rules.values()}


def in_full(change):
    """The same change, with every service staged."""
    transition = make_transition(
        change.plan.inventory,
        change.nodes,
        change.before,
        change.after,
        unreachable=change.unreachable,
        previous=change.previous,
    )
    assert transition.scope is None
    return Change(**vars(transition), plan=change.plan, previous=change.previous)


def assert_same_as_in_full(change):
    full = in_full(change)
    assert change.as_dict() == full.as_dict()
    assert change == full
    assert change.units == full.units
    return full


def random_network(chance):
    pairs = [(a, b) for a in NODES for b in NODES if a < b]
    capacity = chance.choice(["15G", "20G", "30G", "1T"])
    return {
        "defaults": {"labels": chance.choice(["16-79", "16-9999", "16-9999"])},
        "nodes": {name: {} for name in NODES},
        "links": [
            {"a": a, "b": b, "capacity": capacity, "metric": chance.randint(1, 9), "delay_ms": n}
            for n, (a, b) in enumerate(pairs, 1)
        ],
        "services": [service(f"s{number}", *chance.sample(NODES, 2)) for number in range(7)],
    }


def varied(chance, network):
    """The network after one or two everyday edits."""
    links, services = ([dict(each) for each in network[key]] for key in ("links", "services"))
    edits = [
        lambda: services.append(service(f"n{len(services)}", *chance.sample(NODES, 2))),
        lambda: services.pop(chance.randrange(3)),
        lambda: chance.choice(services).update(bandwidth=chance.choice(["1G", "20G"])),
        lambda: chance.choice(services).update(protect="node"),
        lambda: chance.choice(links).update(drained=True),
        lambda: chance.choice(links).update(capacity="10G"),
        lambda: chance.choice(links).update(delay_ms=40),
        lambda: links.pop(chance.randrange(len(links))),
    ]
    for edit in chance.sample(edits, chance.randint(1, 2)):
        edit()
    return network | {"links": links, "services": services}


def damaged(chance, text):
    """A config in which somebody has copied a value from one entry to another."""
    found = list(re.finditer(f"<{chance.choice([*TAGS, 'client-interface'])}>(.*?)<", text))
    if len(found) < 2:
        return text
    spot, other = chance.sample(found, 2)
    return text[: spot.start(1)] + other[1] + text[spot.end(1) :]


@cache
def random_plans(seed):
    chance = random.Random(seed)
    network = random_network(chance)
    first = with_blocked(network)
    while True:
        try:
            return first, with_blocked(varied(chance, network), first)
        except ProtectionError:
            continue


def random_changes(seed):
    """A clean change, then with damage in the old state, the new one and both, and a dead node."""
    first, second = random_plans(seed)
    yield change_against(second, first)
    chance = random.Random(seed)
    for in_old, in_new in [(True, False), (False, True), (True, True), (True, True)]:
        node, damage = chance.choice(NODES), chance.random()
        old, new = (
            replace(p, configs={**p.configs, node: damaged(random.Random(damage), p.configs[node])})
            if wanted
            else p
            for p, wanted in ((first, in_old), (second, in_new))
        )
        yield make_change(new, plan_state(old))
    yield make_change(second, plan_state(first), unreachable=[chance.choice(NODES)])


@pytest.mark.slow
def test_random_changes_are_staged_as_they_are_in_full():
    narrowed = widened = whole = 0
    for seed in range(30):
        for change in random_changes(seed):
            assert_same_as_in_full(change)
            if change.diff:
                whole += change.scope is None
                narrowed += change.scope is not None
                widened += bool(change.scope and staged_services(change) - {*change.diff.services})
    assert min(narrowed, widened, whole) > 10


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_report_shows_the_old_state_as_a_trace_of_all_of_it_does(seed):
    for change in random_changes(seed):
        review, full = make_review(change), in_full(change)
        assert render_markdown(review) == render_markdown(make_review(full))
        if not full.units:
            continue
        old, configs = review.old, node_configs(full.units[0])
        assert old.services == configured_services(old.inventory, configs)
        traces = observe(old.inventory, old.services.values(), configs)
        assert old.verdict.loads == check_loads(old.inventory, old.services, traces)[0]
        for name, trace in traces.items():
            shown = old.verdict.services[name]
            assert (shown.arcs, shown.legs) == (trace.arcs, trace.legs)
            assert (shown.delay and shown.delay.normal_ms) == (
                trace.delay and trace.delay.normal_ms
            )


@pytest.fixture(scope="module")
def one_more():
    return replanned(fan(service("x"), service("y")), fan(*map(service, "xyz")))


def test_only_the_new_service_is_staged(one_more):
    change = change_against(*reversed(one_more))
    assert staged_services(change) == {"z"}
    assert_same_as_in_full(change)


@pytest.mark.parametrize("name", ["more", "a name that some routers must abbreviate " * 2 + "2"])
def test_services_on_other_platforms_are_left_out_too(name):
    old = example("mixed")
    old["services"][0]["name"] = name[:-1] + "1"
    for node in old["nodes"].values():
        if node and node.get("platform") == "junos":
            node["platform"] = "iosxr"
    for link in old["links"]:
        link["capacity"] = "1T"
    first, second = replanned(
        old, old | {"services": [*old["services"], old["services"][0] | {"name": name}]}
    )
    change = change_against(second, first)
    assert staged_services(change) == {name}
    assert_same_as_in_full(change)


def test_an_unchanged_service_on_a_link_that_overflows_is_at_risk():
    old = fan(service("x"), service("y"), width=3)
    first = planned(old)
    second = planned(fan(*map(service, "xyz"), width=3), first)
    links = planned(with_links(old, "s-m1", capacity="10G")).inventory.links
    change = change_against(
        replace(second, inventory=replace(second.inventory, links=links)), first
    )
    assert {risk.service for risk in change.risks if risk.cause == "no-room"} == {"x", "y"}
    assert_same_as_in_full(change)


def label_at_m1(plan, name):
    return re.search(rf"<label>(\d+)</label>\s*<service>{name}<", plan.configs["m1"])[1]


def test_an_unchanged_service_that_sends_to_a_new_label_is_staged(one_more):
    first, second = one_more
    own, new = (f"<out-label>{label_at_m1(second, name)}<" for name in "xz")
    after = edited(second, plan_state(second), "s", own, new)
    second = replace(
        second, configs={**second.configs, "s": config_text(first.nodes["s"], after["s"])}
    )
    change = make_change(second, edited(first, plan_state(first), "s", own, new))
    assert list(change.diff.services) == ["z"] and "x" in {risk.service for risk in change.risks}
    assert_same_as_in_full(change)


def test_a_label_of_an_unchanged_service_that_a_new_one_takes_does_not_verify(one_more):
    first, second = one_more
    text = second.configs["m1"].replace(label_at_m1(second, "z"), label_at_m1(second, "x"))
    change = change_against(replace(second, configs={**second.configs, "m1": text}), first)
    assert "label clash" in {finding.fault for finding in make_review(change).verdict.findings}


def test_a_config_that_is_edited_after_it_was_read_is_read_again(one_more):
    plan = replace(one_more[1], configs=dict(one_more[1].configs))
    assert verify_plan(plan).ok and plan_state(plan)
    plan.configs["m1"] = plan.configs["m1"].replace(label_at_m1(plan, "x"), "17")
    assert not verify_plan(plan).ok
    assert plan_state(plan)["m1"] == config_items(plan.nodes["m1"], plan.configs["m1"])


@pytest.mark.parametrize("name", ["backbone", "mixed"])
def test_a_first_deployment_is_staged_as_the_scheduler_would_stage_it(name):
    change = make_change(planned(example(name)), {})
    inventory = change.plan.inventory
    old, new = (TrafficPaths(inventory, rules) for rules in change.units)
    ((kind, edits),) = (schedule := schedule_change(inventory, old, new)).stages
    assert not schedule.risks and not analyse_impact(inventory, old, new, [edits], ()).risks
    (stage,) = change.stages
    assert (stage.kind, change.risks, edits) == (kind, (), new.rules)
    assert stage.devices == {node: items for node, items in change.after.items() if items}
