"""Which nodes a devices file lets the tool contact, and which journal a command takes."""

from dataclasses import replace

import pytest

from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.devices.fleet import access_by_node
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.inventory.loader import read_devices
from rfd_deploy.inventory.model import Access, Node
from tests.deploy.standins.behaviours import STANDARD
from tests.deploy.standins.rigs import standin_rig

NODES = {name: Node(name, access=Access(f"{name}.example.net")) for name in "abcdefgh"}


def contacted(tmp_path, text):
    (file := tmp_path / "devices.yaml").write_text(text)
    return "".join(access_by_node(NODES, Options(devices=read_devices(file))))


@pytest.mark.parametrize(
    "host", ["127.0.0.1", "127.8.9.1", "'127.1'", "LocalHost", "'::1'", "'::ffff:127.0.0.1'"]
)
def test_a_file_whose_hosts_are_all_on_the_loopback_is_exclusive_however_small(tmp_path, host):
    assert contacted(tmp_path, f"nodes: {{a: {{host: {host}}}}}") == "a"


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("defaults: {host: localhost}\nnodes: {a: {port: 1}, b: {port: 2}}", "ab"),
        ("nodes: {other: {host: localhost}}", ""),
        ("exclusive: true\nnodes: {a: {host: 192.0.2.1}}", "a"),
        ("exclusive: false\nnodes: {a: {host: localhost}}", "abcdefgh"),
        ("nodes: {a: {host: localhost}, b: {host: 192.0.2.1}}", "abcdefgh"),
        ("nodes: {a: {username: netops}}", "abcdefgh"),
    ],
)
def test_which_nodes_a_file_leaves_within_reach(tmp_path, text, nodes):
    assert contacted(tmp_path, text) == nodes


def test_a_value_that_is_neither_true_nor_false_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"devices\.yaml:1: exclusive: "):
        contacted(tmp_path, "exclusive: mostly\nnodes: {a: {host: localhost}}")


@pytest.fixture
def rig():
    with standin_rig(STANDARD, direct=True) as rig:
        yield rig


def test_the_refusal_says_how_to_opt_out(rig):
    with pytest.raises(InputError, match=r"rear: .* not contacted.*`exclusive: false`"):
        apply(rig.new, rig.options(devices={"first": rig.relay.access["first"]}))
    assert not rig.relay.steps("rear")


@pytest.mark.parametrize("moved", [["first"], ["first", "rear"]])
def test_a_journal_that_matches_only_in_part_is_listed_and_not_taken(rig, moved):
    journal = apply(rig.new, rig.options()).journal
    devices = {n: replace(a, port=a.port + 9 * (n in moved)) for n, a in rig.relay.access.items()}
    with pytest.raises(InputError, match=f"at other addresses(.|\n)*{journal.name}"):
        rollback(None, rig.options(devices=devices))
    rollback(journal, rig.options(devices=devices))
    assert rig.verdict() == "old"


@pytest.mark.parametrize("step", ["get-config", "validate"], ids=["no journal", "undone"])
def test_a_script_can_tell_a_failed_apply_from_one_that_is_already_rolled_back(rig, step):
    def roll_back():
        result = rollback(None, rig.options()).as_dict()
        return result["status"], result["reason"]

    apply(rig.new, rig.options())
    assert roll_back() == ("rolled-back", None)
    assert roll_back() == ("unchanged", "already-rolled-back")
    rig.inject("rear", step, "refuse")
    with pytest.raises(RfdError):
        apply(rig.new, rig.options())
    assert roll_back() == ("unchanged", "last-apply-failed")
