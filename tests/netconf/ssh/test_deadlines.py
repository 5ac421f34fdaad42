import itertools
import sys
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


def test_an_interrupt_at_any_call_leaves_the_other_deadlines_working(monkeypatch):
    def is_interrupted(steps):
        left = itertools.count(steps, -1)

        def trace(frame, event, _):
            # Where Python may run a signal's handler: as a function starts, or as a call returns.
            if event in ("call", "c_return") and not next(left):
                raise KeyboardInterrupt

        try:
            sys.setprofile(trace)
            with deadline(600, print):
                pass
        except KeyboardInterrupt:
            return True
        finally:
            sys.setprofile(None)
        return False

    for steps in itertools.count():
        monkeypatch.setattr(deadlines, "_WATCHDOG", watchdog := deadlines._Watchdog())
        with deadline(600, print):  # The thread is running by the time of the interrupt.
            if not is_interrupted(steps):
                break
        other = threading.Thread(target=watchdog.remove, args=[None], daemon=True)
        other.start()
        other.join(5)
        assert not other.is_alive()
        watchdog._deadlines.clear()  # which lets its thread end
    assert steps > 5
