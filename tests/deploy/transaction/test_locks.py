"""Locks as other servers than netconfd may grant and refuse them. The relay plays that part."""

import re
import signal

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.recover import recover
from rfd_deploy.errors import RfdError, UnknownStateError
from tests.deploy.rig import wait_for_locks


def refuse_running(rig, node, **how):
    rig.inject(node, "lock", "refuse", datastore="running", times=99, **how)


@pytest.mark.parametrize("tag", ["operation-not-supported", "invalid-value", "bad-element"])
def test_a_running_config_that_has_no_lock(rig, tag):
    refuse_running(rig, "middle", tag=tag)
    apply(rig.new, rig.options())
    assert rig.verdict() == "new" and not rig.busy()


def test_a_lock_that_covers_both_datastores(rig):
    sessions = []

    def note_session(node, hello):
        if node == "middle":
            sessions.append(int(re.search(rb"session-id>\s*(\d+)", hello)[1]))
        return hello

    rig.relay.rewrite_hello = note_session
    refuse_running(rig, "middle", tag="lock-denied", holder=lambda: sessions[-1])
    apply(rig.new, rig.options())
    assert rig.verdict() == "new" and not rig.busy()


def test_running_that_is_locked_from_the_console_stops_it(rig):
    refuse_running(rig, "middle", tag="lock-denied", holder=lambda: 0)
    with pytest.raises(RfdError, match="middle: cannot lock running"):
        apply(rig.new, rig.options())
    assert "edit-config" not in rig.sent() and not rig.busy()


def test_recovery_where_only_running_is_refused_in_the_name_of_an_unknown_session(rig):
    """RFC 6241, 7.5: during a confirmed commit, the candidate can be locked."""
    rig.signalled(signal.SIGKILL, "rear", "confirmed-commit", "apply", "new", "--yes")
    wait_for_locks(rig)
    rig.inject("rear", "lock", "swallow", datastore="candidate")
    refuse_running(rig, "rear", tag="lock-denied", holder=lambda: 10**6)
    rig.inject("rear", "unlock", "swallow", datastore="candidate")
    rig.inject("rear", "close-session", lambda: rig.relay.down.add("rear"))  # It has one try.
    assert "is undone" in recover(None, rig.options()).message
    assert rig.verdict() == "old" and not rig.busy(patient=True)


def test_a_refused_confirm_is_not_taken_for_done_where_running_has_no_lock(rig):
    refuse_running(rig, "rear", tag="operation-not-supported")
    rig.inject("rear", "lock", "swallow", datastore="candidate", skip=1, times=99)
    rig.inject("rear", "commit", "refuse", times=99)
    with pytest.raises(UnknownStateError, match="not finished on rear"):
        apply(rig.new, rig.options())
    rig.relay.heal()
    assert "is finished" in recover(None, rig.options()).message
    assert rig.verdict() == "new" and not rig.busy(patient=True)
