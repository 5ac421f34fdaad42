"""Devices that differ, lie, dawdle, die or leave."""

import pytest

from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.live import diff_live, verify_live
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.deploy.recover import recover
from rfd_deploy.errors import RfdError, UnknownStateError
from tests.deploy.rig import READING, inventory, plans, running_rig, stray_entry
from tests.lab.support import flowing
from tests.support import planned

LESSER = {"session-bound": "confirmed-commit:1.1", "no confirmed commit": "confirmed-commit"}


@pytest.mark.parametrize("kind", LESSER)
def test_a_lesser_commit_is_stated_and_still_all_or_nothing(rig, kind):
    rig.without(LESSER[kind], "first")
    rig.inject("rear", "confirmed-commit", "refuse", skip=2)
    proposals = []
    with pytest.raises(RfdError, match="every device is as it was"):
        apply(rig.new, rig.options(), approve=lambda p: proposals.append(p) or True)
    assert list(proposals[0].cautions) == ["first"]
    assert rig.verdict() == "old" and not rig.busy()

    apply(rig.new, rig.options())
    assert rig.verdict() == "new" and not rig.busy()
    for step, rpc in rig.relay.rpcs["first"]:
        assert step != "cancel-commit" and rpc.find("{*}persist") is None
    assert ("confirmed-commit" in rig.relay.steps("first")) == (kind == "session-bound")


def test_a_session_bound_commit_that_is_lost_after_the_decision_is_made_again(rig):
    rig.without(LESSER["session-bound"], "middle")
    rig.inject("middle", "commit", "drop")
    apply(rig.new, rig.options())
    assert rig.verdict() == "new" and not rig.busy()


def test_a_device_without_candidate_goes_last_and_is_saved():
    with running_rig(*plans(), no_candidate=["first"]) as rig:
        rig.restart()
        assert "weaker promise on first" in rig.run("apply", "new", expect=2).stderr
        rig.inject("rear", "confirmed-commit", "swallow")
        rig.run("apply", "new", "--yes", expect=1)
        edits = [rpc for step, rpc in rig.relay.rpcs["first"] if step == "edit-config"]
        assert [edit.findtext("{*}test-option") for edit in edits] == ["test-only"]

        rig.inject("first", "copy-config", "swallow", times=99)
        assert "startup config is not" in rig.run("apply", "new", "--yes", expect=5).stderr
        rig.relay.heal()
        rig.run("recover", "--yes")
        assert rig.state("startup", ["first"])["first"] == plan_state(rig.new)["first"]
        rig.run("rollback", "--yes")
        assert rig.state("startup", ["first"])["first"] == plan_state(rig.old)["first"]


def test_a_commit_that_reverts_at_once_is_never_confirmed(rig):
    def revert():
        token = rig.relay.rpcs["middle"][-1][1].findtext("{*}persist")
        rig.relay.ask(
            {"middle": [f"<cancel-commit><persist-id>{token}</persist-id></cancel-commit>"]}
        )

    rig.inject("middle", "confirmed-commit", revert, after=True)
    with pytest.raises(RfdError, match="middle: said ok, but"):
        apply(rig.new, rig.options())
    assert rig.verdict() == "old" and "commit" not in rig.sent() and not rig.busy()


@pytest.mark.parametrize(("action", "skip"), [("refuse", 1), ("drop", 2)])
def test_undoing_a_failed_stage_loses_no_packet(rig, action, skip):
    rig.inject("rear", "confirmed-commit", action, skip=skip, after=action == "drop")
    with flowing(rig.lab, rig.old.services) as flow, pytest.raises(RfdError, match="as it was"):
        apply(rig.new, rig.options(pause=0.3))
    assert rig.verdict() == "old"
    assert flow.results and all(t.sent and t.delivered == t.sent for t in flow.results)


def test_a_dead_node_stops_a_plan_that_needs_it_and_can_be_routed_around(rig):
    rig.relay.down = {"middle"}
    with pytest.raises(RfdError, match="cannot do without middle"):
        apply(rig.new, rig.options())
    assert rig.sent() == READING

    around = planned(inventory(drained=["middle"], idle=True), rig.old)
    outcome = apply(around, rig.options())
    assert outcome.transition.unreachable == ("middle",) and "left out" in rig.warnings[0]
    assert verify_live(around, rig.options()).ok
    rig.relay.heal()
    assert list(diff_live(around, rig.options()).diff.devices) == ["middle"]


def test_a_node_that_dies_in_a_change_can_be_routed_around_too(rig):
    rig.inject("middle", "confirmed-commit", "drop", after=True, then_down=True)
    for _ in range(2):
        with pytest.raises(UnknownStateError) as unknown:
            apply(rig.new, rig.options())
        assert unknown.value.devices == ["middle"]
    around = planned(inventory(drained=["middle"], idle=True), rig.old)
    assert apply(around, rig.options()).status is Status.APPLIED
    assert verify_live(around, rig.options()).ok and recover(None, rig.options()) is None


def test_a_retired_node_is_named_until_it_can_be_cleared(rig):
    document = inventory(idle=True)
    del document["nodes"]["middle"]
    document["links"] = [link for link in document["links"] if "middle" not in link.values()]
    smaller = planned(document, rig.old)
    rig.relay.down = {"middle"}
    apply(smaller, rig.options())
    assert rig.warnings[0].startswith("middle: ") and "left the inventory" in rig.warnings[0]

    rig.relay.heal()
    assert [finding.node for finding in verify_live(smaller, rig.options()).findings] == ["middle"]
    apply(smaller, rig.options())
    assert not rig.state()["middle"] and verify_live(smaller, rig.options()).ok
    rollback(None, rig.options())
    assert rig.state()["middle"] == plan_state(rig.old)["middle"]


def test_a_node_whose_platform_changed_before_its_device_did(rig):
    document = inventory(idle=True)
    document["nodes"]["middle"]["platform"] = "ietf-detnet"
    with pytest.raises(RfdError, match=r"middle: does not implement .*suggests the platform `rfd`"):
        apply(planned(document, rig.old), rig.options())
    assert rig.sent() <= READING | {"get"} and rig.verdict() == "old"


def test_a_label_that_the_operator_holds(rig, monkeypatch):
    """The real platforms' `foreign_labels` are tested with them."""
    label = int(
        next(iter(plan_state(rig.new)["middle"].keys() - rig.state()["middle"].keys())).name
    )
    monkeypatch.setattr(type(rig.platforms["middle"]), "foreign_labels", lambda *_: {label: "lsp"})
    with pytest.raises(RfdError, match=f"middle: .* hold labels .*{label} by 'lsp'"):
        apply(rig.new, rig.options())
    assert "edit-config" not in rig.sent()


def test_diff_and_verify_see_the_running_configs_and_only_read(rig):
    rig.run("diff", "old", "--exit-code")
    rig.run("verify", "old", "--live")
    rig.edit("idle", stray_entry())
    rig.hold({"middle": dict(list(plan_state(rig.old)["middle"].items())[1:])})
    assert "1 to add, 0 to change, 1 to remove" in rig.run("diff", "old").stdout
    rig.run("diff", "old", "--exit-code", expect=3)
    ended = rig.run("verify", "old", "--live", expect=4)
    assert "black hole" in ended.stdout + ended.stderr and rig.sent() == READING

    rig.relay.forget()
    rig.run("diff", "new", "--against", "old", "--exit-code", expect=3)
    assert not rig.sent()
