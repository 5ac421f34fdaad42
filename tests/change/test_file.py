import hashlib
import json
from pathlib import Path

import pytest

from rfd_deploy.change.build import change_against, make_change
from rfd_deploy.change.file import load_change, save_change
from rfd_deploy.change.state import plan_state
from rfd_deploy.errors import InputError
from rfd_deploy.files import document_checksum, document_pieces
from tests.change.networks import fan, replanned, with_links


@pytest.fixture
def plans(tmp_path):
    old = fan(host="192.0.2.1", key_file=str(tmp_path / "keys" / "id"))
    return replanned(old, with_links(old, "s-m1", drained=True))


@pytest.fixture
def saved(plans, tmp_path):
    save_change(change_against(plans[1], plans[0]), tmp_path / "change.json")
    return tmp_path / "change.json"


def test_a_change_comes_back_whole_and_saves_to_the_same_bytes(plans, saved, tmp_path):
    change = load_change(saved)
    assert change == change_against(plans[1], plans[0])
    save_change(change, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == saved.read_bytes()
    assert str(tmp_path) not in saved.read_text()


def test_unreachable_nodes_are_kept(plans, tmp_path):
    change = make_change(plans[1], plan_state(plans[0]), unreachable=["m1"])
    save_change(change, tmp_path / "change.json")
    assert load_change(tmp_path / "change.json") == change


def test_reformatting_is_no_tampering(saved):
    digest = load_change(saved).digest
    saved.write_text(json.dumps(json.loads(saved.read_text()), indent=1), newline="\r\n")
    assert load_change(saved).digest == digest


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("192.0.2.1", "192.0.2.2", "edited or damaged"),
        ("<window>", "<window>1", "edited or damaged"),
        ('"unreachable": []', '"unreachable": ["s"]', "edited or damaged"),
        ('"checksum"', '"other"', "edited or damaged"),
        ('"kind": "change"', '"kind": "journal"', "no saved change"),
        ('"format": 1', '"format": 2', "upgrade"),
        ("{", "", "not JSON"),
    ],
)
def test_an_edited_file_is_refused(saved, old, new, message):
    saved.write_text(saved.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_change(saved)


def test_format_1_keeps_opening_with_the_same_digest():
    change = load_change(Path(__file__).with_name("format-1.json"))
    assert change.digest == "11de-5968-43f6-35b0"
    assert len(change.stages) == 3


@pytest.mark.parametrize(
    "document", [{}, [], "é", {"b": {"z": [1, {"y": {}}], "a": {}}, "a": None, "é\n": {"k": 1.5}}]
)
def test_a_document_written_in_pieces_is_the_same_json(document):
    plain = json.dumps(document, sort_keys=True)
    for depth in range(5):
        assert document_checksum(document, depth) == hashlib.sha256(plain.encode()).hexdigest()
    indented = json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    assert "".join(document_pieces(document, depth=9)) == indented
