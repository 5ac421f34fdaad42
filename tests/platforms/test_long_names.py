"""A service whose name is too long for IOS XR is planned, verified and moved like any other."""

import re

import pytest

from rfd_deploy.change.build import change_against, make_transition
from rfd_deploy.change.state import plan_state
from rfd_deploy.plan.verify import verify_plan
from tests.change.networks import fan, replanned, service, with_links
from tests.change.oracle import check

NAMES = ["x" * 45, "x" * 46, "x" * 45 + "y", "Győr to Köln, the bank's second data centre"]


@pytest.fixture(scope="module")
def plans():
    old = fan(*map(service, NAMES), width=4)
    old["nodes"] |= {
        f"m{n}": {"platform": "iosxr", "labels": "1048000-1048575"} for n in range(1, 5)
    }
    for n, link in enumerate(old["links"]):
        link |= {"a_address": f"198.51.100.{2 * n}", "b_address": f"198.51.100.{2 * n + 1}"}
    return replanned(old, with_links(old, "s-m1", drained=True))


def test_the_names_fit_and_differ_and_the_plan_verifies(plans):
    text = plans[0].configs["m1"]
    names = set(re.findall("<lsp-name>(.*)</", text))
    assert max(map(len, names)) == 64 and len({name[:-15] for name in names}) == len(NAMES)
    assert verify_plan(plans[0]).ok
    anothers = re.sub(r"\.\.[0-9a-f]{12}", ".." + "0" * 12, text, count=1)
    assert not verify_plan(plans[0], {**plans[0].configs, "m1": anothers}).ok


def test_a_move_is_hitless_and_shows_the_full_names(plans):
    old, new = plans
    change = change_against(new, old)
    assert change.hitless and not change.risks and change.diff.services.keys() == set(NAMES)
    assert {item.service for item in change.diff.devices["m1"]} == set(NAMES)
    check(change, old.inventory)


def test_a_removal_needs_only_what_the_devices_hold(plans):
    removal = make_transition(plans[0].inventory, plans[0].nodes, plan_state(plans[0]), {})
    assert removal.diff.services.keys() == set(NAMES) and not removal.carries_on
