"""Completing the unfinished transactions on some devices before a new change starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

from rfd_deploy.deploy.devices.fleet import FleetError
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.journal.store import Journal, Phase
from rfd_deploy.deploy.messages import access_options, named
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.recover import ApproveRecovery, resume, warn_of_unfinished
from rfd_deploy.deploy.transaction.errors import UnfinishedError
from rfd_deploy.deploy.transaction.locks import LockError
from rfd_deploy.errors import InputError, Problem, RfdError, UnknownStateError
from rfd_deploy.inventory.model import Node
from rfd_deploy.netconf.errors import is_unresponsive
from rfd_deploy.text import command


class OpenTransactions:
    """Completes them on entry. One that only waits for a dead device does not block a reroute.

    If the new change then fails, the state is still unknown, and its error is made to say so.
    """

    def __init__(
        self,
        nodes: Mapping[str, Node],
        options: Options,
        approve: ApproveRecovery | None,
        *,
        look_only: bool,
    ):
        self._nodes = nodes
        self._options = options
        self._approve = approve
        self._look_only = look_only
        self._completed: list[Journal] = []
        self._stuck: list[tuple[Journal, UnfinishedError]] = []

    def __enter__(self) -> Self:
        if self._look_only:
            warn_of_unfinished(self._nodes, self._options)
            return self
        for journal in lookup.unfinished(self._nodes, self._options):
            try:
                result = resume(journal, self._options, self._approve, more_to_do=True)
                self._options.warn(result.message)
                self._completed.append(journal)
            except UnfinishedError as error:
                if not all(map(is_unresponsive, error.failures.values())):
                    raise
                self._stuck.append((journal, error))
                self._options.warn(f"{journal} stays unfinished on {named(error.devices)}")
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if not isinstance(error, RfdError) or isinstance(error, UnknownStateError):
            return
        for journal, earlier in self._stuck:
            problems = dict.fromkeys([*error.problems, *earlier.problems])
            raise UnfinishedError(problems, journal, earlier.failures) from error
        if isinstance(error, FleetError) and (other := self._suspect(error)):
            way_out = command("recover", other.path, *access_options(self._options))
            note = Problem(
                f"{other} is unfinished, and reached these nodes at other addresses",
                f"if they are the same devices, run `{way_out} --yes`",
            )
            raise UnfinishedError([*error.problems, note], other, error.failures)

    def finished(self, digest: str) -> Path | None:
        """The journal of this very change, if it has just been finished."""
        done = (j for j in self._completed if j.record.phase is Phase.DONE)
        return next((j.path for j in done if j.record.digest == digest), None)

    def explains(self, error: FleetError) -> bool:
        """Whether an unfinished transaction, ours or not, may be why a lock was refused."""
        return bool(self._stuck) or _shows_pending_commit(error)

    def supersede(self) -> None:
        """Every device that matters now holds a later state, so there is no more to complete."""
        for journal, _ in self._stuck:
            try:
                with journal.claimed():
                    journal.note(phase=Phase.ABANDONED)
            except InputError as error:
                self._options.warn(str(error))
        self._stuck = []

    def _suspect(self, error: FleetError) -> Journal | None:
        """An unfinished journal of the same nodes, if a device awaits somebody's confirmation."""
        if not _shows_pending_commit(error):
            return None
        known = [journal.path for journal in lookup.unfinished(self._nodes, self._options)]
        return next(
            (
                journal
                for journal in lookup.journals(self._options)
                if not journal.record.phase.finished
                and journal.path not in known
                and journal.record.devices.keys() <= self._nodes.keys()
            ),
            None,
        )


def _shows_pending_commit(error: FleetError) -> bool:
    return any(
        isinstance(each, LockError) and each.may_be_pending for each in error.failures.values()
    )
