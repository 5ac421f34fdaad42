"""A server is not harmed if it belies its hello, or refuses in words that we do not know."""

import signal
from dataclasses import replace

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.errors import RfdError
from tests.deploy.standins.behaviours import CLIXON, IOSXR, NETCONFD, STANDARD, disguise
from tests.deploy.standins.datastore import merge, parse
from tests.deploy.standins.rigs import standin_rig

APPLY = ("apply", "new", "--yes")
NTP = '<ntp xmlns="urn:example:ntp"><server>192.0.2.123</server></ntp>'
WRITING = {"edit-config", "discard-changes", "commit", "confirmed-commit", "cancel-commit"}
MARKS = {
    "unknown": (),
    "netconfd": NETCONFD.marks,
    "iosxr": IOSXR.marks,
    "clixon": ("http://clicon.org/lib",),
}


def posing_as(hello, behaviour, **traits):
    return standin_rig(replace(disguise(behaviour), marks=MARKS[hello], **traits), direct=True)


@pytest.mark.parametrize("hello", ["netconfd", "iosxr"])
def test_a_strangers_edits_are_not_committed_where_the_lock_is_granted_over_them(hello):
    with posing_as(hello, CLIXON, locks_dirty_candidate=True) as rig:
        rig.edit("middle", NTP, commit=False)
        assert "uncommitted edits to ntp" in rig.run(*APPLY, expect=1).stderr
        assert "ntp" in rig.text("middle", "candidate") and not rig.sent() & WRITING


@pytest.mark.parametrize(
    ("hello", "refusals"),
    [
        ("netconfd", CLIXON.cancel_refusals),
        ("netconfd", ("operation failed", "invalid value")),
        ("unknown", ("no confirmed commit", "persist-id mismatch")),
        ("clixon", ("no confirmed commit", "persist-id mismatch")),
    ],
)
def test_a_second_tool_stays_out_where_locks_hide_a_pending_commit(hello, refusals, tmp_path):
    with posing_as(hello, CLIXON, cancel_refusals=refusals) as rig:
        rig.signalled(signal.SIGKILL, "first", "commit", *APPLY, "--parallel", 1, after=False)
        rig.relay.forget()
        with pytest.raises(RfdError, match="awaits confirmation"):
            apply(rig.old, rig.options(state_dir=tmp_path))
        assert not rig.sent() & WRITING


@pytest.mark.parametrize("hello", ["unknown", "clixon"])
def test_a_device_that_always_blames_the_persist_id_is_refused_only_while_unsaved(hello):
    with posing_as(hello, STANDARD, cancel_refusals=("unknown persist-id",) * 2) as rig:
        rig.inject("middle", "copy-config", "drop")  # It is locked again while it is unsaved.
        rig.run(*APPLY)
        merge(rig.servers["middle"].running, parse(NTP))
        assert "save the config to startup" in rig.run("rollback", expect=1).stderr
