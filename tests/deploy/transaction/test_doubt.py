"""Pending commits, leftover edits and lost sessions, on servers that make them hard to see."""

import signal
import time
from dataclasses import replace

import pytest

from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.devices.fleet import Fleet
from rfd_deploy.deploy.journal.store import Journal
from rfd_deploy.deploy.transaction import completion
from rfd_deploy.errors import RfdError, UnknownStateError
from tests.deploy.rig import LOCK, READING, stray_entry
from tests.deploy.standins.behaviours import CLIXON, IOSXR, JUNOS, NETOPEER2, SERVERS, STANDARD
from tests.deploy.standins.rigs import standin_rig

APPLY = ("apply", "new", "--yes")
NTP = '<ntp xmlns="urn:example:ntp"><server>192.0.2.123</server></ntp>'
WRITING = {"edit-config", "discard-changes", "commit", "confirmed-commit", "cancel-commit"}


def direct(behaviour, **others):
    return standin_rig(SERVERS.get(behaviour, behaviour), direct=True, **others)


def commits(rig, node="middle"):
    return [rpc for step, rpc in rig.relay.rpcs[node] if step in ("commit", "confirmed-commit")]


@pytest.mark.parametrize("plan", ["old", "new"])
@pytest.mark.parametrize(
    "server", ["clixon", "unknown-clixon", "netopeer2", "netconfd", "standard"]
)
def test_a_second_tool_stays_out_while_the_first_ones_commit_is_pending(server, plan, tmp_path):
    with direct(server) as rig:
        rig.signalled(signal.SIGKILL, "first", "commit", *APPLY, "--parallel", 1, after=False)
        rig.relay.forget()
        with pytest.raises(RfdError, match=r"awaits confirmation|cannot lock running"):
            apply(getattr(rig, plan), rig.options(state_dir=tmp_path))
        assert not rig.sent() & WRITING


def test_an_old_journal_does_not_take_somebody_elses_pending_commit_for_its_own():
    with direct(CLIXON) as rig:
        rig.signalled(signal.SIGKILL, "middle", "commit", *APPLY, after=False)
        rig.let_timers_run_out()
        Journal.open(*rig.journals()).note(expires=time.time() - 60)
        theirs = ["<discard-changes/>", "<commit><confirmed/><persist>theirs</persist></commit>"]
        rig.relay.ask({"middle": theirs})
        rig.relay.forget()
        assert "awaits confirmation" in rig.run("recover", expect=5).stderr
        assert not commits(rig)
        rig.let_timers_run_out()
        rig.run("recover")
        assert rig.verdict() == "new" and all(rig.operators_config().values())


@pytest.mark.parametrize("server", ["clixon", "unknown-clixon"])
@pytest.mark.parametrize("action", ["drop", "refuse"])
def test_no_commit_lacks_the_token_once_one_may_be_pending(server, action):
    with direct(server) as rig:
        rig.inject("middle", "confirmed-commit", action, skip=1, tag="invalid-value")
        with pytest.raises(RfdError, match="every device is as it was"):
            apply(rig.new, rig.options())
        assert all(rpc.findtext("{*}persist-id") for rpc in commits(rig)[1:])


def test_the_follow_up_without_persist_id_is_only_a_fallback():
    with direct(NETOPEER2) as rig:
        apply(rig.new, rig.options())
        with_id = [bool(rpc.findtext("{*}persist-id")) for rpc in commits(rig)]
        assert with_id == [False, True, False, True]


def test_a_refused_commit_and_its_refused_cancel_still_end_in_a_discard_and_an_unlock():
    with direct(CLIXON) as rig:
        rig.inject("middle", "confirmed-commit", "refuse", times=99)
        with pytest.raises(RfdError, match="every device is as it was"):
            apply(rig.new, rig.options())
        steps = rig.relay.steps("middle")
        assert {"discard-changes", "cancel-commit", "unlock"} <= set(
            steps[steps.index("confirmed-commit") :]
        )
        assert not rig.busy()


def test_our_own_leftover_edits_are_discarded_and_do_not_come_back():
    with direct(CLIXON) as rig:
        rig.inject("middle", "validate", "drop", then_down=True)
        rig.run(*APPLY, expect=1)
        rig.relay.heal()
        assert rig.busy() == ["middle"]
        rig.hold({"first": {}})
        rig.run("apply", "old", "--yes")
        assert rig.verdict() == "old" and not rig.busy()


@pytest.mark.parametrize("edit", [stray_entry(), NTP], ids=["our list", "other"])
def test_a_strangers_edit_on_top_of_our_leftovers_is_left_alone(edit):
    with direct(CLIXON) as rig:
        rig.signalled(signal.SIGKILL, "middle", "confirmed-commit", *APPLY, after=False)
        rig.edit("middle", edit, commit=False)
        candidate = rig.text("middle", "candidate")
        assert "are not rfd-deploy's" in rig.run("recover", expect=5).stderr
        assert rig.text("middle", "candidate") == candidate


def test_a_strangers_reverted_commit_is_not_brought_back_from_the_candidate():
    with direct(CLIXON) as rig:
        rig.edit("middle", NTP, commit=False)
        rig.relay.ask({"middle": ["<commit><confirmed/><persist>theirs</persist></commit>"]})
        rig.let_timers_run_out()
        assert "uncommitted edits to ntp" in rig.run(*APPLY, expect=1).stderr
        assert not rig.sent() & WRITING


def test_a_commit_that_was_never_answered_is_reported():
    with direct(CLIXON) as rig:
        rig.inject("middle", "confirmed-commit", "hang", late_by=999)
        assert "was never answered" in rig.run(*APPLY, expect=1).stderr
        rig.relay.deliver_late_rpcs()
        assert rig.verdict() == "old"


@pytest.mark.parametrize(("server", "seconds"), [("clixon", 10), ("standard", 2)])
def test_a_short_time_out_does_not_shorten_the_wait_for_a_session_that_survives_its_kill(
    server, seconds, monkeypatch
):
    with direct(server) as rig, monkeypatch.context() as patch:
        slept = []
        patch.setattr(time, "sleep", slept.append)
        patch.setattr(completion, "_LONGEST_WAIT_FOR_LATE_COMMIT", 10)
        rig.inject("middle", "confirmed-commit", "hang", late_by=999)
        with pytest.raises(RfdError, match="every device is as it was"):
            apply(rig.new, rig.options(timeout=2))
        assert sum(slept) == seconds


@pytest.mark.parametrize("server", ["standard-kill-reverts", "junos-two-locks-session-reverts"])
def test_a_device_that_reverts_when_our_old_session_is_killed_rejoins_the_staged_undo(server):
    with direct(STANDARD, rear=SERVERS[server]) as rig:
        held = []
        rig.servers["rear"].on_commit = lambda running: held.append(
            len(running.findall(".//{*}entry"))
        )
        rig.inject("rear", "confirmed-commit", "hang", after=True, skip=2)
        with pytest.raises(RfdError, match="every device is as it was"):
            apply(rig.new, rig.options())
        states = Journal.open(*rig.journals()).snapshots.states_of("rear")
        sizes = [sum(key.kind == "entry" for key in state) for state in states]
        assert "kill-session" in rig.relay.steps("rear")
        assert held[:5] == [*sizes[1:], sizes[2], sizes[1]]


def test_junos_names_the_holder_of_its_lock_and_that_session_is_not_ended():
    with direct(JUNOS) as rig:
        rig.relay.ask({"middle": [LOCK.format("candidate")]})
        with pytest.raises(RfdError, match=r"locked by session \d+: .*netops"):
            apply(rig.new, rig.options())
        assert set(rig.relay.steps("middle")) == READING | {"lock"}


@pytest.mark.parametrize("server", [JUNOS, IOSXR, CLIXON], ids=["junos", "iosxr", "clixon"])
def test_netconfds_second_edit_after_a_validate_reaches_no_server_that_is_known(server):
    with direct(server, first=SERVERS["netconfd"]) as rig:
        rig.hold({node: {} for node in rig.platforms})
        apply(rig.old, rig.options())
        assert [rig.relay.steps(n).count("edit-config") for n in ("first", "middle")] == [2, 1]


def test_a_device_that_cannot_be_read_while_its_commit_is_pending_is_said_to_be_weaker():
    with direct(STANDARD, middle=replace(IOSXR, while_pending="refuse")) as rig:
        apply(rig.new, rig.options())
        assert [w for w in rig.warnings if w.startswith("middle: cannot be read while")]
        assert (
            "confirmed-commit"
            not in rig.relay.steps("middle")[rig.relay.steps("middle").index("commit") :]
        )


def test_a_confirm_that_is_always_refused_is_never_taken_for_done():
    with direct(CLIXON) as rig:
        rig.inject("middle", "commit", "refuse", times=99)
        with pytest.raises(UnknownStateError, match="not finished on middle"):
            apply(rig.new, rig.options())
        rig.relay.heal()
        rig.let_timers_run_out()
        rig.run("recover")
        assert rig.state() == plan_state(rig.new) and not rig.busy()


@pytest.mark.parametrize("undone", [False, True])
def test_the_timers_are_renewed_during_a_pause_that_is_longer_than_they_are(undone, monkeypatch):
    """On a clock that only sleeping moves, so that a loaded machine makes no difference."""
    with direct(NETOPEER2) as rig:
        now = [time.monotonic()]

        def sleep(seconds):
            now[0] += seconds

        monkeypatch.setattr(time, "monotonic", lambda: now[0])
        monkeypatch.setattr(time, "sleep", sleep)
        monkeypatch.setattr(Fleet, "pause", lambda _, seconds: sleep(seconds))
        options = rig.options(confirm_timeout=4, pause=8)
        if undone:
            rig.inject("rear", "edit-config", "refuse", skip=3)
            with pytest.raises(RfdError, match="every device is as it was"):
                apply(rig.new, options)
        else:
            apply(rig.new, options)
        assert rig.verdict() == ("old" if undone else "new")
        assert not any(server.expired for server in rig.servers.values())


def test_after_the_deadline_a_device_that_holds_the_change_needs_no_further_commit():
    """Some devices may refuse a commit that changes nothing."""
    with direct(STANDARD) as rig:
        rig.signalled(signal.SIGKILL, "middle", "copy-config", *APPLY)
        rig.inject("middle", "confirmed-commit", "refuse", times=99)
        assert "not finished on middle" in rig.run("recover", expect=5).stderr
        Journal.open(*rig.journals()).note(expires=time.time() - 60)
        rig.run("recover")
        assert rig.state("startup") == plan_state(rig.new)
