"""Taking up a transaction that an earlier process left unfinished."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rfd_deploy.change.state import State
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.inventory.model import Node
from rfd_deploy.netconf import history
from rfd_deploy.netconf.course import Course
from rfd_deploy.netconf.fleet import Failures, Fleet
from rfd_deploy.netconf.journal import BusyError, Journal, Phase
from rfd_deploy.netconf.options import Options
from rfd_deploy.netconf.participant import Participant
from rfd_deploy.netconf.settle import Settlement, release, unsettled
from rfd_deploy.netconf.transaction import shielded
from rfd_deploy.text import command

ApproveRecovery = Callable[[str], bool]
"""Is told what was left unfinished and what will be done about it, and says whether to go on."""


@dataclass(frozen=True)
class Recovered:
    journal: Path
    phase: Phase
    """How it ended: done, undone or abandoned."""
    message: str

    def as_dict(self) -> dict[str, Any]:
        return {"journal": str(self.journal), "status": str(self.phase)}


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
        found: Journal | None = history.named_journal(journal, options)
    else:
        open_ones = [j for j in history.journals(options) if not j.record.phase.finished]
        found = history.latest(open_ones, options, "recover")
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
                failures = shielded(fleet, lambda: _settle(fleet, journal, force, reverse))
            if failures:
                raise unsettled(journal, failures)
            if more_to_do and fleet.interrupted.is_set():
                raise RfdError(f"interrupted; {_result(journal).message}")
    return _result(journal)


def warn_of_unfinished(nodes: Mapping[str, Node], options: Options) -> None:
    for journal in history.unfinished(nodes, options):
        try:
            with journal.claimed():
                if not journal.record.phase.finished:
                    way_out = command("recover", journal.path)
                    end = "finish" if journal.record.phase is Phase.DECIDED else "undo"
                    options.warn(f"{_describe(journal)} Run `{way_out}` to {end} it.")
        except BusyError:
            options.warn(f"{journal} is still running, so what the devices hold may change")


def _settle(fleet: Fleet, journal: Journal, force: bool, reverse: bool) -> Failures:
    course, record = journal.course, journal.record
    redirected = history.is_redirected(journal, fleet.options)
    touched = course.changed(record.stage)
    parts = {name: Participant(fleet.devices[name]) for name in course.before}
    for name, part in parts.items():
        part.take_over(journal.token, [] if redirected else record.sessions.get(name, []))
        part.touched = name in touched
    settlement = Settlement(fleet, journal, parts, overwrite=force)
    try:
        lost = settlement.regain(touched)
        read = {name: fleet.devices[name].holds for name in touched if name not in lost}
        awaiting = [name for name in read if parts[name].awaiting]
        if redirected and not force and not settlement.knows_token(awaiting):
            raise InputError(
                f"{journal} went to other addresses, and no device here knows of it",
                "leave out --devices, or add --force if these are its devices",
            )
        if reverse and record.phase is Phase.DECIDED:
            journal.note(phase=Phase.REVERSING)

        # Timers or people may have settled it already. If so, it is only put on record.
        if not awaiting:
            if not lost and all(course.is_at(course.before, n, h) for n, h in read.items()):
                return settlement.undo({**course.before, **read})
            # Undoing only our part of what somebody has carried on would leave it mixed.
            for name, holds in _overtaken(fleet, course, touched).items():
                parts[name].touched, read[name] = True, holds
            complete = not reverse and read.keys() == set(course.changed())
            if complete and all(course.is_at(course.after, n, h) for n, h in read.items()):
                journal.note(phase=Phase.DECIDED, stage=len(course.stages))
                return settlement.finish({**course.after, **read})

        if strays := fleet.attempt("Checking", read, lambda n: settlement.require_own(parts[n])):
            return strays
        return settlement.finish() if journal.record.phase is Phase.DECIDED else settlement.undo()
    finally:
        release(fleet, parts)


def _overtaken(fleet: Fleet, course: Course, touched: list[str]) -> State:
    """What devices hold that were changed, though their turn never came."""

    def look(name: str) -> None:
        with closing(fleet.devices[name]) as device:
            device.connect()
            device.read()

    later = [name for name in course.changed() if name not in touched]
    silent = fleet.attempt("Reading", later, look)
    read = {name: fleet.devices[name].holds for name in later if name not in silent}
    return {
        name: holds for name, holds in read.items() if not course.is_at(course.before, name, holds)
    }


def _ask(approve: ApproveRecovery | None, journal: Journal, intent: str) -> None:
    if approve and not approve(f"{_describe(journal)} {intent}"):
        raise DeclinedError(journal)


def _describe(journal: Journal) -> str:
    record = journal.record
    if record.phase is not Phase.PUSHING:
        when = "after every device held it, and some may not have kept it"
    elif record.stage:
        when = f"in stage {record.stage}, so the network may be part old and part new"
    else:
        when = "before it changed any device"
    return f"The {record.kind} of {record.started} was cut short {when}."


def _result(journal: Journal) -> Recovered:
    endings = {
        Phase.DONE: "is finished: every device has the change",
        Phase.UNDONE: "is undone: every device is as it was",
        Phase.ABANDONED: "is abandoned",
    }
    return Recovered(
        journal.path, journal.record.phase, f"{journal} {endings[journal.record.phase]}"
    )
