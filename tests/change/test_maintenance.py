"""Every link and transit node of the backbone can be drained and undrained."""

from dataclasses import replace

import pytest

from rfd_deploy.change.build import change_against, make_transition
from rfd_deploy.change.model import RiskCause
from rfd_deploy.forwarding.verdict import Fault
from rfd_deploy.plan.directory import read_plan, write_plan
from rfd_deploy.plan.verify import verify_plan
from tests.change.networks import degraded, example, fan, service, with_links
from tests.support import planned

BACKBONE = example("backbone")
ENDS = {service[end] for service in BACKBONE["services"] for end in ("source", "target")}
LINKS = [f"{link['a']}-{link['b']}" for link in BACKBONE["links"]]


@pytest.fixture(scope="module")
def normal():
    return planned(BACKBONE)


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS + sorted(BACKBONE["nodes"].keys() - ENDS))
def test_the_backbone_can_be_drained_and_undrained(normal, name):
    drained = with_links(BACKBONE, name, drained=True)
    drained["nodes"].get(name, {})["drained"] = True
    during = degraded(drained, normal)
    assert during.routing.carried.keys() == normal.routing.protected.keys()
    assert all(outcome.proven for outcome in during.routing.degraded.values())
    after = planned(BACKBONE, during)
    assert after.routing.protected.keys() == normal.routing.protected.keys()
    for change in (change_against(during, normal), change_against(after, during)):
        # Bremen's thin links hold one sub-flow of research-data. Where its new route reaches them
        # sooner than the old one did, both are there for a moment, and `diff` says so.
        assert all(r.cause is RiskCause.NO_ROOM and "'bremen-" in r.message for r in change.risks)
        assert change.hitless or name in ("bremen-hannover", "hannover")


@pytest.mark.parametrize(("capacity", "subflows"), [("100G", 3), ("10G", 2)])
def test_a_degraded_plan_is_stored_whole_and_changes_with_no_risk(tmp_path, capacity, subflows):
    ring = fan(width=2, capacity=capacity)
    old = planned(ring)
    during = degraded(with_links(ring, "s-m1", drained=True), old)
    assert len(list(during.routing.degraded["x"].route.sent())) == subflows
    write_plan(during, tmp_path)
    assert read_plan(tmp_path) == during
    after = planned(ring, during)
    assert after.configs == old.configs
    assert change_against(during, old).risks == change_against(after, during).risks == ()


def test_verification_fails_on_any_exposure_beyond_the_planned_one():
    ring = fan(width=2)
    during = degraded(with_links(ring, "s-m1", drained=True), planned(ring))
    outcome = during.routing.degraded["x"]
    assert verify_plan(during).exposed == {"x": outcome.exposed_to}
    understated = {"x": replace(outcome, exposed_to=outcome.exposed_to[1:])}
    verdict = verify_plan(replace(during, routing=replace(during.routing, outcomes=understated)))
    assert {finding.fault for finding in verdict.findings} == {Fault.UNPROTECTED}
    assert str(outcome.exposed_to[0]) in verdict.findings[0].message


def test_a_burst_on_a_link_that_a_degraded_service_is_exposed_to_is_not_hitless():
    def link(name, capacity="100G", metric=1, delay_ms=9):
        a, b = name[:2]
        return {
            "name": name,
            "a": a,
            "b": b,
            "capacity": capacity,
            "metric": metric,
            "delay_ms": delay_ms,
        }

    links = [link("sm1"), link("sm2"), link("sm3", metric=5, delay_ms=1)]
    links += [link("mt1", "15G"), link("mt2", "15G")]
    network = {"nodes": {name: {} for name in "smt"}, "links": links, "services": [service("x")]}
    first = degraded(with_links(network, "mt2", drained=True), planned(network))
    second = degraded(with_links(network, "mt2", "sm1", drained=True), first)
    (risk,) = change_against(second, first).risks
    assert (risk.cause, risk.hit) == (RiskCause.NO_ROOM, True)
    assert "link 'mt1' (m<->t) has no room" in risk.message


@pytest.mark.parametrize(("links", "stops"), [(["s-m1"], False), (["s-m1", "s-m2"], True)])
def test_the_rollback_of_a_drain_says_that_it_returns_to_drained_links(links, stops):
    old = planned(fan())
    change = change_against(planned(with_links(fan(), *links, drained=True), old), old)
    back = make_transition(change.plan.inventory, change.nodes, change.after, change.before)
    (risk,) = back.risks
    assert (risk.cause, risk.hit) == (RiskCause.DRAINED, stops)
    assert all(link in risk.message for link in links)
