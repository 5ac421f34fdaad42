"""`check --write`: taking one entry through `apply`'s sequences on each device, and out again.

    lock -> journal -> validate -> commit -> undo
                    -> commit -> follow-up -> follow-up that removes it -> confirm -> save

The devices go through this independently, under one journal. That journal ends where it began and
is never decided, so any recovery leads back to what the devices held.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from rfd_deploy.change.model import Change, Stage, StageKind
from rfd_deploy.deploy.check.results import TrialStep, WriteTrialResult
from rfd_deploy.deploy.check.survey import find_unsaved
from rfd_deploy.deploy.check.trial_entries import TrialEntry
from rfd_deploy.deploy.devices.device import Device, SaveMode
from rfd_deploy.deploy.devices.fleet import Failures, Fleet
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.journal.snapshots import StageSnapshots
from rfd_deploy.deploy.journal.store import Journal, TransactionKind
from rfd_deploy.deploy.transaction.completion import Completion, release
from rfd_deploy.deploy.transaction.errors import OperatorConfigError
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.deploy.transaction.settling import Settler
from rfd_deploy.deploy.transaction.timers import USUAL_CONFIRM_TIMEOUT, Timers
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.netconf.errors import DeviceError, RefusedError


class WriteTrial:
    def __init__(self, fleet: Fleet, change: Change, entries: Mapping[str, TrialEntry]):
        self.journal: Journal | None = None
        self.failures: Failures = {}
        """Why a step failed, on each device where one did."""
        self.unrestored: Failures = {}
        """The devices that could not be shown to be as they were."""
        self._fleet, self._change, self._entries = fleet, change, entries
        self._with_entry = {n: {**change.before[n], **entry.items} for n, entry in entries.items()}
        self._passed: dict[str, list[TrialStep]] = defaultdict(list)
        self._failed: dict[str, TrialStep] = {}
        known = [self._snapshots(list(entries))]
        known += lookup.recent_snapshots(change.nodes, fleet.options)
        self._participants = {
            name: Participant(
                fleet.devices[name],
                partial(list, [state for each in known for state in each.states_of(name)]),
                changes=True,
            )
            for name in entries
        }

    def run(self) -> None:
        try:
            self.failures = self._fleet.attempt("Locking", self._entries, self._lock)
            if names := [name for name in self._entries if name not in self.failures]:
                snapshots = self._snapshots(names)
                with Journal.begin(TransactionKind.CHECK, snapshots, "", self._fleet) as journal:
                    self.journal = journal
                    self._carry_out(journal, names)
        finally:
            release(self._fleet, self._participants)

    def result(self, name: str) -> WriteTrialResult:
        restored = name not in self.unrestored if self._participants[name].touched else None
        label = self._entries[name].entry.label
        return WriteTrialResult(label, tuple(self._passed[name]), self._failed.get(name), restored)

    def _snapshots(self, names: list[str]) -> StageSnapshots:
        before = {name: self._change.before[name] for name in names}
        add = Stage(StageKind.MAKE, {name: self._with_entry[name] for name in names})
        inventory = replace(self._change.plan.inventory, nodes=self._change.nodes)
        return StageSnapshots(inventory, before, (add, Stage(StageKind.BREAK, before)))

    def _lock(self, name: str) -> None:
        participant, chosen = self._participants[name], self._entries[name]
        with self._step(name, TrialStep.LOCK):
            participant.lock()
            if participant.device.holds != self._change.before[name]:
                raise DeviceError(name, "changed after it was read", "check it again")
            participant.device.require_compatible()
            participant.device.require_support(NodeConfig((chosen.entry,)), chosen.items)

    def _carry_out(self, journal: Journal, names: list[str]) -> None:
        options = self._fleet.options
        participants = {name: self._participants[name] for name in names}
        for participant in participants.values():
            participant.token = journal.token
        timers = Timers(self._fleet, journal)
        completion = Completion(self._fleet, journal, participants, timers, overwrite=True)
        usual = max(USUAL_CONFIRM_TIMEOUT, round(2 * options.settings.rpc_timeout))
        # It stays at the first stage: an undo of the second would put the entry back on its way.
        journal.note(stage=1, confirm_timeout=options.confirm_timeout or usual)
        work = partial(self._exercise, timers, completion)
        self.failures |= self._fleet.attempt("Trying an entry", names, work)
        self.unrestored = completion.undo()

    def _exercise(self, timers: Timers, completion: Completion, name: str) -> None:
        participant, device = self._participants[name], self._fleet.devices[name]
        has_startup = device.save_mode is SaveMode.STARTUP
        # A save would take the operator's unsaved changes along, so it is tried only without any.
        unsaved = has_startup and _may_have_unsaved(device)
        before, with_entry = self._change.before[name], self._with_entry[name]
        settler = Settler(participant, before, timers.deadline, completion.require_own)
        with self._step(name, TrialStep.VALIDATE):
            participant.validate(with_entry, commit_next=True)
        with self._step(name, TrialStep.COMMIT):
            participant.put(with_entry, timers.deadline())
        with self._step(name, TrialStep.UNDO):
            settler.undo()
        if device.mode.reverts:
            with self._step(name, TrialStep.FOLLOW_UP):
                participant.put(with_entry, timers.deadline())
                _require_intact(participant)
                participant.extend(timers.deadline())
                participant.put(before, timers.deadline())
            # The entry is out again by now, so the commit that becomes permanent changes nothing.
            # netconfd saves to startup when it confirms. The final undo cancels its commit instead.
            if not (unsaved and device.profile.commit_persists):
                with self._step(name, TrialStep.CONFIRM):
                    settler.keep()
        if has_startup and not unsaved:
            with self._step(name, TrialStep.SAVE):
                device.save()
                if find_unsaved(device):
                    raise DeviceError(name, "its startup config is not what was saved to it")

    @contextmanager
    def _step(self, name: str, step: TrialStep) -> Iterator[None]:
        self._fleet.pause(0)
        self._failed[name] = step
        yield
        _require_intact(self._participants[name])
        self._passed[name].append(self._failed.pop(name))


def _may_have_unsaved(device: Device) -> bool:
    try:
        return bool(find_unsaved(device))
    except RefusedError:
        return True


def _require_intact(participant: Participant) -> None:
    if change := participant.operator_change:
        raise OperatorConfigError(participant.name, change.nodes, "the trial stopped there")
