"""One push with one fault, judged by what separate connections read afterwards."""

import re
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue

from rfd_deploy.change.state import plan_state
from tests.deploy.relay import Fault

ACTIONS = ("refuse", "drop", "hang", "kill")


@dataclass(frozen=True)
class Case:
    node: str
    index: int
    """Which of the node's RPCs."""
    action: str
    after: bool
    then_down: bool = False


class SilentlyMixedError(AssertionError):
    """The network is not what the tool said, or neither old nor new."""


def steps_of_a_push(rig):
    """Each node's RPCs when nothing goes wrong."""
    rig.restart()
    rig.run("apply", "new", "--yes")
    assert rig.verdict() == "new"
    return {node: rig.relay.steps(node) for node in rig.platforms}


def way_out(stderr):
    """The arguments of the first command that the last error offers."""
    return shlex.split(re.search(r"run `rfd-deploy ([^`]*)`", stderr.splitlines()[-1])[1])


def trial(rig, case):
    """Returns how it ended, as (what the user saw, 'old' or 'new')."""
    ended = _push(rig, case)
    rig.relay.heal()
    if ended.code == -signal.SIGKILL:
        seen = "killed, then recover"
        said = rig.run("recover", "--yes").stdout
    elif ended.code == 5:
        seen = "exit 5, then its way out"
        assert case.then_down, f"exit 5, though the device answers: {ended.stderr}"
        assert f" on {case.node};" in ended.stderr.splitlines()[-1], ended.stderr
        said = rig.run(*way_out(ended.stderr), devices=False).stdout
    else:
        seen = f"exit {ended.code}"
        said = {0: "is finished", 1: "is undone"}[ended.code]

    verdict = rig.verdict()
    told = "new" if "is finished" in said else "old" if "is undone" in said else None
    if verdict == "mixed" or told not in (verdict, None):
        raise SilentlyMixedError(f"{seen}: '{said}', and the network is {verdict}\n{ended.stderr}")
    if case.then_down:
        rig.relay.reset()  # What cannot be reached cannot be unlocked.
    assert not rig.busy(patient=True), f"a lock, an edit or a timer is left\n{ended.stderr}"
    if plain := [node for node in rig.platforms if not rig.has_candidate(node)]:
        goal = plan_state(getattr(rig, verdict))
        assert rig.state("startup", plain) == {node: goal[node] for node in plain}
    return seen, verdict


def _push(rig, case):
    # On a loaded machine a short time-out can strike before the fault does.
    for timeout in (1, 3, 10) if case.action == "hang" else (30,):
        rig.restart()
        tool = rig.tool("apply", "new", "--yes", "--timeout", timeout)
        action = case.action
        if action == "kill":
            action = lambda tool=tool: tool.signal(signal.SIGKILL)  # noqa: E731
        fault = Fault(case.node, case.index, action, case.after, then_down=case.then_down)
        rig.relay.faults = [fault]
        ended = tool.start().wait()
        overloaded = ended.code == 5 and timeout < 10 and not case.then_down
        if fault.fired.is_set() and not overloaded:
            return ended
    raise AssertionError(f"the fault was never met\n{ended.stderr}")


def run_trials(rigs, cases):
    """Share the cases out among equal rigs. Returns each case's ending, or its AssertionError."""
    free = SimpleQueue()
    for rig in rigs:
        free.put(rig)

    def run(case):
        rig = free.get()
        try:
            return trial(rig, case)
        except AssertionError as error:
            return error
        finally:
            free.put(rig)

    with ThreadPoolExecutor(len(rigs)) as pool:
        return list(pool.map(run, cases))
