"""The drill passes on a sound network, fails on a broken one, and knows its own limits."""

import itertools
import socket
from dataclasses import replace

import pytest

from rfd_deploy.cli.views.dataplane.drill import show_drill
from rfd_deploy.errors import InputError, ProtectionError, RfdError
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.lab.drill.expectations import Expectation, TrialResult
from rfd_deploy.lab.drill.runner import judge, run_drill
from rfd_deploy.lab.drill.traffic import PacketCounts, Traffic, borrow_ports
from rfd_deploy.lab.model import HOST, Overload
from rfd_deploy.xmltree import parse_xml, to_text
from tests.lab.networks import fan, pair
from tests.lab.support import assert_survives_its_drill, flowing, push, running_lab, stopped
from tests.support import EXAMPLES, planned

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab


def broken(drill):
    return {trial.failure and trial.failure.name for trial in drill.having(TrialResult.BROKEN)}


def test_the_papers_figure_survives_every_failure_with_its_delays():
    plan = planned(EXAMPLES / "paper-figure-1.yaml")
    with running_lab(plan, delays=True) as lab:
        push(lab, plan.configs)
        assert not any(node.stand_in for node in lab.status().nodes.values())
        assert_survives_its_drill(plan, lab)


def unequal(**service):
    return planned(pair(delays=(1, 30), **service))


@pytest.fixture(scope="module")
def unequal_lab():
    with running_lab(unequal(), delays=True) as lab:
        yield lab


@pytest.mark.parametrize("merger", ["eliminate", "select"])
def test_only_elimination_is_hitless_with_unequal_delays(unequal_lab, merger):
    # A cut is a loss of signal, on which a selector with no hold-off switches at once.
    plan = unequal(merger=merger, **{"hold_off_ms": 100} if merger == "select" else {})
    push(unequal_lab, plan.configs)
    drill = run_drill(plan, unequal_lab)
    assert drill.ok
    assert any(trial.lost for trial in drill.trials) == (merger == "select")


def test_a_selector_that_is_slower_than_planned_breaks_the_promise(unequal_lab):
    push(unequal_lab, unequal(merger="select", hold_off_ms=10_000).configs)
    assert not run_drill(unequal(merger="select"), unequal_lab).ok


@pytest.fixture(scope="module")
def plan():
    return planned(fan("a", "b", "c", groups=["duct", "duct"], protect="node"))


@pytest.fixture(scope="module")
def shared_lab(plan):
    with running_lab(plan) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab, plan):
    shared_lab.restore()
    push(shared_lab, plan.configs)
    return shared_lab


def test_a_missing_cross_connect_fails_under_cuts_of_the_other_paths(lab, plan):
    config = parse_xml(plan.configs["a"])
    config[0].remove(config[0][0])
    push(lab, {"a": to_text(config)})
    drill = run_drill(plan, lab)
    assert broken(drill) == {"s-b", "b-t", "b", "s-c", "c-t", "c"}
    assert {t.failure.name for t in drill.having(TrialResult.KEPT)[1:]} == {
        "s-a",
        "a-t",
        "a",
        "duct",
    }


def test_crossed_subflows_are_found_corrupt(lab, plan):
    swapped = plan.configs["t"].replace("E1", "E0").replace("E2", "E1").replace("E0", "E2")
    push(lab, {"t": swapped})
    (trial,) = run_drill(plan, lab).trials
    assert trial.result is TrialResult.BROKEN
    assert trial.corrupted > 0


def test_a_packet_that_comes_twice_is_counted(lab, plan):
    with flowing(lab, plan.services) as flow:
        number, stream = next(iter(flow._streams.items()))
        flow._socket.sendto(flow._packet(number.to_bytes(4) + bytes(4)), stream.source)
    assert [packet_counts.duplicated for packet_counts in flow.results] == [1, 0]


def test_cuts_by_hand_stay_and_can_fail_it(lab, plan):
    cuts = lab.cut("s-a"), lab.cut("b-t")
    drill = run_drill(plan, lab)
    assert broken(drill) == {None}
    assert drill.cuts == lab.status().cuts == cuts


def test_a_stall_loses_nothing_and_other_senders_are_kept_out(lab, plan):
    status = lab.status()
    with (
        flowing(lab, plan.services, rate=20) as flow,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        other.sendto(b"hello", (HOST, status.client_ports[0].port))
        with stopped(status.forwarder_pid):
            flow.wait(1.2)  # longer than a history lasts
        with pytest.raises(RfdError, match="another drill"):
            run_drill(plan, lab)
    assert {(t.lost, t.duplicated, t.corrupted) for t in flow.results} == {(0, 0, 0)}
    assert lab.overload().stalled_ms > status.overload.stalled_ms + 1000


def test_the_lab_owns_up_to_every_packet_that_it_drops(lab, plan):
    pid = lab.status().forwarder_pid
    with borrow_ports(lab, plan.services) as traffic:
        before = traffic.overload().dropped
        with traffic.flow(plan.services, 100_000, delay_s=30) as flow, stopped(pid):
            flow.wait(0.1)
            flow.stop_sending()
        assert traffic.overload().dropped - before >= sum(t.lost for t in flow.results) > 0


@pytest.mark.parametrize(
    ("outage", "allowed", "overload", "result"),
    [
        (0, 0, (9, 900), TrialResult.KEPT),
        (5, 0, (0, 900), TrialResult.BROKEN),
        (5, 0, (1, 0), TrialResult.OVERLOADED),
        (50, 50, (0, 0), TrialResult.KEPT),
        (60, 50, (0, 20), TrialResult.OVERLOADED),
        (80, 50, (0, 20), TrialResult.BROKEN),
    ],
)
def test_overload_excuses_only_what_it_can_cause(outage, allowed, overload, result):
    packet_counts = PacketCounts("x", Direction.FORWARD, 100, 100 - outage // 5, 0, 0, 5, outage)
    failure, expectation = Failure(FailureKind.LINK, "l"), Expectation((), 0, allowed)
    assert judge([packet_counts], failure, expectation, Overload(*overload)).result is result
    corrupt = replace(packet_counts, corrupted=1)
    assert judge([corrupt], failure, expectation, Overload(*overload)).result is TrialResult.BROKEN


def test_a_spoiled_trial_is_tried_three_times_and_never_passes(lab, plan, monkeypatch):
    drops = itertools.count()
    monkeypatch.setattr(Traffic, "overload", lambda _: Overload(next(drops), 0))
    lab.cut("s")
    drill = run_drill(plan, lab)
    assert [trial.result for trial in drill.trials] == [TrialResult.OVERLOADED]
    assert next(drops) == 6
    with pytest.raises(RfdError, match="could not keep up") as error:
        show_drill(plan.inventory, drill, as_json=True, everything=False)
    assert not isinstance(error.value, ProtectionError)


def test_what_cannot_be_drilled_is_refused(lab, plan):
    for options, message in [
        ({"services": ["X"]}, "did you mean 'x'"),
        ({"rate": 10**6}, "the rate must be"),
        ({"time_limit": 1}, "--time-limit"),
    ]:
        with pytest.raises(InputError, match=message):
            run_drill(plan, lab, **options)
    with pytest.raises(InputError, match="does not have link 's-d' or link 'd-t' as the plan"):
        run_drill(planned(fan("a", "b", "d")), lab)


@pytest.mark.parametrize(
    ("node", "link", "differing"),
    [
        ({"platform": "ietf-detnet"}, {}, "node 'a'"),
        ({}, {"a_port": "eth9"}, "link 's-a'"),
        ({}, {"a_address": "192.0.2.0", "b_address": "192.0.2.1"}, "link 's-a'"),
        ({}, {"directed": True}, "link 's-a'"),
    ],
)
def test_a_lab_that_was_cabled_for_another_plan_is_refused(shared_lab, node, link, differing):
    document = fan("a", "b", "c", bidirectional=False)
    document["nodes"]["a"] |= node
    document["links"][0] |= {"name": "s-a", **link}
    with pytest.raises(InputError, match=f"does not have {differing} as the plan does"):
        run_drill(planned(document), shared_lab)
