"""One push with one fault, judged by what separate connections read afterwards."""

import re
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue

from rfd_deploy.change.state import plan_state
from tests.deploy.faults import Fault
from tests.deploy.rig import NODES

ACTIONS = ("refuse", "drop", "hang", "kill")
_AFTER_THE_END = 999


@dataclass(frozen=True)
class Case:
    node: str
    index: int
    """Which of the node's RPCs."""
    action: str
    after: bool
    then_down: bool = False
    late_by: int = 0
    """How many more RPCs the node gets before one that hangs reaches it."""
    second: "Case | None" = None
    """A further fault, which the tool may meet while it deals with the first."""


class SilentlyMixedError(AssertionError):
    """The network is not what the tool said, or neither old nor new."""


class ForeignConfigChangedError(AssertionError):
    """The operator's config, in running or in startup, is not what it was."""


def steps_of_a_push(rig):
    """Each node's RPCs when nothing goes wrong."""
    rig.restart()
    rig.run("apply", "new", "--yes")
    assert rig.verdict() == "new"
    return {node: rig.relay.steps(node) for node in rig.platforms}


def cases_at_each_step(steps, node="middle"):
    """Each action at each RPC of one node, before and after the device gets it by turns."""
    cases = [
        Case(node, index, action, after=(index + turn) % 2 == 0)
        for index in range(len(steps[node]))
        for turn, action in enumerate(ACTIONS)
    ]
    for index, step in enumerate(steps[node]):
        if step in ("confirmed-commit", "commit"):
            cases += [Case(node, index, "hang", False, late_by=n) for n in (6, _AFTER_THE_END)]
            cases.append(Case(node, index, "drop", True, then_down=True))
    return cases


def all_cases(steps):
    ways = [
        *((action, after) for action in ACTIONS for after in (False, True)),
        *((action, after, True) for action in ("drop", "hang") for after in (False, True)),
        *(("hang", False, False, late_by) for late_by in (6, _AFTER_THE_END)),
    ]
    return [Case(n, index, *way) for n in NODES for index in range(len(steps[n])) for way in ways]


def way_out(stderr):
    """The arguments of the first command that the last error offers."""
    return shlex.split(re.search(r"run `rfd-deploy ([^`]*)`", stderr.splitlines()[-1])[1])


def trial(rig, case, *, may_need_timers=False):
    """Returns how it ended, as (what the user saw, 'old' or 'new').

    With `may_need_timers`, exit 5 may also mean that a device must revert by itself first.
    """
    ended, operators_config = _push(rig, case)
    rig.relay.heal()
    seen, recovery = f"exit {ended.code}", None
    if ended.code == -signal.SIGKILL:
        seen, recovery = "killed, then recover", ("recover", "--yes")
    elif ended.code == 5:
        seen, recovery = "exit 5, then its way out", way_out(ended.stderr)
        if not may_need_timers:
            assert case.then_down, f"exit 5, though the device answers: {ended.stderr}"
            assert f" on {case.node};" in ended.stderr.splitlines()[-1], ended.stderr
    if recovery:
        recovered = rig.tool(*recovery).start().wait()
        if recovered.code == 5 and may_need_timers:
            rig.let_timers_run_out()
            recovered = rig.tool(*recovery).start().wait()
        assert recovered.code == 0, f"{ended.stderr}\n{recovered}"
        said = recovered.stdout
    else:
        assert ended.code in (0, 1), ended
        said = ("is finished", "is undone")[ended.code]

    # A late RPC, or a device that was out of reach, may keep an edit or a commit of nothing.
    # The next apply must then cope with that.
    untidy = (case.late_by and not case.after) or (case.then_down and not recovery)
    untidy = untidy or (case.second and "may stay locked" in ended.stderr)
    rig.relay.deliver_late_rpcs()
    if case.then_down or untidy:
        rig.relay.reset()  # What cannot be reached cannot be unlocked.
    if not untidy:
        assert not rig.busy(patient=True), f"a lock, an edit or a timer is left\n{ended.stderr}"
    rig.let_timers_run_out()

    verdict = rig.verdict()
    told = "new" if "is finished" in said else "old" if "is undone" in said else None
    if verdict == "mixed" or told not in (verdict, None):
        raise SilentlyMixedError(f"{seen}: '{said}', and the network is {verdict}\n{ended.stderr}")
    if saving := [node for node in rig.platforms if rig.has(node, "startup")]:
        goal = plan_state(getattr(rig, verdict))
        if rig.state("startup", saving) != {node: goal[node] for node in saving}:
            raise SilentlyMixedError(f"{seen}: startup is not {verdict}\n{ended.stderr}")
    if untidy:
        rig.run("apply", "new", "--yes")
    if _read_operators_config(rig) != operators_config:
        raise ForeignConfigChangedError(f"{seen}\n{ended.stderr}")
    return seen, verdict


def _read_operators_config(rig):
    return rig.operators_config(), rig.operators_config("startup")


def _push(rig, case):
    # On a loaded machine a short time-out can strike before the fault does.
    for timeout in (1, 3, 10) if case.action == "hang" else (rig.timeout,):
        rig.restart()
        operators_config = _read_operators_config(rig)
        assert all(operators_config[0].values()), "a device has no config of the operator's"
        tool = rig.tool("apply", "new", "--yes", "--timeout", timeout)
        action = case.action
        if action == "kill":
            action = lambda tool=tool: tool.signal(signal.SIGKILL)  # noqa: E731
        fault = Fault(
            case.node,
            case.index,
            action,
            case.after,
            then_down=case.then_down,
            late_by=case.late_by,
        )
        rig.relay.faults = [fault]
        if second := case.second:
            rig.inject(second.node, second.index, second.action, second.after)
        ended = tool.start().wait()
        overloaded = ended.code == 5 and timeout < 10 and not case.then_down
        if fault.fired.is_set() and not overloaded:
            return ended, operators_config
    raise AssertionError(f"the fault was never met\n{ended.stderr}")


def run_trials(rigs, cases, **options):
    """Share the cases out among equal rigs. Returns each case's ending, or its AssertionError."""
    free = SimpleQueue()
    for rig in rigs:
        free.put(rig)

    def run(case):
        rig = free.get()
        try:
            return trial(rig, case, **options)
        except AssertionError as error:
            return error
        finally:
            free.put(rig)

    with ThreadPoolExecutor(len(rigs)) as pool:
        return list(pool.map(run, cases))


def endings(rigs, cases, **options):
    """The set of ways in which the cases ended. Fails if any broke a promise."""
    results = run_trials(rigs, cases, **options)
    failed = [f"{c}: {r}" for c, r in zip(cases, results, strict=True) if isinstance(r, Exception)]
    assert not failed, "\n\n".join(failed)
    return set(results)
