"""Completing a transaction: confirming it on every device, or undoing it on every device.

This is the only way in which a transaction ends: after its last stage, after a failure, and in a
later process after a crash. It goes by what it reads, so it can be repeated.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from rfd_deploy.change.state import State
from rfd_deploy.deploy.devices.device import CommitMode, SaveMode
from rfd_deploy.deploy.devices.fleet import Failures, Fleet
from rfd_deploy.deploy.journal.store import Journal, Phase, sessions_of
from rfd_deploy.deploy.messages import describe_unsaved, entries, named
from rfd_deploy.deploy.transaction.errors import ForeignChangeError, OperatorConfigError
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.deploy.transaction.settling import Settler
from rfd_deploy.deploy.transaction.states import ParticipantState
from rfd_deploy.deploy.transaction.timers import Timers
from rfd_deploy.errors import InputError
from rfd_deploy.netconf.errors import ConnectError

_RETRY_AFTER = (0.0, 0.3, 1.5)
_LONGEST_WAIT_FOR_LATE_COMMIT = 10


class Completion:
    def __init__(
        self,
        fleet: Fleet,
        journal: Journal,
        participants: Mapping[str, Participant],
        timers: Timers,
        *,
        overwrite: bool,
    ):
        """Without `overwrite`, a device with entries that are not the transaction's is left."""
        self._fleet = fleet
        self._journal = journal
        self._snapshots = journal.snapshots
        self._participants = participants
        self._timers = timers
        self._overwrite = overwrite

    @property
    def _touched(self) -> list[str]:
        return [name for name, participant in self._participants.items() if participant.touched]

    def resynchronise(self, names: Iterable[str]) -> Failures:
        return self._each("Reading", names, Participant.resynchronise)

    def knows_token(self, names: list[str]) -> bool:
        """Whether one of these devices, where a commit seems pending, has this transaction's."""

        def follow_up(participant: Participant) -> None:
            self.require_own(participant)
            participant.extend(self._timers.deadline())

        names = [
            name
            for name in names
            if self._fleet.devices[name].mode is CommitMode.PERSISTENT
            and not self._participants[name].operator_change
        ]
        return len(self._each("Checking", names, follow_up)) < len(names)

    def finish(self, goal: State | None = None) -> Failures:
        """Make the change permanent everywhere."""
        # The confirms go out with nothing in between. What fails here is tried again below.
        ready = [
            name
            for name, participant in self._participants.items()
            if participant.state is ParticipantState.PENDING
            and participant.device.holds == self._snapshots.after[name]
            and not participant.operator_change
        ]
        self._each("Confirming", ready, Participant.confirm)
        return self._close(Phase.DONE, goal or self._snapshots.after)

    def undo(self, goal: State | None = None) -> Failures:
        """Put back what the devices held, through the stages in reverse."""
        if goal is None and self._journal.record.stage > 1:
            self._undo_stages()
        return self._close(Phase.UNDONE, goal or self._snapshots.before)

    def require_own(self, participant: Participant) -> None:
        if self._overwrite:
            return
        if foreign_changes := self._snapshots.foreign_changes(
            participant.name, participant.device.holds, self._journal.record.stage
        ):
            raise ForeignChangeError(
                participant.name, f"something else has since changed {entries(foreign_changes)}"
            )

    def _undo_stages(self) -> None:
        snapshots, devices = self._snapshots, self._fleet.devices
        names, lost = self._touched, self._each("Undoing", self._touched, Participant.resynchronise)
        pause = self._fleet.options.pause + max(s.settle_ms for s in snapshots.stages) / 1000
        # A device that has reverted early rejoins the others, whose traffic needs its entries.
        rejoin = any(
            participant.seems_pending and participant.device.holds != snapshots.before[name]
            for name, participant in self._participants.items()
        )

        def step_back(participant: Participant, earlier: State) -> None:
            items = earlier[participant.name]
            if items == snapshots.before[participant.name] or participant.operator_change.shrunk:
                self._settle(participant, snapshots.before)
            else:
                participant.put(items, self._timers.deadline())

        def renew() -> None:
            due = self._timers.find_due(
                participant
                for participant in map(self._participants.__getitem__, names)
                if participant.device.holds != snapshots.before[participant.name]
                and not participant.operator_change.shrunk
            )
            self._each("Extending the time-out", due, lambda p: p.extend(self._timers.deadline()))

        for number in reversed(range(self._journal.record.stage)):
            # One that cannot go step by step gets its old entries back before they are needed.
            failed = [name for name, error in lost.items() if not isinstance(error, ConnectError)]
            self._each("Undoing", failed, lambda p: self._settle(p, snapshots.before))
            names = [name for name in names if name not in lost]
            earlier = snapshots.states[number]
            due = [
                name
                for name in names
                if devices[name].holds != earlier[name]
                and (rejoin or devices[name].holds == snapshots.stages[number].devices.get(name))
            ]
            rejoin = False
            renew()
            task = f"Undoing stage {number + 1}"
            lost = self._each(task, due, partial(step_back, earlier=earlier))
            if due and number:
                self._timers.wait(pause, time.sleep, renew)

    def _close(self, end: Phase, goal: State) -> Failures:
        failures = self._conclude(self._touched, goal)
        failures |= self._outwait_late_commits(failures, goal)
        # Where the operator's config has only grown and no save is owed, nothing is left to do.
        finished = all(isinstance(e, OperatorConfigError) and e.settled for e in failures.values())
        unsaved = self._find_unsaved() if finished and self._is_decided else []
        for message in describe_unsaved(self._fleet.devices[name] for name in unsaved):
            self._fleet.warn(message)
        try:
            if finished:
                self._journal.note(phase=end, unsaved=unsaved)
            else:
                self._journal.note(sessions=sessions_of(self._fleet))
        except InputError as error:
            self._fleet.warn(f"{error}; the next command will check the devices again")
        return failures

    def _conclude(self, names: list[str], goal: State) -> Failures:
        def conclude(participant: Participant) -> None:
            self._settle(participant, goal)
            self._require_operator_config(participant)
            if self._is_decided:
                participant.device.save()

        failures: Failures = {}
        started = time.monotonic()
        budget = max(self._fleet.options.settings.connect_timeout, 5)
        for attempt, delay in enumerate(_RETRY_AFTER):
            if not names or (attempt > 1 and time.monotonic() - started > budget):
                break
            time.sleep(delay)
            for name in names:
                failures.pop(name, None)
                if attempt > 1:  # The fault may be this session's.
                    self._fleet.devices[name].close()
            failures |= self._each("Reading back", names, conclude)
            names = [n for n, e in failures.items() if not isinstance(e, OperatorConfigError)]
        return failures

    def _outwait_late_commits(self, failures: Failures, goal: State) -> Failures:
        """A killed session may still commit. The lock keeps it out, so that is held for a while."""
        late = [
            name
            for name, participant in self._participants.items()
            if name not in failures
            and participant.unanswered not in (None, goal[name])
            and participant.locks.killed_sessions
        ]
        if not late:
            return {}
        wait = min(self._fleet.options.settings.rpc_timeout, _LONGEST_WAIT_FOR_LATE_COMMIT)
        time.sleep(wait)
        if wait < _LONGEST_WAIT_FOR_LATE_COMMIT and any(
            self._participants[name].locks.has_surviving_session() for name in late
        ):
            time.sleep(_LONGEST_WAIT_FOR_LATE_COMMIT - wait)
        self._fleet.warn(
            f"a commit on {named(late)} was never answered, and a device may carry one out late; "
            "check with `rfd-deploy diff` once it responds normally"
        )
        self._each("Reading back", late, Participant.suspect_late_commit)
        return self._conclude(late, goal)

    def _settle(self, participant: Participant, goal: State) -> None:
        items = goal[participant.name]
        settler = Settler(participant, items, self._timers.deadline, self.require_own)
        if self._journal.record.phase is Phase.DECIDED:
            settler.keep()
        else:
            settler.undo()

    def _require_operator_config(self, participant: Participant) -> None:
        name, change = participant.name, participant.operator_change
        if change:
            owes_save = self._is_decided and participant.device.save_mode is SaveMode.STARTUP
            consequence = "part of it is missing" if change.shrunk else "that change is still there"
            if participant.device.save_mode is SaveMode.STARTUP:
                consequence += ", and rfd-deploy has not saved the device's config to startup"
            settled = not (change.shrunk or owes_save)
            raise OperatorConfigError(name, change.nodes, consequence, settled=settled)
        if participant.operator_changes and not self._is_decided:
            consequence = "the undo has taken that change back, so repeat it if it was deliberate"
            raise OperatorConfigError(name, participant.operator_changes, consequence, settled=True)

    def _find_unsaved(self) -> list[str]:
        return [n for n in self._touched if self._fleet.devices[n].save_mode is SaveMode.NONE]

    @property
    def _is_decided(self) -> bool:
        return self._journal.record.phase is not Phase.PUSHING

    def _each(
        self, task: str, names: Iterable[str], work: Callable[[Participant], object]
    ) -> Failures:
        return self._fleet.attempt(task, names, lambda name: work(self._participants[name]))


def release(fleet: Fleet, participants: Mapping[str, Participant]) -> None:
    failures = fleet.attempt("Unlocking", participants, lambda name: participants[name].release())
    for error in failures.values():
        fleet.warn(f"{error.problems[0].message}. It may stay locked until it ends our session")
