"""What an apply or a rollback does about unfinished transactions on its devices."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

from rfd_deploy.errors import InputError, Problem, RfdError, UnknownStateError
from rfd_deploy.inventory.model import Node
from rfd_deploy.netconf import history
from rfd_deploy.netconf.fleet import FleetError
from rfd_deploy.netconf.journal import Journal, Phase
from rfd_deploy.netconf.options import Options
from rfd_deploy.netconf.participant import LockError
from rfd_deploy.netconf.recovery import ApproveRecovery, resume, warn_of_unfinished
from rfd_deploy.netconf.settle import UnsettledError
from rfd_deploy.netconf.survey import is_silent
from rfd_deploy.netconf.wording import access_options, named
from rfd_deploy.text import command


class Backlog:
    """Settles them on entry. One that only waits for a dead device does not bar the way round it.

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
        self._settled: list[Journal] = []
        self._stuck: list[tuple[Journal, UnsettledError]] = []

    def __enter__(self) -> Self:
        if self._look_only:
            warn_of_unfinished(self._nodes, self._options)
            return self
        for journal in history.unfinished(self._nodes, self._options):
            try:
                result = resume(journal, self._options, self._approve, more_to_do=True)
                self._options.warn(result.message)
                self._settled.append(journal)
            except UnsettledError as error:
                if not all(map(is_silent, error.failures.values())):
                    raise
                self._stuck.append((journal, error))
                self._options.warn(f"{journal} stays unfinished on {named(error.devices)}")
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if not isinstance(error, RfdError) or isinstance(error, UnknownStateError):
            return
        for journal, earlier in self._stuck:
            problems = dict.fromkeys([*error.problems, *earlier.problems])
            raise UnsettledError(problems, journal, earlier.failures) from error
        if isinstance(error, FleetError) and (other := self._suspect(error)):
            way_out = command("recover", other.path, *access_options(self._options))
            note = Problem(
                f"{other} is unfinished, and reached these nodes at other addresses",
                f"if they are the same devices, run `{way_out} --yes`",
            )
            raise UnsettledError([*error.problems, note], other, error.failures)

    def finished(self, digest: str) -> Path | None:
        """The journal of this very change, if it has just been finished."""
        done = (j for j in self._settled if j.record.phase is Phase.DONE)
        return next((j.path for j in done if j.record.digest == digest), None)

    def explains(self, error: FleetError) -> bool:
        """Whether an unfinished transaction may be why the devices could not be locked."""
        return bool(self._stuck or self._suspect(error))

    def supersede(self) -> None:
        """Every device that matters now holds a later state, so there is no more to settle."""
        for journal, _ in self._stuck:
            try:
                with journal.claimed():
                    journal.note(phase=Phase.ABANDONED)
            except InputError as error:
                self._options.warn(str(error))
        self._stuck = []

    def _suspect(self, error: FleetError) -> Journal | None:
        """An unfinished journal of the same nodes, if a device awaits somebody's confirmation."""
        if not any(isinstance(e, LockError) and e.in_use for e in error.failures.values()):
            return None
        known = [journal.path for journal in history.unfinished(self._nodes, self._options)]
        return next(
            (
                journal
                for journal in history.journals(self._options)
                if not journal.record.phase.finished
                and journal.path not in known
                and journal.record.devices.keys() <= self._nodes.keys()
            ),
            None,
        )
