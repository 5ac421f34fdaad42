"""A fault at each RPC of a three-stage change, on the first, the middle and the last device."""

import pytest

from rfd_deploy.change.state import plan_state
from tests.deploy.rig import NODES, plans, running_rigs
from tests.deploy.trial import (
    ACTIONS,
    Case,
    SilentlyMixedError,
    run_trials,
    steps_of_a_push,
    trial,
)

# A worker starts labs for these tests. Two halves of equal length keep that to two workers.
HALVES = [pytest.mark.xdist_group(f"{__name__}.{half}") for half in (1, 2)]


def endings(rigs, cases):
    results = run_trials(rigs, cases)
    failed = [f"{c}: {r}" for c, r in zip(cases, results, strict=True) if isinstance(r, Exception)]
    assert not failed, "\n\n".join(failed)
    return set(results)


@pytest.fixture(scope="module")
def rigs():
    with running_rigs(4, *plans()) as rigs:
        yield rigs


@pytest.fixture(scope="module")
def steps(rigs):
    return steps_of_a_push(rigs[0])


@pytest.mark.parametrize(
    "action", [pytest.param(action, marks=HALVES[n % 2]) for n, action in enumerate(ACTIONS)]
)
def test_every_step_on_every_device(rigs, steps, action):
    # The first and the last device have the same steps: one acts on the RPC, the other does not.
    cases = [
        Case(node, index, action, after=(index + (node == NODES[-1])) % 2 == 0)
        for node in NODES
        for index in range(len(steps[node]))
    ]
    expected = {("exit 1", "old"), ("exit 0", "new")}
    if action == "kill":
        expected = {("killed, then recover", "old"), ("killed, then recover", "new")}
    assert endings(rigs, cases) == expected


@HALVES[0]
def test_a_device_that_stays_away(rigs, steps):
    cases = [
        Case("rear", index, "drop", after=True, then_down=True)
        for index, step in enumerate(steps["rear"])
        if step in ("validate", "confirmed-commit", "commit")
    ]
    way_out = "exit 5, then its way out"
    assert endings(rigs, cases) == {("exit 1", "old"), (way_out, "old"), (way_out, "new")}


def test_every_step_on_a_device_without_candidate():
    with running_rigs(2, *plans(), no_candidate=["rear"]) as rigs:
        steps = steps_of_a_push(rigs[0])["rear"]
        cases = [
            Case("rear", index, action, after=True)
            for index, step in enumerate(steps)
            for action in (ACTIONS if step.endswith(("edit-config", "copy-config")) else ["drop"])
        ]
        assert {verdict for _, verdict in endings(rigs, cases)} == {"old", "new"}


@HALVES[1]
def test_the_judge_sees_a_mixed_network(rigs, steps):
    rig = rigs[0]

    def put_one_back():
        rig.hold({"middle": plan_state(rig.old)["middle"]})

    with pytest.raises(SilentlyMixedError):
        trial(rig, Case("middle", len(steps["middle"]) - 1, put_one_back, after=False))
