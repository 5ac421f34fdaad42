"""What apply sends when all is well, and what it refuses to start."""

import json
import os
import re
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from rfd_deploy.change.build import change_against
from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.live import diff_live
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.errors import InputError, ProtectionError, RfdError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.xmltree import to_text
from tests.deploy.rig import NODES, READING, inventory, operators_setting, stray_entry
from tests.lab.support import connect
from tests.support import PROGRAM, planned


def test_every_device_is_read_back_before_any_is_confirmed(rig):
    outcome = apply(rig.new, rig.options())
    assert outcome.status is Status.APPLIED and rig.journals() == [outcome.journal]
    assert rig.verdict() == "new" and not rig.busy()

    order = rig.relay.order
    steps = [step for _, step in order]
    first_edit, first_commit = steps.index("edit-config"), steps.index("confirmed-commit")
    assert {node for node, step in order[:first_edit] if step == "lock"} == {*NODES, "idle"}
    assert {node for node, step in order[:first_commit] if step == "validate"} == set(NODES)
    last_stage = len(steps) - steps[::-1].index("confirmed-commit")
    for part in (order[: steps.index("commit")], order[last_stage:]):
        assert {node for node, step in part if step == "get-config"} >= set(NODES)
    for node in NODES:
        assert rig.relay.steps(node)[-5:-2] == ["get-config", "commit", "get-config"]
    assert set(rig.relay.steps("idle")) == READING | {"lock", "probe", "unlock"}


def test_it_keeps_clear_of_netconfds_quirks(rig):
    apply(rig.new, rig.options())
    rpcs = rig.relay.rpcs["first"]
    steps = [step for step, _ in rpcs]
    assert steps[steps.index("validate") + 1] == "discard-changes"
    assert steps.index("unlock") < steps.index("edit-config")
    assert rpcs[steps.index("unlock")][1].find(".//{*}running") is not None
    assert rpcs[steps.index("commit")][1].findtext("{*}persist-id")


def test_it_sends_only_its_own_and_only_what_differs(rig):
    rig.edit("middle", operators_setting("keep-me"))
    apply(planned(inventory(idle=True, services=2), rig.old), rig.options())
    for node in NODES:
        for step, rpc in rig.relay.rpcs[node]:
            if step == "edit-config":
                (top,) = rpc.find("{*}config")
                assert top.tag == f"{{{MODULE.namespace}}}forwarding"
                assert "service-1" not in to_text(rpc)
    assert "keep-me" in rig.text("middle")


def test_an_empty_change_edits_nothing_and_leaves_no_journal_or_lock(rig):
    ended = rig.run("apply", "old", "--json")
    assert json.loads(ended.stdout)["status"] == "unchanged"
    assert rig.sent() == READING | {"lock", "probe", "unlock"}
    assert not rig.journals() and not rig.busy()


@pytest.mark.parametrize(("arguments", "code"), [((), 2), (("--dry-run",), 0)])
def test_without_a_yes_it_only_shows_the_diff(rig, arguments, code):
    ended = rig.run("apply", "new", *arguments, expect=code)
    assert "1 service moved" in ended.stdout and ("--yes" in ended.stderr) == bool(code)
    assert rig.sent() == READING and not rig.journals()


@pytest.mark.parametrize(("answer", "code", "end"), [("\n", 1, "old"), ("Yes\n", 0, "new")])
def test_on_a_terminal_it_asks(rig, answer, code, end):
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal, "rb") as stdin:
        keys.write(answer.encode())
        command = [*PROGRAM, "apply", "new", "--pause", "0", *rig.devices]
        ended = subprocess.run(command, cwd=rig.folder, stdin=stdin, capture_output=True, text=True)
    assert "Change 3 devices? [y/N]" in ended.stderr and "Digest" in ended.stdout
    assert (ended.returncode, rig.verdict()) == (code, end)


def test_a_device_that_changes_while_the_diff_is_on_screen_is_refused(rig):
    def approve(_):
        assert not rig.busy()
        rig.edit("idle", stray_entry())
        return True

    with pytest.raises(RfdError, match="idle: changed after it was read"):
        apply(rig.new, rig.options(), approve=approve)
    assert "edit-config" not in rig.sent() and not rig.busy()


def test_sessions_that_end_while_the_diff_is_on_screen_are_reopened(rig):
    def approve(_):
        rig.relay.hang_up()
        time.sleep(1)
        return True

    apply(rig.new, rig.options(), approve=approve)
    assert rig.verdict() == "new"


def test_a_saved_change_is_pushed_once_and_only_onto_its_own_state(rig, tmp_path):
    change = tmp_path / "change.json"
    digest = json.loads(rig.run("diff", "new", "--save", change, "--json").stdout)["digest"]
    rig.edit("middle", stray_entry())
    assert "stale: middle changed" in rig.run("apply", change, "--yes", expect=1).stderr
    assert rig.sent() == READING

    rig.restart()
    assert digest in rig.run("apply", change, "--yes").stdout and rig.verdict() == "new"
    assert "it has been applied" in rig.run("apply", change, "--yes", expect=1).stderr
    change.write_text(change.read_text().replace("west-spare", "west"))
    assert "edited" in rig.run("apply", change, "--yes", expect=2).stderr


def test_a_digest_pins_the_change(rig):
    digest = diff_live(rig.new, rig.options()).digest
    assert f"not {digest}" in rig.run("apply", "old", "-y", "--digest", digest, expect=1).stderr
    rig.run("apply", "new", "-y", "--digest", digest.upper())


def test_a_config_edited_by_hand_must_still_verify(rig):
    broken = re.sub(r"<out-label>\d+", "<out-label>77", rig.new.configs["middle"], count=1)
    with pytest.raises(ProtectionError, match="black hole"):
        apply(replace(rig.new, configs={**rig.new.configs, "middle": broken}), rig.options())
    assert not rig.sent()


def test_a_saved_change_with_an_edit_against_the_schema_is_refused(rig):
    node = next(name for name, text in rig.new.configs.items() if "<decoder>" in text)
    broken = rig.new.configs[node].replace("<reset-after>1000<", "<reset-after>99000<")
    plan = replace(rig.new, configs={**rig.new.configs, node: broken})
    for before in (rig.old, rig.new):
        with pytest.raises(ProtectionError, match="99000"):
            apply(change_against(plan, before), rig.options())
    assert not rig.sent()


def test_only_an_edit_that_validate_checks_is_sent_untested(rig):
    apply(rig.new, rig.options())
    rpcs = rig.relay.rpcs["rear"]
    options = [rpc.findtext("{*}test-option") for step, rpc in rpcs if step == "edit-config"]
    assert options[:2] == ["set", None] and "validate" in rig.relay.steps("rear")


def test_a_name_that_would_crash_netconfd_is_refused(rig):
    document = inventory(idle=True)
    document["services"][0]["name"] = 'it\'s "this"'
    with pytest.raises(RfdError, match="both kinds of quotation mark"):
        apply(planned(document), rig.options())
    assert rig.sent() == READING


def test_removing_a_service_is_loud_and_verified(rig, tmp_path):
    write_plan(planned(inventory(idle=True, services=0), rig.old), tmp_path / "none")
    rig.inject("rear", "edit-config", "swallow", times=99)
    assert "read back differs" in rig.run("apply", tmp_path / "none", "-y", expect=1).stderr
    assert rig.verdict() == "old"
    rig.relay.heal()
    assert "SERVICE REMOVED: 'service-1'" in rig.run("apply", tmp_path / "none", "-y").stdout
    assert not any(rig.state().values())


@pytest.mark.parametrize("datastore", ["candidate", "running"])
def test_a_locks_holder_is_named(rig, datastore):
    with connect(rig.lab, "middle") as other, other.locked(datastore):
        holder = f"middle: {datastore} is locked by session {other.session_id}"
        with pytest.raises(RfdError, match=holder):
            apply(rig.new, rig.options())
        assert rig.busy() == ["middle"]
        assert apply(rig.old, rig.options()).status is Status.UNCHANGED
        assert holder in rig.warnings[0]
    assert "edit-config" not in rig.sent() and not rig.journals()


@pytest.mark.parametrize(
    "edit", [stray_entry(), operators_setting("by-hand")], ids=["ours", "other"]
)
def test_uncommitted_edits_are_neither_committed_nor_discarded(rig, edit):
    rig.edit("rear", edit, commit=False)
    with pytest.raises(RfdError, match=r"rear: .*uncommitted edits"):
        apply(rig.new, rig.options())
    assert "by-hand" in rig.text("rear", "candidate") and "by-hand" not in rig.text("rear")
    assert rig.verdict() == "old"
    rig.relay.ask({"rear": ["<discard-changes/>"]})


def test_a_warning_is_shown_and_stops_nothing(rig):
    rig.inject("middle", "confirmed-commit", "warn")
    apply(rig.new, rig.options())
    assert rig.warnings == ["middle: injected by the test (operation-failed)"]
    assert rig.verdict() == "new"


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (rb"(module=rfd-forwarding&amp;revision=)[\d-]+", rb"\g<1>2020-01-01", "revision 2020"),
        (rb"(module=rfd-forwarding[^<]*features=)[^&<]*", rb"\1split", "lacks the feature code"),
        (rb"capability:candidate", rb"capability:other", "neither :candidate nor"),
    ],
)
def test_a_device_that_cannot_take_the_config_is_refused_first(rig, pattern, replacement, message):
    rig.relay.rewrite_hello = lambda _, hello: re.sub(pattern, replacement, hello)
    with pytest.raises(RfdError, match=f"rear: .*{message}"):
        apply(rig.new, rig.options())
    diff_live(rig.new, rig.options())
    assert message in rig.warnings[0] and rig.sent() == READING


def test_two_nodes_that_are_one_device(rig):
    devices = {**rig.relay.access, "idle": rig.relay.access["middle"]}
    with pytest.raises(InputError, match="'middle' and 'idle' are the same device"):
        apply(rig.new, rig.options(devices=devices))
    assert rig.sent() == READING


def test_a_rehearsal_never_reaches_for_a_node_that_the_lab_lacks(rig, tmp_path):
    devices = {name: access for name, access in rig.relay.access.items() if name != "middle"}
    settings = Settings(ssh_config=rig.ssh_config(tmp_path))
    with pytest.raises(InputError, match="middle: is not in the devices file"):
        apply(rig.new, rig.options(devices=devices, settings=settings))
    assert not rig.relay.steps("middle")


def test_an_unknown_host_key_stops_it_even_on_an_idle_node(rig, tmp_path):
    (tmp_path / "none").touch()
    stranger = rig.relay.access["idle"].overlaid(Access(known_hosts=str(tmp_path / "none")))
    with pytest.raises(RfdError, match=r"idle: .*SHA256:"):
        apply(rig.new, rig.options(devices={**rig.relay.access, "idle": stranger}))
    assert rig.sent() == READING


def test_nothing_is_edited_without_a_journal(rig, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RfdError, match="cannot write a journal"):
        apply(rig.new, rig.options(state_dir=tmp_path / "file"))
    assert "edit-config" not in rig.sent() and not rig.busy()


@pytest.mark.parametrize("same_journals", [True, False])
def test_an_apply_is_refused_at_any_point_of_another(rig, tmp_path, same_journals):
    other = planned(inventory(idle=True, services=2), rig.old)
    direct = rig.options(devices=rig.lab.access, state_dir=tmp_path)
    refusals = []

    def intrude():
        try:
            apply(other, rig.options() if same_journals else direct)
        except RfdError as error:
            refusals.append(str(error))

    for step in ("validate", "confirmed-commit", "commit"):
        rig.inject("middle", step, intrude, after=True)
    apply(rig.new, rig.options())
    reason = "is still running" if same_journals else "is locked by session"
    assert [reason in refusal for refusal in refusals] == [True] * 3
    assert rig.verdict() == "new"


def test_of_two_applies_that_start_together_just_one_wins(rig, tmp_path):
    rivals = [rig.new, planned(inventory(idle=True, services=2), rig.old)]
    both_asked = threading.Barrier(2, timeout=60)

    def attempt(number):
        options = rig.options(state_dir=tmp_path / str(number))
        try:
            return apply(rivals[number], options, approve=lambda _: both_asked.wait() >= 0)
        except RfdError:
            return None

    with ThreadPoolExecutor() as pool:
        (winner,) = [n for n, outcome in enumerate(pool.map(attempt, (0, 1))) if outcome]
    assert rig.state() == plan_state(rivals[winner]) and not rig.busy()


def test_the_parallel_limit_and_the_debug_log(rig, tmp_path):
    inside, most = set(), []

    def linger(node):
        inside.add(node)
        time.sleep(0.1)
        most.append(len(inside))
        inside.remove(node)

    for node in NODES:
        rig.inject(node, "validate", lambda node=node: linger(node))
    rig.run("apply", "new", "--yes", "--parallel", 1, "--debug-log", tmp_path / "log")
    assert most == [1, 1, 1]
    assert "<confirmed/>" in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    "option", [("--parallel", 0), ("--timeout", "nan"), ("--confirm-timeout", 1), ("--pause", -1)]
)
def test_a_senseless_limit_is_refused(rig, option):
    rig.run("apply", "new", "--yes", *option, expect=2)
    assert not rig.sent()
