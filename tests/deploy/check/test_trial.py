"""`check --write` tries a harmless entry, and leaves every device as it was."""

import signal
from dataclasses import replace

import pytest

from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.check.results import Readiness, TrialStep
from rfd_deploy.deploy.check.run import check_devices
from rfd_deploy.deploy.recover import recover
from rfd_deploy.errors import RfdError, UnknownStateError
from tests.deploy.check.support import READING, TrialTool, cannot, check, rig_with, snapshot
from tests.deploy.rig import LOCK, inventory, operators_setting
from tests.deploy.standins.behaviours import JUNOS, NETCONFD, SERVERS, STANDARD
from tests.deploy.standins.datastore import merge, parse
from tests.support import planned

WRITING = ("edit-config", "confirmed-commit", "commit", "cancel-commit", "copy-config")
UP_TO_UNDO = (TrialStep.LOCK, TrialStep.VALIDATE, TrialStep.COMMIT, TrialStep.UNDO)


def try_middle(rig, **arguments):
    return check(rig, nodes=["middle"], write=True, **arguments)


def writing_rpcs(rig):
    try_middle(rig)
    return [index for index, step in enumerate(rig.relay.steps("middle")) if step in WRITING]


@pytest.mark.slow
@pytest.mark.parametrize("server", SERVERS)
def test_it_passes_on_every_server_and_leaves_it_as_it_was(server):
    behaviour = SERVERS[server]
    with rig_with(behaviour) as rig:
        before, seen = snapshot(rig), []
        rig.servers["middle"].on_commit = lambda running: seen.extend(running.itertext())
        result = try_middle(rig).devices["middle"]
        assert snapshot(rig) == before and not rig.busy()
        offers = rig.servers["middle"].offers
    reverts = offers("confirmed-commit") and behaviour.while_pending == "answer"
    steps = UP_TO_UNDO + (TrialStep.FOLLOW_UP, TrialStep.CONFIRM) * reverts
    assert result.status is Readiness.READY and result.promise.commit.reverts == reverts
    assert result.trial.passed == steps + (TrialStep.SAVE,) * offers("startup")
    assert result.trial.restored and str(result.trial.label) in seen


def test_it_cancels_follows_up_and_confirms_only_after_the_entry_is_out():
    with rig_with() as rig:
        held = []
        rig.inject("middle", "commit", lambda: held.append(rig.state()))
        try_middle(rig)
        commits = [step for step in rig.relay.steps("middle") if "commit" in step]
    assert commits == ["confirmed-commit", "cancel-commit", *["confirmed-commit"] * 3, "commit"]
    assert held == [plan_state(rig.old)]


def test_no_traffic_can_reach_an_entry_or_pass_from_one_to_another():
    document = inventory(middle="junos")
    for name in ("first", "rear"):
        document["nodes"][name]["labels"] = "100-139"
    document["nodes"]["middle"]["labels"] = "1000001-1000040"
    plan, entries = planned(document), {}
    planned_labels = {label for labels in plan.labels.values() for label in labels}
    operators = max(set(range(1000001, 1000041)) - planned_labels)
    with rig_with(JUNOS) as rig:
        next(rig.servers["middle"].running.iter("{*}transit")).find("{*}name").text = str(operators)
        check_devices(plan, rig.options(), write=True, approve=entries.update)
    assert len(entries) == 3
    for name, chosen in entries.items():
        (hop,) = chosen.entry.outputs
        neighbour = plan.inventory.ports[name, hop.interface].other(name)
        assert chosen.entry.label in plan.nodes[name].labels
        assert not {chosen.entry.label, hop.label} & {*planned_labels, operators}
        assert hop.label != entries[neighbour].entry.label


def test_a_device_with_no_free_label_is_not_written_to():
    document = inventory()
    document["nodes"]["middle"]["labels"] = "100-103"
    with rig_with() as rig:
        report = check_devices(planned(document), rig.options(), nodes=["middle"], write=True)
        assert rig.sent() <= READING
    assert "too few labels are free" in report.devices["middle"].warnings[0].message


def test_nothing_is_locked_until_it_is_approved():
    with rig_with() as rig:
        assert check(rig, write=True, approve=lambda _: False).declined
        assert rig.sent() <= READING and not rig.journals()


def test_a_device_that_fails_does_not_stop_the_trial_on_the_others():
    with rig_with() as rig:
        before = snapshot(rig)
        rig.relay.ask({"first": [LOCK.format("candidate")]})
        rig.inject("middle", "confirmed-commit", "refuse", skip=2, times=2)
        first, middle, rear = check(rig, write=True).devices.values()
        assert snapshot(rig) == before and rig.busy() == ["first"]
    assert (first.trial.failed, first.trial.restored) == (TrialStep.LOCK, None)
    assert "locked by session" in first.problems[0].message
    assert (middle.trial.failed, middle.trial.restored) == (TrialStep.FOLLOW_UP, True)
    assert rear.status is Readiness.READY and len(rear.trial.passed) == len(TrialStep)


def test_an_undo_by_an_edit_survives_a_refused_read():
    with rig_with(JUNOS) as rig:
        try_middle(rig)
        edit_back = [i for i, step in enumerate(rig.relay.steps("middle")) if "commit" in step][1]
        rig.restart()
        rig.inject("middle", edit_back + 1, "refuse")
        assert try_middle(rig).ok and not rig.busy()


def test_a_commit_that_has_no_effect_is_found_out():
    with rig_with() as rig:
        rig.inject("middle", "edit-config", "swallow", times=2)
        report = try_middle(rig)
    assert cannot(report) == ["middle"]
    assert report.devices["middle"].trial.failed is TrialStep.COMMIT


@pytest.mark.parametrize("server", ["standard", "eos"])
def test_harm_to_the_operators_config_is_never_called_as_it_was(server):
    with rig_with(SERVERS[server]) as rig:
        rig.servers["middle"].on_commit = lambda running: [
            user.getparent().remove(user) for user in list(running.iter("{*}user"))
        ]
        with pytest.raises(UnknownStateError, match=r"middle: .* changed .* in system") as caught:
            check(rig, write=True)
        assert "copy-config" not in rig.relay.steps("middle")
    report = caught.value.report
    assert cannot(report) == ["middle"] and report.devices["middle"].trial.restored is False
    assert caught.value.as_dict()["devices"][0]["trial"]["restored"]


@pytest.mark.parametrize("saves_on_confirm", [False, True])
def test_the_operators_unsaved_changes_stay_unsaved(saves_on_confirm):
    with rig_with(
        replace(NETCONFD, offers=STANDARD.offers) if saves_on_confirm else STANDARD
    ) as rig:
        merge(rig.servers["middle"].running, parse(operators_setting("not-saved")))
        before = snapshot(rig)
        result = try_middle(rig).devices["middle"]
        assert snapshot(rig) == before and not rig.busy()
        assert ("commit" in rig.sent()) != saves_on_confirm
    assert "unsaved changes in nacm" in result.warnings[0].message
    assert TrialStep.SAVE not in result.trial.passed and not result.problems


def test_rollback_still_undoes_the_last_apply():
    with rig_with() as rig:
        apply(rig.new, rig.options())
        assert check(rig, write=True).journal
        rollback(None, rig.options())
        assert rig.verdict() == "old"


@pytest.mark.slow
@pytest.mark.parametrize("server", ["clixon", "junos-one-lock-timer-reverts", "running-only"])
def test_a_crash_after_any_write_is_recovered(server):
    with rig_with(SERVERS[server]) as rig:
        before = snapshot(rig)
        for index in writing_rpcs(rig):
            rig.restart()
            tool = TrialTool(rig)
            rig.inject("middle", index, lambda t=tool: t.signal(signal.SIGKILL), after=True)
            assert tool.wait().code == -signal.SIGKILL
            with pytest.raises(RfdError, match=r"the check of .* is unfinished.* recover"):
                try_middle(rig)
            assert "is undone" in recover(None, rig.options()).message
            assert snapshot(rig) == before and not rig.busy(), index


def test_apply_settles_a_crashed_trial_first():
    with rig_with(SERVERS["eos"]) as rig:
        tool, asked = TrialTool(rig), []
        rig.inject("middle", "commit", lambda: tool.signal(signal.SIGKILL), after=True)
        tool.wait()
        assert rig.verdict() == "mixed"
        apply(rig.new, rig.options(), approve_recovery=lambda text: not asked.append(text))
        assert rig.verdict() == "new" and "trial entry" in asked[0]
