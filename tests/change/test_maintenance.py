"""Every link and transit node of the backbone can be drained and undrained."""

from dataclasses import replace

import pytest

from rfd_deploy.change.build import change_against
from rfd_deploy.change.model import RiskCause
from rfd_deploy.forwarding.verdict import Fault
from rfd_deploy.plan.directory import read_plan, write_plan
from rfd_deploy.plan.verify import verify_plan
from tests.change.networks import degraded, example, fan, with_links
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
