"""The coordinator, which takes all devices through one change or through none.

    lock -> journal -> rehearse -> (edit -> commit -> read back) for each stage -> DECIDE -> finish
      |                    |                     |
    release                +------- undo --------+

The decision is one write to the journal. Until then every commit is a confirmed one, which reverts
by itself if we vanish, and any failure is undone. From then on the change is finished.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import TypeVar

from rfd_deploy.change.state import State
from rfd_deploy.deploy.devices.fleet import Fleet, FleetError
from rfd_deploy.deploy.journal.snapshots import StageSnapshots
from rfd_deploy.deploy.journal.store import Journal, Phase, TransactionKind
from rfd_deploy.deploy.messages import access_options, named
from rfd_deploy.deploy.transaction.completion import Completion, release, unfinished_error
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.errors import Problem, RfdError, UnknownStateError
from rfd_deploy.netconf.errors import DeviceError
from rfd_deploy.text import command

T = TypeVar("T")

_USUAL_CONFIRM_TIMEOUT = 120
_ECHO = 0.5
"""Seconds within which a second signal is the first again, passed on by a wrapper like sudo."""


class Coordinator:
    def __init__(self, fleet: Fleet, snapshots: StageSnapshots):
        self._fleet = fleet
        self._snapshots = snapshots
        self._participants = {name: Participant(fleet.devices[name]) for name in snapshots.before}
        self._window = 0
        self._deadline = math.inf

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

    def _lock(self) -> None:
        """Lock every device, changed or not: two changes to different ones can clash too."""
        lost = [
            name
            for name, participant in self._participants.items()
            if not participant.device.connected
        ]
        self._each("Connecting", lost, lambda participant: participant.device.connect())

        def lock(participant: Participant) -> None:
            participant.lock()
            if participant.device.read() != self._snapshots.before[participant.name]:
                raise DeviceError(
                    participant.name, "changed after it was read", "look at the new diff"
                )
            participant.device.require_free_labels()

        # Of two runs that start together, one gets the first lock and the other stops there.
        self._each("Locking", sorted(self._participants)[:1], Participant.lock)
        self._each("Locking", list(self._participants), lock)

    def _carry_out(self, journal: Journal) -> None:
        for participant in self._participants.values():
            participant.token = journal.token
        try:
            self._push(journal)
            journal.note(phase=Phase.DECIDED)
        except Exception as cause:
            problems = cause.problems if isinstance(cause, RfdError) else (Problem(repr(cause)),)
            if failures := Completion(
                self._fleet, journal, self._participants, overwrite=True
            ).undo():
                raise unfinished_error(journal, failures, *problems) from cause
            note = Problem("nothing was kept: every device is as it was")
            if isinstance(cause, FleetError):
                raise FleetError(cause.failures, note) from cause
            raise RfdError([*problems, note]) from cause
        if failures := Completion(
            self._fleet, journal, self._participants, overwrite=True
        ).finish():
            raise unfinished_error(journal, failures)

    def _push(self, journal: Journal) -> None:
        snapshots, options = self._snapshots, self._fleet.options
        started = time.monotonic()
        self._each("Validating", snapshots.changed(), lambda p: p.validate(snapshots.after[p.name]))
        # The validation shows how long these devices take over this change.
        self._window = options.confirm_timeout or math.ceil(
            max(_USUAL_CONFIRM_TIMEOUT, 2 * options.settings.rpc_timeout)
            + 4 * (time.monotonic() - started + options.pause)
        )

        for number, stage in enumerate(snapshots.stages, 1):
            journal.note(stage=number, confirm_timeout=self._window)
            self._stage(f"Stage {number} of {len(snapshots.stages)}", stage.devices)
            if number < len(snapshots.stages):
                self._fleet.pause(options.pause + stage.settle_ms / 1000)

        # A device may have restarted or been edited since its stage.
        renewed = self._keep_alive()
        fresh = () if renewed else snapshots.stages[-1].devices
        earlier = [n for n in self._participants if n not in fresh and self._is_relied_on(n)]
        self._each(
            "Reading back",
            earlier,
            lambda participant: participant.expect(snapshots.after[participant.name]),
        )
        if self._is_timed() and self._deadline - time.monotonic() < 1 + self._window / 4:
            raise RfdError(
                f"too little of the {self._window} s confirm time-out is left to confirm safely",
                "raise --confirm-timeout",
            )

    def _stage(self, task: str, goal: State) -> None:
        def commit(participant: Participant) -> None:
            participant.commit(goal[participant.name], self._deadline)

        self._keep_alive()
        self._each(
            f"{task}: editing",
            list(goal),
            lambda participant: participant.load(goal[participant.name]),
        )
        # One deadline for all, so that devices which lose us revert together.
        if not self._is_timed():
            self._deadline = time.monotonic() + self._window
        # Those that cannot revert by themselves wait until the others are known to be right.
        for reverts in (True, False):
            group = [name for name in goal if self._fleet.devices[name].mode.reverts is reverts]
            self._each(f"{task}: committing", group, commit)
            self._each(
                f"{task}: reading back",
                group,
                lambda participant: participant.expect(goal[participant.name]),
            )

    def _keep_alive(self) -> bool:
        """Restart the timers if half of their time is gone."""
        if not self._is_timed() or self._deadline - time.monotonic() > self._window / 2:
            return False
        self._deadline = time.monotonic() + self._window
        pending = [name for name, participant in self._participants.items() if participant.pending]
        self._each(
            "Extending the time-out",
            pending,
            lambda participant: participant.extend(self._deadline),
        )
        return True

    def _is_timed(self) -> bool:
        return any(participant.pending for participant in self._participants.values())

    def _is_relied_on(self, name: str) -> bool:
        return self._participants[name].touched or bool(self._snapshots.after[name])

    def _each(self, task: str, names: list[str], work: Callable[[Participant], object]) -> None:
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
