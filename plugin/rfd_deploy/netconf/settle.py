"""Bringing a transaction to one of its two ends, from wherever the devices turn out to be.

This is the only way in which a transaction ends: after its last stage, after a failure, and in a
later process after a crash. It goes by what it reads, so it can be repeated.
"""

import time
from collections.abc import Callable, Iterable, Mapping

from rfd_deploy.change.state import State
from rfd_deploy.errors import InputError, Problem, UnknownStateError
from rfd_deploy.netconf.fleet import Failures, Fleet
from rfd_deploy.netconf.journal import Journal, Phase, sessions_of
from rfd_deploy.netconf.participant import Participant
from rfd_deploy.netconf.survey import is_silent
from rfd_deploy.netconf.transport.errors import ConnectError, DeviceError
from rfd_deploy.netconf.wording import entries, named
from rfd_deploy.text import command

_RETRY_AFTER = (0.0, 0.3, 1.5)


class UnsettledError(UnknownStateError):
    """A transaction could be neither finished nor undone on some devices."""

    def __init__(self, problems: Iterable[Problem], journal: Journal, failures: Failures):
        super().__init__(problems)
        self.journal = journal.path
        self.failures = failures

    @property
    def devices(self) -> list[str]:
        return list(self.failures)


class StrayError(DeviceError):
    """Somebody else has changed the device since."""


def unsettled(journal: Journal, failures: Failures, *causes: Problem) -> UnsettledError:
    """The error that names the devices, and the way out."""
    recover, rollback = (command(verb, journal.path, "--yes") for verb in ("recover", "rollback"))
    forward = journal.record.phase is Phase.DECIDED
    message = f"{journal} is {'not finished' if forward else 'not undone'} on {named(failures)}"
    if any(isinstance(error, StrayError) for error in failures.values()):
        hint = (
            f"run `{recover} --force` to overwrite the later changes, or `{recover} --abandon` "
            "to leave the devices as they are and then apply a plan"
        )
    elif forward:
        hint = f"once that is mended, run `{recover}` to finish it, or `{rollback}` to undo it"
    else:
        hint = f"once that is mended, run `{recover}` to undo it"
    if all(map(is_silent, failures.values())):
        hint += ". If a device is gone for good, drain it, plan and apply"
    reasons = [problem for error in failures.values() for problem in error.problems]
    problems = dict.fromkeys([*causes, *reasons, Problem(message, hint)])
    return UnsettledError(problems, journal, failures)


class Settlement:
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
        self._course = journal.course
        self._participants = participants
        self._overwrite = overwrite

    @property
    def _touched(self) -> list[str]:
        return [name for name, part in self._participants.items() if part.touched]

    def regain(self, names: Iterable[str]) -> Failures:
        return self._each("Reading", names, Participant.regain)

    def knows_token(self, names: list[str]) -> bool:
        """Whether any of these devices has a confirmed commit of this very transaction."""
        deadline = time.monotonic() + self._journal.record.confirm_timeout
        return len(self._each("Checking", names, lambda part: part.hold(deadline))) < len(names)

    def finish(self, goal: State | None = None) -> Failures:
        """Make the change permanent everywhere."""
        goal = goal or self._course.after

        def confirm(part: Participant) -> None:
            if part.pending and part.device.connected and part.device.holds == goal[part.name]:
                part.confirm()

        # The confirms go out with nothing in between. What fails here is tried again below.
        self._each("Confirming", self._touched, confirm)
        return self._close(Phase.DONE, goal)

    def undo(self, goal: State | None = None) -> Failures:
        """Put back what the devices held, through the stages in reverse."""
        if goal is None and self._journal.record.stage > 1:
            self._retreat()
        return self._close(Phase.UNDONE, goal or self._course.before)

    def _retreat(self) -> None:
        options, course = self._fleet.options, self._course
        deadline = time.monotonic() + self._journal.record.confirm_timeout

        def hold(part: Participant) -> None:
            part.regain()
            part.hold(deadline)

        names, lost = self._touched, self._each("Undoing", self._touched, hold)
        pause = options.pause + max(stage.settle_ms for stage in course.stages) / 1000

        for number in reversed(range(self._journal.record.stage)):
            # One that cannot go step by step gets its old entries back before they are needed.
            astray = [name for name, error in lost.items() if not isinstance(error, ConnectError)]
            self._each("Undoing", astray, lambda p: self._conclude(p, course.before, keep=False))
            names = [name for name in names if name not in lost]
            reached, earlier = course.stages[number].devices, course.states[number]
            there = [n for n in names if self._fleet.devices[n].holds == reached.get(n)]

            def step_back(part: Participant, earlier: State = earlier) -> None:
                if earlier[part.name] == course.before[part.name]:
                    self._conclude(part, earlier, keep=False)
                else:
                    part.put(earlier[part.name], deadline if part.awaiting else None)

            lost = self._each(f"Undoing stage {number + 1}", there, step_back)
            if there and number:
                time.sleep(pause)

    def _close(self, end: Phase, goal: State) -> Failures:
        keep = end is Phase.DONE
        save = self._journal.record.phase is not Phase.PUSHING

        def conclude(part: Participant) -> None:
            self._conclude(part, goal, keep=keep)
            if save:
                part.save()

        failures: Failures = {}
        left, started = self._touched, time.monotonic()
        for attempt, delay in enumerate(_RETRY_AFTER):
            if attempt > 1 and time.monotonic() - started > self._patience:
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
    def _patience(self) -> float:
        return max(self._fleet.options.settings.connect_timeout, 5)

    def _conclude(self, part: Participant, goal: State, *, keep: bool) -> None:
        """End with the device holding its goal, and with no timer running."""
        device, items = part.device, goal[part.name]
        part.regain()
        if part.pending:
            if keep and device.holds == items:
                part.confirm()
            else:
                part.cancel()
            part.regain()
        if device.holds != items:
            self.require_own(part)
            part.put(items)

    def require_own(self, part: Participant) -> None:
        if self._overwrite:
            return
        if strays := self._course.strays(part.name, part.device.holds, self._journal.record.stage):
            raise StrayError(part.name, f"something else has since changed {entries(strays)}")

    def _each(
        self, task: str, names: Iterable[str], work: Callable[[Participant], object]
    ) -> Failures:
        def guarded(name: str) -> None:
            part = self._participants[name]
            try:
                work(part)
            except Exception:
                part.device.close()  # After any doubt, start from a new session.
                raise

        return self._fleet.attempt(task, names, guarded)


def release(fleet: Fleet, participants: Mapping[str, Participant]) -> None:
    failures = fleet.attempt("Unlocking", participants, lambda name: participants[name].release())
    for error in failures.values():
        fleet.warn(f"{error.problems[0].message}. It stays locked until it ends our session")
