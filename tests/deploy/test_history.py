"""`history`, on copies of a journal that release 0.1.0 wrote."""

import json
import shutil
from pathlib import Path

import pytest

from rfd_deploy.deploy.history import read_history
from rfd_deploy.deploy.journal.store import Journal
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError
from tests.support import run

RELEASED = Path(__file__).parent / "samples/journal-1"


def journal(state, name, **changes):
    path = shutil.copytree(RELEASED, state / "journals" / name)
    if changes:
        record = json.loads((path / "journal.json").read_text())
        (path / "journal.json").write_text(json.dumps(record | changes))
    return path


def test_each_transaction_is_listed_with_its_outcome_the_newest_first(tmp_path):
    journal(tmp_path, "1")
    journal(tmp_path, "2", kind="rollback", phase="undone")
    journal(tmp_path, "3", kind="check", phase="undone")
    journal(tmp_path, "4", kind="check", phase="pushing")
    with Journal.open(journal(tmp_path, "5", phase="pushing")).claimed():
        entries = read_history(Options(state_dir=tmp_path))
    assert [(e.journal.name, e.kind, e.outcome) for e in entries] == [
        ("5", "apply", "running"),
        ("4", "check", "unfinished"),
        ("2", "rollback", "undone"),
        ("1", "apply", "done"),
    ]
    assert entries[-1].digest == "cd66-1e8c-95b7-d256"


@pytest.mark.parametrize("damage", [b"", b"\xff{", b"[]", b'{"format": 1}', b'{"format": 9}', None])
def test_a_damaged_journal_is_listed_and_hides_no_other(tmp_path, damage):
    _, damaged, _ = (journal(tmp_path, name) / "journal.json" for name in "123")
    damaged.unlink() if damage is None else damaged.write_bytes(damage)
    entries = read_history(Options(state_dir=tmp_path))
    assert [entry.outcome for entry in entries] == ["done", "unreadable", "done"]
    assert entries[1].problem


def test_no_journals_is_an_empty_history_and_an_unusable_folder_is_an_error(tmp_path):
    assert read_history(Options(state_dir=tmp_path)) == []
    (tmp_path / "journals").touch()
    with pytest.raises(InputError, match="cannot list the journals"):
        read_history(Options(state_dir=tmp_path))


def test_the_command_prints_text_and_json(tmp_path):
    journal(tmp_path, "1")
    (journal(tmp_path, "2") / "journal.json").write_text("{")
    env = {"RFD_STATE_DIR": str(tmp_path)}
    assert (
        "2026-12-21 16:07:12 UTC  apply     cd66-1e8c-95b7-d256  done"
        in run("history", env=env).stdout
    )
    listed = json.loads(run("history", "--json", env=env).stdout)["transactions"]
    assert [each["outcome"] for each in listed] == ["unreadable", "done"]
