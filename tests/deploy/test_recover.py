"""Signals, and what the next command does about a transaction that was cut short."""

import json
import signal
import time

import pytest

from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.journal.store import Journal
from rfd_deploy.plan.directory import write_plan
from tests.deploy.rig import (
    READING,
    inventory,
    operators_setting,
    stray_entry,
    wait_for_locks,
)
from tests.deploy.trial import way_out
from tests.support import planned

APPLY = ("apply", "new", "--yes")


def kill_undecided(rig):
    rig.signalled(signal.SIGKILL, "rear", "confirmed-commit", *APPLY, skip=1)
    wait_for_locks(rig)
    assert rig.verdict() == "mixed"


def kill_decided(rig, *arguments):
    """The first device has confirmed, and the others have not."""
    rig.signalled(signal.SIGKILL, "first", "commit", *(arguments or APPLY), "--parallel", 1)
    wait_for_locks(rig)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_before_the_decision_undoes_it(rig, number):
    ended = rig.signalled(number, "rear", "confirmed-commit", *APPLY, "--pause", 0.3, expect=1)
    assert "every device is as it was" in ended.stderr
    assert rig.verdict() == "old" and not rig.busy()


@pytest.mark.parametrize("step", ["commit", "close-session"])
def test_ctrl_c_after_the_decision_lets_it_finish(rig, step):
    rig.signalled(signal.SIGINT, "first", step, *APPLY, after=False, expect=0)
    assert rig.verdict() == "new" and not rig.busy(patient=True)


@pytest.mark.parametrize("step", ["get-config", "confirmed-commit"])
def test_ctrl_c_does_not_wait_for_a_hung_device(rig, step):
    hang = rig.inject("middle", step, "hang")
    tool = rig.tool(*APPLY, "--timeout", 600).start()
    assert hang.fired.wait(60)
    tool.signal(signal.SIGINT)
    assert tool.wait().code == 1
    assert rig.verdict() == "old" and not rig.busy()


def test_a_second_ctrl_c_gives_up_with_a_way_out(rig):
    rig.inject("middle", "confirmed-commit", "refuse")
    hang = rig.inject("first", "cancel-commit", "hang")
    tool = rig.tool(*APPLY, "--parallel", 1).start()
    assert hang.fired.wait(60)
    tool.signal(signal.SIGINT)
    time.sleep(2)
    tool.signal(signal.SIGINT)
    ended = tool.wait()
    assert ended.code == 5
    rig.run(*way_out(ended.stderr))
    assert rig.verdict() == "old" and not rig.busy()


def test_commands_that_only_look_tell_of_it_and_change_nothing(rig):
    kill_undecided(rig)
    rig.relay.forget()
    for arguments, code in [
        (("diff", "old"), 0),
        (("verify", "old", "--live"), 4),
        (("apply", "new", "--dry-run"), 0),
        (("apply", "new"), 2),
        (("recover",), 2),
    ]:
        assert "cut short in stage 2" in rig.run(*arguments, expect=code).stderr
    assert rig.sent() == READING


@pytest.mark.parametrize("kill", [kill_undecided, kill_decided])
@pytest.mark.parametrize(("arguments", "end"), [(APPLY, "new"), (("rollback", "--yes"), "old")])
def test_the_next_command_settles_it_from_any_directory(rig, tmp_path, kill, arguments, end):
    kill(rig)
    arguments = [rig.folder / word if word == "new" else word for word in arguments]
    assert "cut short" in rig.run(*arguments, cwd=tmp_path).stderr
    assert rig.verdict() == end and not rig.busy()
    assert json.loads(rig.run("recover", "--json").stdout)["status"] == "unchanged"


def test_a_decided_change_is_finished_even_where_it_has_reverted(rig, tmp_path):
    rig.run("diff", "new", "--save", tmp_path / "change")
    kill_decided(rig, "apply", tmp_path / "change", "--yes")
    rig.let_timers_run_out()
    assert rig.verdict() == "mixed"
    assert "is finished" in rig.run("apply", tmp_path / "change", "--yes").stderr
    assert rig.verdict() == "new" and not rig.busy()


def test_recovery_can_itself_be_killed(rig):
    rig.signalled(signal.SIGKILL, "rear", "confirmed-commit", *APPLY, skip=2)
    rig.signalled(signal.SIGKILL, "first", "edit-config", "recover", "--yes")
    rig.run("recover", "--yes")
    assert rig.verdict() == "old" and not rig.busy()


def test_a_killed_rollback_is_taken_up_by_the_next(rig):
    rig.run(*APPLY)
    rig.signalled(signal.SIGKILL, "rear", "confirmed-commit", "rollback", "--yes", skip=1)
    rig.run("rollback", "--yes")
    assert rig.verdict() == "old" and not rig.busy()


def test_finishing_does_not_commit_edits_that_were_made_meanwhile(rig):
    kill_decided(rig)
    rig.edit("rear", operators_setting("meanwhile"), commit=False)
    ended = rig.run("recover", "--yes", "--json", expect=5)
    assert json.loads(ended.stdout)["failed_devices"] == ["rear"]
    assert "meanwhile" in rig.text("rear", "candidate") and "meanwhile" not in rig.text("rear")
    rig.relay.ask({"rear": ["<discard-changes/>"]})
    rig.run(*way_out(ended.stderr))
    assert rig.verdict() == "new" and not rig.busy()


@pytest.mark.parametrize("choice", ["--force", "--abandon"])
def test_recovery_does_not_overwrite_later_changes_unasked(rig, choice):
    kill_decided(rig)
    rig.let_timers_run_out()
    rig.edit("middle", stray_entry())
    found = rig.state()
    ended = rig.run(*APPLY, expect=5)
    assert choice in ended.stderr and rig.state() == found
    rig.run("recover", "--yes", choice)
    assert rig.state() == (found if choice == "--abandon" else plan_state(rig.new))
    rig.run(*APPLY)


def test_a_device_that_will_not_keep_the_change_leaves_rollback_as_the_way_out(rig):
    rig.inject("rear", "commit", "refuse", times=99)
    ended = rig.run(*APPLY, expect=5)
    assert "not finished on rear" in ended.stderr and "rfd-deploy rollback" in ended.stderr
    rig.run("rollback", *rig.journals(), "--yes", devices=False)
    assert rig.verdict() == "old" and not rig.busy()


def test_the_same_devices_at_other_addresses_are_known_by_the_token(rig):
    kill_undecided(rig)
    ended = rig.run(*APPLY, "--devices", rig.lab.devices_file, expect=5)
    rig.run(*way_out(ended.stderr))
    assert rig.verdict() == "old" and not rig.busy()


def test_other_devices_are_not_taken_for_a_journals_own(rig):
    kill_undecided(rig)
    rig.let_timers_run_out()
    elsewhere = "--devices", rig.lab.devices_file
    assert "cut short" not in rig.run("diff", "old", *elsewhere).stderr
    assert "Nothing is unfinished" in rig.run("recover", "--yes", *elsewhere).stdout
    ended = rig.run("recover", *rig.journals(), "--yes", *elsewhere, expect=2)
    assert "no device at the addresses that you give knows of it" in ended.stderr


def test_nodes_that_only_an_ssh_config_gives_an_address(rig, tmp_path):
    arguments = *APPLY, "--ssh-config", rig.ssh_config(tmp_path)
    tool = rig.tool(*arguments, devices=False)
    rig.inject("rear", "confirmed-commit", lambda: tool.signal(signal.SIGKILL), after=True)
    tool.start().wait()
    assert "is undone" in rig.run(*arguments, devices=False).stderr
    rig.run("rollback", "--yes", devices=False)
    assert rig.verdict() == "old"


def kill_before_middles_turn(rig):
    """Returns the course of a change that touches middle last, killed in its first stage."""
    write_plan(planned(inventory(drained=["middle"], idle=True), rig.old), rig.folder / "around")
    rig.signalled(signal.SIGKILL, "first", "get-config", "apply", "around", "--yes", skip=3)
    wait_for_locks(rig)
    rig.let_timers_run_out()
    journal = Journal.open(*rig.journals())
    assert journal.record.stage == 1 and "middle" not in journal.snapshots.changed(1)
    return journal.snapshots


def test_a_change_that_somebody_else_has_since_made_is_not_undone(rig):
    snapshots = kill_before_middles_turn(rig)
    rig.hold(snapshots.after)
    assert "is finished" in rig.run("recover", "--yes").stdout
    assert rig.state() == snapshots.after and not rig.busy()


@pytest.mark.parametrize("ahead", ["first", "middle"])
def test_a_device_that_is_further_on_than_the_journal_was_changed_by_somebody_else(rig, ahead):
    snapshots = kill_before_middles_turn(rig)
    rig.hold(found := {**snapshots.states[1], ahead: snapshots.after[ahead]})
    assert f"{ahead}: something else" in rig.run("recover", "--yes", expect=5).stderr
    assert rig.state() == found
    rig.run("recover", "--yes", "--force")
    assert rig.verdict() == "old" and not rig.busy()
