"""What an approver reads first, and the commands that follow from it."""

from dataclasses import replace

import pytest

from rfd_deploy.change.build import make_change
from rfd_deploy.change.state import plan_state
from rfd_deploy.report.markdown import render_markdown
from rfd_deploy.report.review import Tone, make_review
from tests.change.networks import fan, service, with_blocked, with_links
from tests.support import planned


@pytest.fixture(scope="module")
def old():
    return planned(fan(service("x"), service("y")))


def test_only_a_change_with_no_catch_is_called_hitless(old):
    new = planned(with_links(fan(service("x"), service("y")), "s-m1", drained=True), old)
    review = make_review(new, old, source="my plan")
    assert (review.headline, review.tone) == ("Verified and hitless", Tone.GOOD)
    assert [how for _, how in review.commands] == [
        f"rfd-deploy apply 'my plan' --digest {review.change.digest}",
        "rfd-deploy verify 'my plan' --live",
        "rfd-deploy rollback",
    ]


def test_a_first_deployment_is_not_judged_hitless(old):
    for review in (make_review(old), make_review(make_change(old, {}))):
        assert review.headline == "Verified as a first deployment"
        assert "- Hitless: not judged" in render_markdown(review)


def test_removing_every_service_is_not_hitless(old):
    review = make_review(planned({**fan(), "services": []}, old), old)
    assert review.headline == "Verified, with 2 services removed"
    assert "- Hitless: not judged (no running service stays)" in render_markdown(review)


def test_cautions_and_unreachable_devices_reach_the_headline(old):
    review = make_review(make_change(old, {**plan_state(old), "m2": {}}, unreachable=["m4"]))
    assert review.headline == (
        "Verified, with 2 services unprotected for a while and 1 device unreachable"
    )
    assert review.hitless == ("Partly", "(a link failure during the change could drop packets)")


def test_a_running_service_that_is_now_blocked_and_a_hit(old):
    new = with_blocked(fan(service("x", source_port="p"), service("y", bandwidth="9T")))
    review = make_review(new, old)
    assert review.headline == (
        "Verified, with 1 service removed, 1 service not hitless and 1 service blocked"
    )
    assert review.notes[0].text == "y will carry no more traffic, because it is now blocked."
    assert new.routing.blocked["y"].reason in review.notes[2].text
    assert {row.name: row.bandwidth for row in review.services}["y"] == "10G"


def test_no_command_applies_a_broken_plan_or_backs_out_of_nothing(old):
    broken = make_review(replace(old, configs={**old.configs, "m2": old.configs["m4"]}), old)
    assert not broken.commands and broken.hitless[0] != "Yes"
    assert [how for _, how in make_review(old, old).commands] == ["rfd-deploy verify PLAN --live"]


def test_figures_are_not_rounded_into_something_else():
    for bandwidth, full in (("1M", "<1%"), ("199.9G", ">99%"), ("200G", "100%")):
        review = make_review(planned(fan(service("x", bandwidth=bandwidth))))
        assert review.links[0].full == full
    assert "Where diversity coding would fit (1 service), this costs the same." in review.cost
