"""`check --write` on real servers leaves them as they were, however it ends."""

import signal

from tests.deploy.check.support import snapshot


def test_a_trial_leaves_nothing_behind_even_if_it_is_interrupted_or_killed(real_rig):
    rig, trial = real_rig, ("check", "new", "--write", "--yes")
    before = snapshot(rig)
    assert "follow-up" in rig.run(*trial).stdout
    assert snapshot(rig) == before and not rig.busy(patient=True)

    rig.signalled(signal.SIGINT, "middle", "confirmed-commit", *trial, expect=1)
    assert snapshot(rig) == before and not rig.busy(patient=True)

    rig.signalled(signal.SIGKILL, "middle", "confirmed-commit", *trial, skip=1)
    assert rig.verdict() == "mixed"
    assert "is undone" in rig.run("recover", "--yes").stdout
    assert snapshot(rig) == before and not rig.busy(patient=True)
