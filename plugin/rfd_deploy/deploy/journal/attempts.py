"""Keeping `apply || rollback` from undoing the good apply before the one that failed.

An apply that fails early has no journal. So it leaves a mark on the journal that a rollback would
take in its place, and that one is then rolled back only by name.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.journal.store import Journal, Phase
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.outcome import Outcome, Status
from rfd_deploy.errors import InputError, UnknownStateError

_MARK = "apply-tried-since"


def attempt(options: Options, apply: Callable[[], Outcome]) -> Outcome:
    """Run an apply. The mark is set first, as a killed process sets none."""
    mark(options)
    try:
        outcome = apply()
    except UnknownStateError:
        raise  # It has a journal to roll back.
    except BaseException:
        mark(options, even_unfinished=True)  # It may have lost to another apply.
        raise
    if outcome.status is Status.UNCHANGED and (journal := _last(options)):
        with suppress(OSError):
            (journal.path / _MARK).unlink()
    return outcome


def mark(options: Options, *, even_unfinished: bool = False) -> None:
    journal = _last(options)
    if journal and (even_unfinished or journal.record.phase.finished):
        with suppress(OSError):  # Where nothing can be written, no rollback can start.
            (journal.path / _MARK).touch()


def is_marked(journal: Journal) -> bool:
    return journal.record.phase is Phase.DONE and (journal.path / _MARK).exists()


def _last(options: Options) -> Journal | None:
    with suppress(InputError):
        return lookup.last_apply(replace(options, warn=Options.warn))
    return None
