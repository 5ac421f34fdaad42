"""The coordinator, which takes all devices through one change or through none.

    lock -> journal -> validate -> (edit -> commit -> read back) for each stage -> DECIDE -> finish
      |                    |                     |
    release                +------- undo --------+

The decision is one write to the journal. Until then every commit is a confirmed one, which reverts
by itself if we vanish, and any failure is undone. From then on the change is finished.
"""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from functools import cached_property, partial
from threading import Thread
from typing import TypeVar

from rfd_deploy.change.state import State
from rfd_deploy.configs.items import Items
from rfd_deploy.deploy.devices.fleet import Fleet, FleetError
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.journal.snapshots import StageSnapshots
from rfd_deploy.deploy.journal.store import Journal, Phase, TransactionKind
from rfd_deploy.deploy.messages import access_options, named
from rfd_deploy.deploy.transaction.completion import Completion, release
from rfd_deploy.deploy.transaction.errors import OperatorConfigError, unfinished_error
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.deploy.transaction.timers import USUAL_CONFIRM_TIMEOUT, Timers
from rfd_deploy.errors import Problem, RfdError, UnknownStateError
from rfd_deploy.netconf.errors import DeviceError
from rfd_deploy.text import command

T = TypeVar("T")

_ECHO = 0.5
"""Seconds within which a second signal is the first again, passed on by a wrapper like sudo."""


class Coordinator:
    def __init__(self, fleet: Fleet, snapshots: StageSnapshots):
        self._fleet = fleet
        self._snapshots = snapshots
        changed = set(snapshots.changed())
        self._participants = {
            name: Participant(
                fleet.devices[name], partial(self._own_states, name), changes=name in changed
            )
            for name in snapshots.before
        }

    def run(self, kind: TransactionKind, digest: str) -> Journal:
        def work() -> Journal:
            try:
                self._lock()
                with Journal.begin(kind, self._snapshots, digest, self._fleet) as journal:
                    self._carry_out(journal)
                return journal
            finally:
                release(self._fleet, self._participants)

        return run_uninterrupted(self._fleet, work)

    def check_idle(self) -> None:
        """Raise unless the devices hold `before` with nobody at work on them."""
        try:
            self._lock()
        finally:
            release(self._fleet, self._participants)

    def _own_states(self, name: str) -> list[Items]:
        return [
            state for each in (self._snapshots, *self._earlier) for state in each.states_of(name)
        ]

    @cached_property
    def _earlier(self) -> list[StageSnapshots]:
        """A late edit of an earlier transaction may have outlasted it in a candidate."""
        return lookup.recent_snapshots(self._snapshots.inventory.nodes, self._fleet.options)

    def _lock(self) -> None:
        """Lock every device, changed or not: two changes to different ones can clash too."""

        def lock(participant: Participant) -> None:
            participant.lock()
            if participant.device.holds != self._snapshots.before[participant.name]:
                raise DeviceError(
                    participant.name, "changed after it was read", "look at the new diff"
                )
            participant.device.require_free_labels()

        # Of two runs that start together, one gets the first lock and the other stops there.
        names = sorted(self._participants)
        self._each("Locking", names[:1], lock)
        self._each("Locking", names[1:], lock)

    def _carry_out(self, journal: Journal) -> None:
        for participant in self._participants.values():
            participant.token = journal.token
        timers = Timers(self._fleet, journal)
        completion = Completion(self._fleet, journal, self._participants, timers, overwrite=True)
        try:
            self._push(journal, timers)
            journal.note(phase=Phase.DECIDED)
        except Exception as cause:
            problems = cause.problems if isinstance(cause, RfdError) else (Problem(repr(cause)),)
            if failures := completion.undo():
                raise unfinished_error(journal, failures, *problems) from cause
            note = self._check_uncommitted(journal, problems)
            if isinstance(cause, FleetError):
                raise FleetError(cause.failures, note) from cause
            raise RfdError([*problems, note]) from cause
        if failures := completion.finish():
            raise unfinished_error(journal, failures)

    def _check_uncommitted(self, journal: Journal, causes: Iterable[Problem]) -> Problem:
        """Read back the devices that got no commit, as the undo has the rest. Returns a summary."""

        def read_back(name: str) -> None:
            participant = self._participants[name]
            participant.resynchronise()
            participant.require(self._snapshots.before[name])
            if change := participant.operator_change:
                raise OperatorConfigError(name, change.nodes, "rfd-deploy committed nothing there")

        names = [n for n in self._snapshots.changed() if not self._participants[n].touched]
        failures = self._fleet.attempt("Reading back", names, read_back)
        if not failures:
            return Problem("nothing was kept: every device is as it was")
        if all(isinstance(error, OperatorConfigError) for error in failures.values()):
            raise unfinished_error(journal, failures, *causes)
        for error in failures.values():
            self._fleet.warn(error.problems[0].message)
        return Problem(
            f"nothing was kept. No commit was sent to {named(failures)}, where the config could "
            "not be checked or was changed by something else; the other devices are as they were"
        )

    def _push(self, journal: Journal, timers: Timers) -> None:
        snapshots, options = self._snapshots, self._fleet.options
        started, last = time.monotonic(), len(snapshots.stages)
        self._each(
            "Validating",
            snapshots.changed(),
            lambda p: p.validate(snapshots.after[p.name], commit_next=last == 1),
        )
        # The validation shows how long these devices take over this change.
        window = options.confirm_timeout or math.ceil(
            max(USUAL_CONFIRM_TIMEOUT, 2 * options.settings.rpc_timeout)
            + 4 * (time.monotonic() - started + options.pause)
        )

        for number, stage in enumerate(snapshots.stages, 1):
            journal.note(stage=number, confirm_timeout=window)
            self._stage(f"Stage {number} of {last}", stage.devices, timers, whole=number == last)
            if number < last:
                pause = options.pause + stage.settle_ms / 1000
                timers.wait(pause, self._fleet.pause, lambda: self._renew(timers))
        self._check_before_deciding(timers)

    def _stage(self, task: str, goal: State, timers: Timers, *, whole: bool) -> None:
        self._renew(timers)
        self._each(f"{task}: editing", goal, lambda p: p.edit(goal[p.name]))
        self._renew(timers)
        # Those that cannot revert by themselves wait until the others are known to be right.
        reverting = [name for name in goal if self._fleet.devices[name].mode.reverts]
        for group in (reverting, [name for name in goal if name not in reverting]):
            self._each(
                f"{task}: committing", group, lambda p: p.commit(goal[p.name], timers.deadline())
            )
            self._each(
                f"{task}: reading back", group, lambda p: p.expect(goal[p.name], whole=whole)
            )

    def _check_before_deciding(self, timers: Timers) -> None:
        """A device may have restarted or been edited since its stage."""
        after, participants = self._snapshots.after, self._participants
        renewed = self._renew(timers, share=0.75)
        fresh = self._snapshots.stages[-1].devices.keys() - renewed
        self._each(
            "Reading back",
            [n for n, p in participants.items() if n not in fresh and (p.touched or after[n])],
            lambda p: p.expect(after[p.name], whole=p.touched),
        )
        if changed := [n for n, p in participants.items() if p.touched and p.operator_change]:
            raise RfdError(
                f"the change was not confirmed, because other config changed on {named(changed)}"
            )
        deadlines = [p.deadline for p in participants.values() if p.state.may_be_pending]
        if min(deadlines, default=math.inf) - time.monotonic() < max(1, timers.window / 4):
            raise RfdError(
                f"too little of the {timers.window} s confirm time-out is left to confirm safely",
                "raise --confirm-timeout",
            )

    def _renew(self, timers: Timers, share: float = 0.5) -> list[str]:
        due = timers.find_due(self._participants.values(), share)
        self._each("Extending the time-out", due, lambda p: p.extend(timers.deadline()))
        return due

    def _each(self, task: str, names: Iterable[str], work: Callable[[Participant], object]) -> None:
        self._fleet.require(task, names, lambda name: work(self._participants[name]))


def run_uninterrupted(fleet: Fleet, work: Callable[[], T]) -> T:
    """Run `work` out of reach of Ctrl-C, which becomes a request to stop at a safe point."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    thread = Thread(target=run, daemon=True)
    first_signal = math.inf
    while not result.done():
        try:
            if thread.ident is None:
                thread.start()
            wait([result], timeout=0.2)
        except KeyboardInterrupt:
            first_signal = min(first_signal, time.monotonic())
            if time.monotonic() - first_signal > _ECHO:
                fleet.dismiss()
                way_out = command("recover", *access_options(fleet.options), "--yes")
                raise UnknownStateError(
                    f"interrupted again, so the state of {named(fleet.devices)} is unknown",
                    f"run `{way_out}`",
                ) from None
            fleet.interrupted.set()
            fleet.warn("interrupted: bringing all devices to one state first")
    return result.result()
