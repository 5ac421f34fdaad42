"""What `status` concludes from what the devices report, and from what they do not."""

import random
import re

import pytest

from rfd_deploy.change.state import plan_state
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.deploy.status.assessment import Readings, assess, ports_by_node
from rfd_deploy.deploy.status.ports import OperationalState
from rfd_deploy.plan.impact import what_if
from tests.lab.networks import drained, fan
from tests.support import EXAMPLES, planned

NETWORK = fan("a", "b", "c", "spare", delays=[1, 1, 5, 5, 9, 9, 1, 1])


@pytest.fixture(scope="module")
def plan():
    """Service x runs from s to t through a, b and c."""
    return planned(NETWORK)


def status_of(plan, *, down=(), dead=(), stateless=(), stuck=(), configs=None):
    """`down` holds (node, port). The other arguments name nodes."""
    states = {
        node: OperationalState(
            frozenset(port for port in ports if (node, port) not in down),
            {port: "no-signal" for port in ports if (node, port) in down},
            ("the previous config is still in force",) * (node in stuck),
        )
        for node, ports in ports_by_node(plan).items()
        if node not in dead
    } | dict.fromkeys(stateless, OperationalState())
    held = {n: items for n, items in (configs or plan_state(plan)).items() if n not in dead}
    return assess(plan, Readings(held, states, {node: f"{node}: no answer" for node in dead}))


@pytest.mark.parametrize(
    ("readings", "state"),
    [
        ({}, "protected"),
        ({"down": [("a", "s-a")]}, "exposed"),
        ({"down": [("a", "s-a"), ("t", "b-t")]}, "down"),
        ({"down": [("s", "s-spare")]}, "protected"),
        ({"dead": ["a"]}, "unknown"),
        ({"dead": ["t"]}, "unknown"),
        ({"dead": ["spare"]}, "protected"),
        ({"dead": ["a"], "down": [("s", "s-a")]}, "exposed"),
        ({"dead": ["a"], "down": [("s", "s-b")]}, "unknown"),
        ({"dead": ["a"], "down": [("s", "s-b"), ("s", "s-c")]}, "down"),
        ({"dead": ["t"], "down": [("a", "a-t"), ("b", "b-t")]}, "down"),
        ({"dead": NETWORK["nodes"]}, "unknown"),
        ({"stateless": ["a"]}, "unknown"),
        ({"stateless": ["spare"]}, "protected"),
        ({"stuck": ["a"]}, "unknown"),
        ({"stuck": ["s"]}, "unknown"),
        ({"stuck": ["spare"]}, "protected"),
    ],
    ids=str,
)
def test_a_service_is_unknown_only_where_the_unseen_matters(plan, readings, state):
    status = status_of(plan, **readings)
    assert status.services["x"].state == state
    assert status.ok == (state == "protected")
    unseen = {node for kind, nodes in readings.items() if kind != "down" for node in nodes}
    assert status.unseen.keys() == unseen
    assert not status.drift


def test_a_client_port_that_is_down_stops_the_service_whatever_else_is_unseen(plan):
    port = plan.services[0].target_port
    service = status_of(plan, down=[("t", port)], dead=["a", "s"]).services["x"]
    assert service.state == "down"
    assert service.client_ports_down == (("t", port, "no-signal"),)


def test_a_link_is_down_if_one_end_says_so_and_unknown_if_one_end_is_unseen(plan):
    status = status_of(plan, down=[("s", "s-a")], dead=["b"])
    assert status.links_down == {"s-a": (("s", "s-a", "no-signal"),)}
    assert status.links_unknown == ("s-b", "b-t")
    assert status.services["x"].unseen == ("b",)


def test_the_state_is_that_of_the_running_configs_and_not_of_the_plan(plan):
    status = status_of(plan, configs=plan_state(plan) | {"a": {}})
    assert status.services["x"].state == "exposed"
    assert list(status.drift.devices) == ["a"]
    assert status_of(plan, configs={n: {} for n in plan.nodes}).services["x"].state == "down"


def test_an_unread_node_is_not_assumed_to_hold_a_plan_that_the_others_lack(plan):
    moved = planned(drained(NETWORK, "s", "a"), plan)
    old = plan_state(plan)
    assert status_of(moved, configs=old).services["x"].state == "protected"
    # In the new plan a is empty, which would leave just one sub-flow.
    status = status_of(moved, configs=old, dead=["a"], down=[("s", "s-b")])
    assert status.services["x"].state == "unknown"


def test_a_window_that_is_too_small_is_not_called_protected(plan):
    text, found = re.subn(r"<window>\d+<", "<window>64<", plan.configs["t"])
    assert found
    configs = plan_state(plan) | {"t": config_items(plan.nodes["t"], text)}
    service = status_of(plan, configs=configs).services["x"]
    assert service.state == "unknown"
    assert "small window" in service.faults[0]


def test_a_stated_state_holds_whether_or_not_the_unread_nodes_are_dead():
    plan, chance, seen = planned(EXAMPLES / "backbone.yaml"), random.Random(1), set()
    links = plan.inventory.links
    for _ in range(6):
        cut = chance.sample(list(links), chance.randrange(4))
        dead = chance.sample(list(plan.nodes), 1)
        down = [
            (end, links[name].port(end)) for name in cut for end in (links[name].a, links[name].b)
        ]
        possible = [what_if(plan, cut + some).services for some in ([], dead)]
        for name, service in status_of(plan, down=down, dead=dead).services.items():
            states = {each[name].state for each in possible}
            assert service.state == (states.pop() if len(states) == 1 else "unknown")
            seen.add(service.state)
    assert {"protected", "exposed", "unknown"} <= seen
