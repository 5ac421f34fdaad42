"""`history`: past applies and rollbacks, from their journals."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from rfd_deploy.deploy.journal.store import BusyError, Journal, TransactionKind, journals_folder
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError, Problem


class Ending(StrEnum):
    """How a transaction ended. The first three are the last phases of a journal."""

    DONE = "done"
    UNDONE = "undone"
    ABANDONED = "abandoned"
    RUNNING = "running"
    UNFINISHED = "unfinished"
    """Its process died, and `recover` has not yet finished or undone it."""
    UNREADABLE = "unreadable"


@dataclass(frozen=True)
class HistoryEntry:
    """Of an unreadable journal, only the path and the problem are known."""

    journal: Path
    outcome: Ending
    kind: TransactionKind | None = None
    started: str | None = None
    digest: str | None = None
    devices: tuple[str, ...] = ()
    """Those that took part, changed or not."""
    directory: str | None = None
    """Where the command was run."""
    devices_file: str | None = None
    ssh_config: str | None = None
    unsaved: tuple[str, ...] = ()
    problem: str | None = None

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"journal": str(self.journal)}


def read_history(options: Options | None = None) -> list[HistoryEntry]:
    """The transactions in the state directory, of whatever network, the newest first.

    The trial of `check --write` is no change, and is listed only until it has finished.
    """
    folder = journals_folder(options or Options())
    try:
        paths = sorted((path for path in folder.iterdir() if path.is_dir()), reverse=True)
    except FileNotFoundError:
        return []
    except OSError as error:
        message = f"cannot list the journals: {error.strerror}"
        raise InputError(Problem(message, "check RFD_STATE_DIR", str(folder))) from error
    entries = []
    for path in paths:
        try:
            journal = Journal.open(path)
        except InputError as error:
            entries.append(HistoryEntry(path, Ending.UNREADABLE, problem=error.problems[0].message))
        except OSError as error:
            entries.append(HistoryEntry(path, Ending.UNREADABLE, problem=error.strerror))
        else:
            if (
                journal.record.kind is not TransactionKind.CHECK
                or not journal.record.phase.finished
            ):
                entries.append(history_entry(journal))
    return entries


def history_entry(journal: Journal) -> HistoryEntry:
    outcome, record = _ending(journal), journal.record
    return HistoryEntry(
        journal.path,
        outcome,
        record.kind,
        record.started,
        record.digest,
        tuple(record.devices),
        record.directory,
        record.devices_file,
        record.ssh_config,
        tuple(record.unsaved),
    )


def _ending(journal: Journal) -> Ending:
    if not journal.record.phase.finished:
        try:
            with journal.claimed():  # This reads the record again, as it may just have finished.
                pass
        except BusyError:
            return Ending.RUNNING
        except InputError:
            pass  # Somebody who may only read the journals cannot tell whether it is running.
    phase = journal.record.phase
    return Ending(phase) if phase.finished else Ending.UNFINISHED
