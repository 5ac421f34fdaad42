"""The confirm timer, in real time. The stories mostly wait, so they run at once on a lab each."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.recover import recover
from rfd_deploy.errors import RfdError
from tests.deploy.rig import plans, running_rigs

TIMEOUT = 10


def slow_stages_outlast_it(rig):
    apply(rig.new, rig.options(confirm_timeout=TIMEOUT, pause=0.55 * TIMEOUT))
    assert rig.verdict() == "new"


def no_confirm_is_tried_close_to_the_deadline(rig):
    # The second delay strikes the last read, after the timers were renewed for the first.
    for seconds in (0.3 * TIMEOUT, 0.8 * TIMEOUT):
        rig.inject("middle", "get-config", lambda s=seconds: time.sleep(s), skip=4)
    with pytest.raises(RfdError, match="too little of the 10 s confirm time-out is left"):
        apply(rig.new, rig.options(confirm_timeout=TIMEOUT))
    assert "commit" not in rig.sent() and rig.verdict() == "old"


def a_confirm_that_comes_too_late_is_noticed_and_made_good(rig):
    rig.inject("rear", "commit", lambda: time.sleep(TIMEOUT + 3))
    apply(rig.new, rig.options(confirm_timeout=TIMEOUT))
    assert "edit-config" in rig.relay.steps("rear")[rig.relay.steps("rear").index("commit") :]
    assert rig.verdict() == "new"


def left_alone_after_a_kill_the_devices_revert(rig):
    arguments = "apply", "new", "--yes", "--confirm-timeout", TIMEOUT
    rig.signalled(signal.SIGKILL, "rear", "confirmed-commit", *arguments)
    assert rig.verdict() == "mixed"
    time.sleep(TIMEOUT + 3)  # in silence, or netconfd's timer would not run
    assert rig.verdict() == "old" and not rig.busy()
    assert "is undone" in recover(None, rig.options()).message


STORIES = [
    slow_stages_outlast_it,
    no_confirm_is_tried_close_to_the_deadline,
    a_confirm_that_comes_too_late_is_noticed_and_made_good,
    left_alone_after_a_kill_the_devices_revert,
]


def test_the_confirm_timer_leaves_one_whole_state():
    def tell(story, rig):
        rig.restart()
        story(rig)
        assert not rig.busy(), story.__name__

    with running_rigs(len(STORIES), *plans()) as rigs, ThreadPoolExecutor(len(rigs)) as pool:
        list(pool.map(tell, STORIES, rigs))
