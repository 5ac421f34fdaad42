"""What must hold on every server, real or stand-in. `RFD_TEST_FAULTS=all` widens the matrix."""

import os
import random

import pytest

from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.journal.store import Journal
from tests.deploy.rig import NODES
from tests.deploy.standins.behaviours import SERVERS, combine
from tests.deploy.standins.rigs import standin_rig
from tests.deploy.trial import Case, all_cases, cases_at_each_step, endings, steps_of_a_push

EVERY_FAULT = os.environ.get("RFD_TEST_FAULTS") == "all"


@pytest.mark.slow
def test_a_services_life(any_rig):
    rig = any_rig
    saving = [node for node in NODES if rig.has(node, "startup")]
    rig.hold({node: {} for node in NODES})
    operators_config = rig.operators_config(), rig.operators_config("startup")
    assert all(operators_config[0].values()), "give each device some config of its own first"

    def run(*arguments, to, journals):
        rig.run(*arguments, "--yes")
        state = plan_state(getattr(rig, to))
        assert rig.state() == state and len(rig.journals()) == journals
        assert not saving or rig.state("startup", saving) == {n: state[n] for n in saving}
        assert (rig.operators_config(), rig.operators_config("startup")) == operators_config
        assert not rig.busy(patient=True)
        return Journal.open(rig.journals()[-1])

    journal = run("apply", "old", to="old", journals=1)
    unknown = rig.name.endswith("-cautious") or rig.name.startswith(("unknown", "stan", "running"))
    assert (set(journal.record.profiles.values()) == {"cautious"}) == unknown
    run("apply", "old", to="old", journals=1)

    drifted = {node: dict(list(items.items())[1:]) for node, items in rig.state().items()}
    rig.hold({"middle": drifted["middle"]})
    run("apply", "old", to="old", journals=2)

    assert len(run("apply", "new", to="new", journals=3).snapshots.stages) == 3
    run("rollback", to="old", journals=4)


def choose(cases, every, name):
    """Every so many, from a start that differs between servers so that together they cover all."""
    return cases[sum(name.encode()) % every :: every]


@pytest.mark.slow
def test_a_fault_at_any_step_ends_all_old_or_all_new(any_rig):
    rig = any_rig
    steps = steps_of_a_push(rig)
    if EVERY_FAULT:
        cases = all_cases(steps)
    elif rig.name.startswith(("named", "junos", "iosxr")):
        cases = cases_at_each_step(steps)
    else:
        # Not a multiple of two, or some actions would never come up.
        every = {"lab": 5, "ssh": 11}.get(rig.name[:3], 3)
        cases = choose(cases_at_each_step(steps, "rear"), every, rig.name)
    assert {verdict for _, verdict in endings([rig], cases)} == {"old", "new"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100 if EVERY_FAULT else 12))
def test_a_server_that_combines_the_traits_of_others(seed):
    with standin_rig(combine(seed), direct=True) as rig:
        cases = choose(all_cases(steps_of_a_push(rig)), 11 if EVERY_FAULT else 67, str(seed))
        assert endings([rig], cases, may_need_timers=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", SERVERS)
def test_a_second_fault_while_the_first_is_dealt_with(name):
    chance = random.Random(name)

    def draw(index, second=None):
        action = chance.choice(("refuse", "refuse", "drop", "hang"))
        return Case("middle", index, action, chance.random() < 0.5, second=second)

    with standin_rig(SERVERS[name], direct=True) as rig:
        steps = steps_of_a_push(rig)["middle"]
        firsts = range(steps.index("edit-config"), len(steps))
        starts = chance.choices(firsts, k=40 if EVERY_FAULT else 5)
        cases = [draw(index, draw(index + chance.randint(1, 14))) for index in starts]
        assert endings([rig], cases, may_need_timers=True)
