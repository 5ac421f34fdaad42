import threading

import pytest

from rfd_deploy.netconf.ssh import deadlines
from rfd_deploy.netconf.ssh.deadlines import deadline
from tests.netconf.support import wait_until


def block_until_cut(seconds):
    cut = threading.Event()
    with deadline(seconds, cut.set):
        assert cut.wait(30)
        raise EOFError


def test_a_short_deadline_expires_while_a_long_one_goes_on(monkeypatch):
    monkeypatch.setattr(deadlines, "_WATCHDOG", deadlines._Watchdog())
    monkeypatch.setattr(deadlines, "_LINGER", 600)
    cuts = []
    with deadline(600, lambda: cuts.append("long")):
        for _ in range(2):  # The second finds the thread asleep.
            with pytest.raises(TimeoutError, match=r"within 0\.01 s"):
                block_until_cut(0.01)
    assert cuts == []


def test_a_block_that_has_ended_is_never_cut():
    cuts = []
    with pytest.raises(EOFError), deadline(0.5, lambda: cuts.append("failed")):
        raise EOFError
    with deadline(0.5, lambda: cuts.append("done")):
        pass
    with pytest.raises(TimeoutError):
        block_until_cut(0.6)
    assert cuts == []


def test_the_thread_ends_when_idle_and_another_starts(monkeypatch):
    watchdog = deadlines._Watchdog()
    monkeypatch.setattr(deadlines, "_WATCHDOG", watchdog)
    monkeypatch.setattr(deadlines, "_LINGER", 0.01)
    for _ in range(2):
        with pytest.raises(TimeoutError):
            block_until_cut(0.01)
        wait_until(lambda: watchdog._thread is None, 5)
