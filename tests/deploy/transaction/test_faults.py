"""Faults on the lab's netconfd that `servers/` does not try, and the judge of all such trials."""

import pytest

from rfd_deploy.change.state import plan_state
from tests.deploy.rig import SAVE, plans, running_rigs
from tests.deploy.standins.behaviours import STANDARD
from tests.deploy.standins.datastore import parse
from tests.deploy.standins.rigs import standin_rig
from tests.deploy.trial import (
    ACTIONS,
    Case,
    ForeignConfigChangedError,
    SilentlyMixedError,
    endings,
    steps_of_a_push,
    trial,
)


def test_each_action_at_each_commit():
    with running_rigs(4, *plans()) as rigs:
        steps = steps_of_a_push(rigs[0])
        cases = [
            Case("first", index, action, after)
            for index, step in enumerate(steps["first"])
            if step.endswith("commit")
            for action in ACTIONS
            for after in (False, True)
        ]
        assert endings(rigs, cases) == {
            ("exit 1", "old"),
            ("exit 0", "new"),
            ("killed, then recover", "old"),
            ("killed, then recover", "new"),
        }


def test_each_write_on_a_device_without_candidate():
    with running_rigs(2, *plans(), no_candidate=["rear"]) as rigs:
        steps = steps_of_a_push(rigs[0])["rear"]
        cases = [
            Case("rear", index, action, after=True)
            for index, step in enumerate(steps)
            if step in ("edit-config", "copy-config")
            for action in ACTIONS
        ]
        assert {verdict for _, verdict in endings(rigs, cases)} == {"old", "new"}


def put_one_back(rig):
    rig.hold({"middle": plan_state(rig.old)["middle"]})


def forget_startup(rig):
    rig.servers["middle"].startup = parse("")


def erase_from_running(rig):
    running = rig.servers["middle"].running
    running.remove(running.find("{*}system"))


def erase_from_startup(rig):
    rig.relay.ask({"middle": [SAVE]})
    rig.servers["middle"].startup.find("{*}system/{*}hostname").text = "other"


def start_a_timer(rig):
    rig.relay.ask({"middle": ["<commit><confirmed/><persist>t</persist></commit>"]})


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (put_one_back, SilentlyMixedError),
        (forget_startup, SilentlyMixedError),
        (erase_from_running, ForeignConfigChangedError),
        (erase_from_startup, ForeignConfigChangedError),
        (start_a_timer, AssertionError),
    ],
)
def test_the_judge_sees_damage_that_is_done_as_the_tool_leaves(damage, complaint):
    with standin_rig(STANDARD, direct=True) as rig:
        last = len(steps_of_a_push(rig)["middle"]) - 1
        assert trial(rig, Case("middle", last, lambda: None, after=False)) == ("exit 0", "new")
        with pytest.raises(complaint):
            trial(rig, Case("middle", last, lambda: damage(rig), after=False))
