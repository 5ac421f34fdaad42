"""Rollback, which journal it takes, and the journal's stored form."""

import json
import shutil
import signal
from dataclasses import asdict
from pathlib import Path

import pytest

from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.journal.store import Journal, Phase
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.plan.directory import write_plan
from tests.deploy.rig import READING, inventory, stray_entry
from tests.deploy.trial import way_out
from tests.support import planned

SAMPLE = Path(__file__).parent / "samples/journal-1"


def test_it_is_staged_and_all_or_nothing_and_a_second_one_does_nothing(rig):
    apply(rig.new, rig.options())
    assert apply(rig.new, rig.options()).status is Status.UNCHANGED
    rig.inject("first", "confirmed-commit", "refuse", skip=2)
    with pytest.raises(RfdError, match="as it was"):
        rollback(None, rig.options())
    assert rig.verdict() == "new"

    outcome = rollback(None, rig.options())
    assert outcome.status is Status.ROLLED_BACK and rig.verdict() == "old"
    assert [stage.kind for stage in outcome.transition.stages] == ["make", "switch", "break"]
    assert rollback(None, rig.options()).status is Status.UNCHANGED
    rollback(Path(outcome.journal.name), rig.options())
    assert rig.verdict() == "new"


def test_after_a_failed_apply_it_leaves_the_good_one_before_alone(rig):
    good = apply(rig.new, rig.options()).journal
    rig.inject("rear", "validate", "refuse")
    with pytest.raises(RfdError):
        apply(rig.old, rig.options())
    assert rollback(None, rig.options()).status is Status.UNCHANGED
    assert rig.verdict() == "new" and str(good) in rig.warnings[-1]


@pytest.mark.parametrize("node", ["middle", "idle"])
def test_later_changes_are_overwritten_only_by_force(rig, node):
    apply(rig.new, rig.options())
    rig.edit(node, stray_entry())
    rig.relay.forget()
    ended = rig.run("rollback", "--yes", expect=1)
    assert f"{node}: 1 entry (entry 99) changed after" in ended.stderr
    assert "by-hand" in rig.run("rollback", "--force", "--dry-run").stdout
    assert rig.sent() == READING
    rig.run("rollback", "--yes", "--force")
    assert rig.verdict() == "old"


def test_a_rehearsals_journal_is_not_taken_for_productions(rig, tmp_path):
    """The lab's own ports stand for production, and the relay's for a lab."""
    document = inventory(drained=["west"], idle=True)
    for name, access in rig.lab.access.items():
        document["nodes"][name] |= asdict(access)
    write_plan(planned(document, rig.old), tmp_path / "plan")

    def journal_taken(*arguments, **options):
        ended = rig.run("rollback", "--dry-run", "--force", *arguments, **options)
        taken = "lab" if rig.sent() else "production"
        rig.relay.forget()
        return taken if ended.code == 0 else ended.stderr

    rig.run("apply", tmp_path / "plan", "--yes", devices=False)
    assert "no journal of an apply to these devices" in journal_taken(expect=2)
    rig.run("apply", "old", "--yes")
    rig.relay.forget()
    assert "several networks" in journal_taken(devices=False, expect=2)
    assert journal_taken() == "lab"
    assert journal_taken("--devices", rig.lab.devices_file) == "production"
    rig.run("apply", tmp_path / "plan", "--yes", devices=False)
    assert journal_taken(devices=False) == "production"
    assert journal_taken() == "lab"


def test_a_journal_of_format_1_still_rolls_back(rig):
    snapshots = Journal.open(SAMPLE).snapshots
    assert Journal.open(SAMPLE).record.phase is Phase.DONE and len(snapshots.stages) == 3
    rig.hold(snapshots.after)
    assert rollback(SAMPLE, rig.options()).status is Status.ROLLED_BACK
    assert rig.state() == snapshots.before != snapshots.after


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("journal.json", lambda text: text[:50], "not JSON"),
        ("journal.json", lambda text: text.replace('"done"', '"over"'), "damaged"),
        ("journal.json", lambda text: json.dumps(json.loads(text) | {"format": 2}), "upgrade"),
        ("configs.json", lambda text: text.replace("east", "west"), "edited or damaged"),
    ],
)
def test_a_damaged_journal_is_refused(tmp_path, name, damage, message):
    journal = Path(shutil.copytree(SAMPLE, tmp_path / "journal"))
    (journal / name).write_text(damage((journal / name).read_text()))
    with pytest.raises(InputError, match=message):
        rollback(journal)


def test_rollback_without_a_journal_is_refused(tmp_path):
    with pytest.raises(InputError, match="no journal of an apply in"):
        rollback()
    with pytest.raises(InputError, match="no journal here"):
        rollback(tmp_path)


@pytest.mark.parametrize("failure", ["unreachable", "no plan", "not approved", "killed"])
def test_an_apply_that_fails_before_its_journal_shields_the_one_before(rig, failure):
    apply(rig.new, rig.options())
    if failure == "unreachable":
        rig.relay.down = {"middle"}
        rig.run("apply", "old", "--yes", expect=1)
        rig.relay.heal()
    elif failure == "killed":
        rig.signalled(signal.SIGKILL, "rear", "get-config", "apply", "old", "--yes")
    else:
        rig.run("apply", "mistyped" if failure == "no plan" else "old", expect=2)
    ended = rig.run("rollback", "--yes")
    assert "nothing to roll back" in ended.stderr and rig.verdict() == "new"
    rig.run(*way_out(ended.stderr), "--yes", devices=False)
    assert rig.verdict() == "old"


def test_a_dry_run_or_an_apply_with_nothing_to_do_shields_nothing(rig):
    apply(rig.new, rig.options())
    assert apply(rig.old, rig.options(), approve=lambda _: False).status is Status.DECLINED
    assert rollback(None, rig.options()).status is Status.UNCHANGED
    rig.run("apply", "new")
    rig.run("apply", "old", "--dry-run")
    assert rollback(None, rig.options()).status is Status.ROLLED_BACK


def test_the_loser_of_two_applies_does_not_roll_back_the_winner(rig):
    def lose():
        with pytest.raises(RfdError, match="still running"):
            apply(rig.old, rig.options())

    rig.inject("middle", "validate", lose)
    apply(rig.new, rig.options())
    assert rollback(None, rig.options()).status is Status.UNCHANGED and rig.verdict() == "new"


def test_a_failed_applys_change_that_somebody_else_made_later_is_a_later_change(rig, tmp_path):
    rig.inject("rear", "validate", "refuse")
    with pytest.raises(RfdError, match="as it was"):
        apply(rig.new, rig.options())
    apply(rig.new, rig.options(state_dir=tmp_path))
    with pytest.raises(RfdError, match="would overwrite"):
        rollback(None, rig.options())
    assert rig.verdict() == "new"
