"""Verification checks a service's limits and wire rate from the configs, whatever was planned."""

from dataclasses import replace
from decimal import Decimal

import pytest

from rfd_deploy.forwarding.verdict import Fault
from rfd_deploy.plan.verify import verify_plan
from tests.plan.networks import island, service, three_paths
from tests.routing.builders import changed
from tests.support import planned


def faults(document, **keys):
    """What is found in a plan's configs once its service asks for these things."""
    plan = planned(document)
    inventory = changed(plan.inventory, "services", "svc", **keys)
    outcome = replace(plan.routing.outcomes["svc"], service=inventory.services["svc"])
    routing = replace(plan.routing, outcomes={"svc": outcome})
    verdict = verify_plan(replace(plan, inventory=inventory, routing=routing))
    return {finding.fault for finding in verdict.findings}


@pytest.mark.parametrize("merger", ["eliminate", "select"])
def test_the_bound_must_hold_under_the_worst_failure(merger):
    assert faults(island(merger=merger), max_delay_ms=Decimal(8)) == set()
    assert faults(island(merger=merger), max_delay_ms=Decimal("7.999")) == {Fault.TOO_SLOW}
    assert planned(island(merger=merger, max_delay_ms=8)).routing.protected


@pytest.mark.parametrize("known", [{}, {"length_km": 100, "length_assumed": True}])
def test_an_unknown_delay_certifies_no_bound(known):
    document = three_paths()
    del document["links"][0]["delay_ms"]
    document["links"][0] |= known
    assert faults(document, max_delay_ms=Decimal(100)) == {Fault.TOO_SLOW}


def test_traffic_on_what_is_avoided_is_found():
    assert faults(three_paths(), avoid=("x",)) == {Fault.AVOIDED}
    assert faults(three_paths(), avoid=("w",)) == set()
    assert planned(three_paths([service(avoid=["x"])])).routing.protected


def test_headers_can_overbook_a_link():
    assert faults(island(), frame_size=1518) == {Fault.OVERBOOKED}
