"""A change names each way in which it leaves a service worse off."""

import io

import pytest

from rfd_deploy.change.build import change_against, make_change, make_transition
from rfd_deploy.change.file import load_change, save_change
from rfd_deploy.change.state import plan_state
from rfd_deploy.change.weakening import terms_of
from rfd_deploy.cli.views.devices import deploy
from rfd_deploy.deploy.outcome import Proposal
from rfd_deploy.report.html import render_html
from rfd_deploy.report.markdown import render_markdown
from rfd_deploy.report.review import Tone, make_review
from tests.change.networks import degraded, downgrade, fan, replanned, service, with_links
from tests.support import planned


def weakened(change):
    return [(each.what, each.before, each.after) for each in change.weakened]


@pytest.fixture(scope="module")
def plans():
    return replanned(*downgrade())


def test_giving_up_node_protection_and_a_longer_delay_show_against_a_plan_and_the_devices(plans):
    old, new = plans
    for change in (change_against(new, old), make_change(new, plan_state(old))):
        assert change.hitless
        assert weakened(change) == [("protection", (), ("m",)), ("delay", 0.1, 9.0)]


def test_the_way_back_weakens_nothing_and_a_rollback_of_it_does(plans):
    old, new = plans
    assert not change_against(old, new).weakened
    back = make_transition(old.inventory, old.nodes, plan_state(old), plan_state(new))
    assert back.weakened_services == ["bank"]


def test_both_reports_lead_with_it_and_are_not_green(plans):
    review = make_review(plans[1], plans[0])
    assert (review.headline, review.tone) == ("Verified, with 1 service weakened", Tone.CAUTION)
    for text in (render_markdown(review), render_html(review)):
        assert "no longer survives the loss of node m" in text
        assert "from 0.10 ms to 9.00 ms" in text


def test_the_prompt_of_apply_asks_about_it(plans, monkeypatch, capsys):
    monkeypatch.setattr(deploy, "has_terminal", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    change = make_change(plans[1], plan_state(plans[0]))
    assert not deploy.Dialogue(yes=False, as_json=False).approve(Proposal(change, {}, True))
    shown = capsys.readouterr()
    assert "from 0.10 ms to 9.00 ms" in shown.out
    assert "and WEAKEN 1 service?" in shown.err


def test_a_saved_change_still_shows_it(plans, tmp_path):
    change = change_against(plans[1], plans[0])
    save_change(change, tmp_path / "change.json")
    assert load_change(tmp_path / "change.json").weakened == change.weakened


def test_a_lower_bandwidth_shows_even_if_no_config_changes():
    old, new = replanned(fan(service("x")), fan(service("x", bandwidth="9G")))
    change = change_against(new, old)
    assert not change.diff
    assert weakened(change) == [("bandwidth", 10**10, 9 * 10**9)]
    assert not change_against(old, new).weakened


@pytest.mark.parametrize(
    ("before", "after", "listed"),
    [(1, 2, False), (1, 2.01, True), (10, 12, False), (10, 12.01, True), (10, 5, False)],
)
def test_a_delay_counts_if_it_grows_by_over_a_fifth_and_over_a_millisecond(before, after, listed):
    network = fan()
    for link in network["links"]:
        link["delay_ms"] = (after if "m4" in link.values() else before) / 2
    old, new = replanned(network, with_links(network, "s-m1", drained=True))
    assert [each.what for each in change_against(new, old).weakened] == ["delay"] * listed


def test_nodes_do_not_count_for_a_service_that_is_known_to_have_link_protection_only():
    before, after = downgrade()
    old, new = replanned(before | {"services": after["services"]}, after)
    assert [each.what for each in change_against(new, old).weakened] == ["delay"]


def test_degrading_is_a_weakening_and_staying_degraded_or_restoring_is_not():
    ring = fan(width=2)
    drained = with_links(ring, "s-m1", drained=True)
    old = planned(ring)
    during = degraded(drained, old)
    change = change_against(during, old)
    assert weakened(change) == [("protection", (), ("m2-t", "s-m2"))]
    assert change.as_dict()["degraded"] == {"x": ["m2-t", "s-m2"]}
    assert make_review(during, old).headline.endswith("1 service weakened and 1 service degraded")
    assert not change_against(degraded(drained, during), during).weakened
    assert not change_against(planned(ring, during), during).weakened


def test_with_the_old_terms_the_devices_give_the_same_as_the_old_plan(tmp_path):
    before, after = downgrade()
    slower = [each | {"bandwidth": "5G"} for each in after["services"]]
    old, new = replanned(before | {"services": after["services"]}, after | {"services": slower})
    change = make_change(new, plan_state(old), terms=terms_of(old.services))
    assert [each.what for each in change.weakened] == ["bandwidth", "delay"]
    save_change(change, tmp_path / "change.json")
    assert load_change(tmp_path / "change.json").weakened == change_against(new, old).weakened
