"""`recover`: finishing or undoing a transaction that an earlier process left unfinished."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rfd_deploy.change.state import State
from rfd_deploy.deploy.devices.fleet import Failures, Fleet
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.journal.snapshots import StageSnapshots
from rfd_deploy.deploy.journal.store import BusyError, Journal, Phase, TransactionKind
from rfd_deploy.deploy.messages import named
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.transaction.completion import Completion, release
from rfd_deploy.deploy.transaction.coordinator import run_uninterrupted
from rfd_deploy.deploy.transaction.errors import unfinished_error
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.deploy.transaction.timers import Timers
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.inventory.model import Node
from rfd_deploy.text import command

ApproveRecovery = Callable[[str], bool]
"""Is told what was left unfinished and what will be done about it, and says whether to go on."""

_TIMER_SLACK = 5
"""Seconds by which a device may revert late."""
_RECENT = 600
"""Seconds for which a journal's sessions are ended even if a refused lock names no holder."""


@dataclass(frozen=True)
class Recovered:
    journal: Path
    phase: Phase
    """How it ended: done, undone or abandoned."""
    message: str
    unsaved: tuple[str, ...] = ()
    """The devices whose config could not be saved for a restart."""

    def as_dict(self) -> dict[str, Any]:
        return {
            "journal": str(self.journal),
            "status": str(self.phase),
            "unsaved": list(self.unsaved),
        }


class DeclinedError(RfdError):
    def __init__(self, journal: Journal):
        super().__init__(f"{journal} stays unfinished")


def recover(
    journal: Path | None = None,
    options: Options | None = None,
    *,
    approve: ApproveRecovery | None = None,
    force: bool = False,
    abandon: bool = False,
) -> Recovered | None:
    """Finish or undo a transaction, by default the last unfinished one. None if there is none.

    `force` overwrites what others have changed since. `abandon` touches no device, and only stops
    later commands from taking the transaction up.
    """
    options = options or Options()
    if force and abandon:
        raise InputError("--force and --abandon exclude each other")
    if journal:
        found: Journal | None = lookup.named_journal(journal, options)
    else:
        open_ones = [j for j in lookup.journals(options) if not j.record.phase.finished]
        found = lookup.latest(open_ones, options, "recover")
    if found is None:
        return None
    if not abandon:
        return resume(found, options, approve, force=force)
    with found.claimed():
        if not found.record.phase.finished:
            _ask(approve, found, "The devices will be left as they are, mixed or not.")
            found.note(phase=Phase.ABANDONED)
    return _result(found)


def resume(
    journal: Journal,
    options: Options,
    approve: ApproveRecovery | None,
    *,
    force: bool = False,
    reverse: bool = False,
    more_to_do: bool = False,
) -> Recovered:
    """With `reverse`, it is undone even if it had been decided."""
    with journal.claimed():
        if not journal.record.phase.finished:
            forward = journal.record.phase is Phase.DECIDED and not reverse
            _ask(approve, journal, f"It will be {'finished' if forward else 'undone'}.")
            with Fleet(journal.nodes, journal.adopted(options)) as fleet:
                failures = run_uninterrupted(
                    fleet, lambda: _complete(fleet, journal, force, reverse)
                )
            if failures:
                raise unfinished_error(journal, failures)
            before = journal.snapshots.before
            compared = bool(journal.record.operator_config) and not force
            compared &= all(
                fleet.devices[name].holds == before[name]
                for name in journal.snapshots.changed(journal.record.stage)
            )
            result = _result(journal, compared=compared)
            if more_to_do and fleet.interrupted.is_set():
                raise RfdError(f"interrupted; {result.message}")
            return result
    return _result(journal)


def warn_of_unfinished(nodes: Mapping[str, Node], options: Options) -> None:
    for journal in lookup.unfinished(nodes, options):
        try:
            with journal.claimed():
                if not journal.record.phase.finished:
                    way_out = command("recover", journal.path)
                    end = "finish" if journal.record.phase is Phase.DECIDED else "undo"
                    options.warn(f"{_describe(journal)} Run `{way_out}` to {end} it.")
        except BusyError:
            options.warn(f"{journal} is still running, so what the devices hold may change")


def _complete(fleet: Fleet, journal: Journal, force: bool, reverse: bool) -> Failures:
    snapshots, record = journal.snapshots, journal.record
    moved = lookup.find_moved(journal, fleet.options)
    touched = snapshots.changed(record.stage)
    participants = _take_over(fleet, journal, moved, accept_operator_config=force)
    timers = Timers(fleet, journal)
    completion = Completion(fleet, journal, participants, timers, overwrite=force)
    try:
        lost = completion.resynchronise(touched)
        read = {name: fleet.devices[name].holds for name in touched if name not in lost}
        awaiting = [name for name in read if participants[name].seems_pending]
        if moved and not force and not completion.knows_token([n for n in awaiting if n in moved]):
            raise InputError(
                f"{journal} reached {named(moved)} at other addresses, and no device at the "
                "addresses that you give knows of it",
                "leave out --devices, or add --force if these are its devices",
            )
        if reverse and record.phase is Phase.DECIDED:
            journal.note(phase=Phase.REVERSING)

        # Timers or people may have completed it already, and then no entry needs to change.
        if not awaiting:
            if not lost and all(snapshots.is_at(snapshots.before, n, h) for n, h in read.items()):
                return completion.undo({**snapshots.before, **read})
            # Undoing only our part of what somebody has carried on would leave it mixed.
            for name, holds in _overtaken(fleet, snapshots, touched).items():
                participants[name].touched, read[name] = True, holds
            complete = not reverse and read.keys() == set(snapshots.changed())
            if complete and all(snapshots.is_at(snapshots.after, n, h) for n, h in read.items()):
                journal.note(phase=Phase.DECIDED, stage=len(snapshots.stages))
                return completion.finish({**snapshots.after, **read})

        if foreign_changes := fleet.attempt(
            "Checking", read, lambda n: completion.require_own(participants[n])
        ):
            return foreign_changes
        return completion.finish() if journal.record.phase is Phase.DECIDED else completion.undo()
    finally:
        release(fleet, participants)


def _take_over(
    fleet: Fleet, journal: Journal, moved: list[str], *, accept_operator_config: bool
) -> dict[str, Participant]:
    snapshots, record = journal.snapshots, journal.record
    changed, touched = set(snapshots.changed()), set(snapshots.changed(record.stage))
    participants = {}
    for name in snapshots.before:
        participant = participants[name] = Participant(
            fleet.devices[name], partial(snapshots.states_of, name), changes=name in changed
        )
        sessions = [] if name in moved else record.sessions.get(name, [])
        # After a restart of the device, such an id could be somebody else's.
        recent = journal.age < _RECENT
        (participant.device.session_ids if recent else participant.locks.old_sessions).extend(
            sessions
        )
        participant.take_over(journal.token, touched=name in touched)
        participant.expired = time.time() > (record.expires or math.inf) + _TIMER_SLACK
        if not accept_operator_config:
            participant.baseline = record.operator_config.get(name)
    return participants


def _overtaken(fleet: Fleet, snapshots: StageSnapshots, touched: list[str]) -> State:
    """What devices hold that were changed, though their turn never came."""

    def look(name: str) -> None:
        with closing(fleet.devices[name]) as device:
            device.connect()
            device.read()

    later = [name for name in snapshots.changed() if name not in touched]
    silent = fleet.attempt("Reading", later, look)
    read = {name: fleet.devices[name].holds for name in later if name not in silent}
    return {
        name: holds
        for name, holds in read.items()
        if not snapshots.is_at(snapshots.before, name, holds)
    }


def _ask(approve: ApproveRecovery | None, journal: Journal, intent: str) -> None:
    if approve and not approve(f"{_describe(journal)} {intent}"):
        raise DeclinedError(journal)


def _describe(journal: Journal) -> str:
    record = journal.record
    if record.phase is not Phase.PUSHING:
        when = "after every device held it, and some may not have kept it"
    elif record.stage and record.kind is TransactionKind.CHECK:
        when = "while its trial entry was in use, so some devices may still hold that entry"
    elif record.stage:
        when = f"in stage {record.stage}, so the network may be part old and part new"
    else:
        when = "before it changed any device"
    return f"The {record.kind} of {record.started} was cut short {when}."


def _result(journal: Journal, *, compared: bool = False) -> Recovered:
    """`compared`: the operator's config and our entries were just read back as they were."""
    record = journal.record
    endings = {
        Phase.DONE: "is finished: every device has the change",
        Phase.UNDONE: "is undone: "
        + (
            "every device that it changed is as it was"
            if compared
            else "its own changes are taken back, but other config may differ"
        ),
        Phase.ABANDONED: "is abandoned",
    }
    message = f"{journal} {endings[record.phase]}"
    return Recovered(journal.path, record.phase, message, tuple(record.unsaved))
