"""Completing a transaction: confirming it on every device, or undoing it on every device.

This is the only way in which a transaction ends: after its last stage, after a failure, and in a
later process after a crash. It goes by what it reads, so it can be repeated.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from rfd_deploy.change.state import State
from rfd_deploy.deploy.devices.fleet import Failures, Fleet
from rfd_deploy.deploy.journal.store import Journal, Phase, sessions_of
from rfd_deploy.deploy.messages import entries, named
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.errors import InputError, Problem, UnknownStateError
from rfd_deploy.netconf.errors import ConnectError, DeviceError, is_unresponsive
from rfd_deploy.text import command

_RETRY_AFTER = (0.0, 0.3, 1.5)


class UnfinishedError(UnknownStateError):
    """A transaction could be neither finished nor undone on some devices."""

    def __init__(self, problems: Iterable[Problem], journal: Journal, failures: Failures):
        super().__init__(problems)
        self.journal = journal.path
        self.failures = failures

    @property
    def devices(self) -> list[str]:
        return list(self.failures)

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"journal": str(self.journal), "failed_devices": self.devices}


class ForeignChangeError(DeviceError):
    """Somebody else has changed the device since."""


def unfinished_error(journal: Journal, failures: Failures, *causes: Problem) -> UnfinishedError:
    """The error that names the devices, and the way out."""
    recover, rollback = (command(verb, journal.path, "--yes") for verb in ("recover", "rollback"))
    forward = journal.record.phase is Phase.DECIDED
    message = f"{journal} is {'not finished' if forward else 'not undone'} on {named(failures)}"
    if any(isinstance(error, ForeignChangeError) for error in failures.values()):
        hint = (
            f"run `{recover} --force` to overwrite the later changes, or `{recover} --abandon` "
            "to leave the devices as they are and then apply a plan"
        )
    elif forward:
        hint = f"once that is mended, run `{recover}` to finish it, or `{rollback}` to undo it"
    else:
        hint = f"once that is mended, run `{recover}` to undo it"
    if all(map(is_unresponsive, failures.values())):
        hint += ". If a device is gone for good, drain it, plan and apply"
    reasons = [problem for error in failures.values() for problem in error.problems]
    problems = dict.fromkeys([*causes, *reasons, Problem(message, hint)])
    return UnfinishedError(problems, journal, failures)


class Completion:
    def __init__(
        self,
        fleet: Fleet,
        journal: Journal,
        participants: Mapping[str, Participant],
        *,
        overwrite: bool,
    ):
        """Without `overwrite`, a device with changes that are not the transaction's is left."""
        self._fleet = fleet
        self._journal = journal
        self._snapshots = journal.snapshots
        self._participants = participants
        self._overwrite = overwrite

    @property
    def _touched(self) -> list[str]:
        return [name for name, participant in self._participants.items() if participant.touched]

    def resynchronise(self, names: Iterable[str]) -> Failures:
        return self._each("Reading", names, Participant.resynchronise)

    def knows_token(self, names: list[str]) -> bool:
        """Whether any of these devices has a confirmed commit of this very transaction."""
        deadline = time.monotonic() + self._journal.record.confirm_timeout
        return len(
            self._each("Checking", names, lambda participant: participant.hold(deadline))
        ) < len(names)

    def finish(self, goal: State | None = None) -> Failures:
        """Make the change permanent everywhere."""
        goal = goal or self._snapshots.after

        def confirm(participant: Participant) -> None:
            if (
                participant.pending
                and participant.device.connected
                and participant.device.holds == goal[participant.name]
            ):
                participant.confirm()

        # The confirms go out with nothing in between. What fails here is tried again below.
        self._each("Confirming", self._touched, confirm)
        return self._close(Phase.DONE, goal)

    def undo(self, goal: State | None = None) -> Failures:
        """Put back what the devices held, through the stages in reverse."""
        if goal is None and self._journal.record.stage > 1:
            self._undo_stages()
        return self._close(Phase.UNDONE, goal or self._snapshots.before)

    def _undo_stages(self) -> None:
        options, snapshots = self._fleet.options, self._snapshots
        deadline = time.monotonic() + self._journal.record.confirm_timeout

        def hold(participant: Participant) -> None:
            participant.resynchronise()
            participant.hold(deadline)

        names, lost = self._touched, self._each("Undoing", self._touched, hold)
        pause = options.pause + max(stage.settle_ms for stage in snapshots.stages) / 1000

        for number in reversed(range(self._journal.record.stage)):
            # One that cannot go step by step gets its old entries back before they are needed.
            failed = [name for name, error in lost.items() if not isinstance(error, ConnectError)]
            self._each("Undoing", failed, lambda p: self._conclude(p, snapshots.before, keep=False))
            names = [name for name in names if name not in lost]
            reached, earlier = snapshots.stages[number].devices, snapshots.states[number]
            there = [n for n in names if self._fleet.devices[n].holds == reached.get(n)]

            def step_back(participant: Participant, earlier: State = earlier) -> None:
                if earlier[participant.name] == snapshots.before[participant.name]:
                    self._conclude(participant, earlier, keep=False)
                else:
                    participant.put(
                        earlier[participant.name], deadline if participant.awaiting else None
                    )

            lost = self._each(f"Undoing stage {number + 1}", there, step_back)
            if there and number:
                time.sleep(pause)

    def _close(self, end: Phase, goal: State) -> Failures:
        keep = end is Phase.DONE
        save = self._journal.record.phase is not Phase.PUSHING

        def conclude(participant: Participant) -> None:
            self._conclude(participant, goal, keep=keep)
            if save:
                participant.save()

        failures: Failures = {}
        left, started = self._touched, time.monotonic()
        for attempt, delay in enumerate(_RETRY_AFTER):
            if attempt > 1 and time.monotonic() - started > self._retry_budget:
                break
            time.sleep(delay)
            failures = self._each("Reading back", left, conclude)
            if not (left := list(failures)):
                break
        try:
            if failures:
                self._journal.note(sessions=sessions_of(self._fleet))
            else:
                self._journal.note(phase=end)
        except InputError as error:
            self._fleet.warn(f"{error}; the next command will check the devices again")
        return failures

    @property
    def _retry_budget(self) -> float:
        return max(self._fleet.options.settings.connect_timeout, 5)

    def _conclude(self, participant: Participant, goal: State, *, keep: bool) -> None:
        """End with the device holding its goal, and with no timer running."""
        device, items = participant.device, goal[participant.name]
        participant.resynchronise()
        if participant.pending:
            if keep and device.holds == items:
                participant.confirm()
            else:
                participant.cancel()
            participant.resynchronise()
        if device.holds != items:
            self.require_own(participant)
            participant.put(items)

    def require_own(self, participant: Participant) -> None:
        if self._overwrite:
            return
        if foreign_changes := self._snapshots.foreign_changes(
            participant.name, participant.device.holds, self._journal.record.stage
        ):
            raise ForeignChangeError(
                participant.name, f"something else has since changed {entries(foreign_changes)}"
            )

    def _each(
        self, task: str, names: Iterable[str], work: Callable[[Participant], object]
    ) -> Failures:
        def guarded(name: str) -> None:
            participant = self._participants[name]
            try:
                work(participant)
            except Exception:
                participant.device.close()  # After any doubt, start from a new session.
                raise

        return self._fleet.attempt(task, names, guarded)


def release(fleet: Fleet, participants: Mapping[str, Participant]) -> None:
    failures = fleet.attempt("Unlocking", participants, lambda name: participants[name].release())
    for error in failures.values():
        fleet.warn(f"{error.problems[0].message}. It stays locked until it ends our session")
