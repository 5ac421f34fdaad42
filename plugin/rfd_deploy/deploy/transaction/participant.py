"""One device's part in a transaction: each request of `states`, in the safest form it offers."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from rfd_deploy.configs.items import Items
from rfd_deploy.deploy.devices.device import CommitMode, Device
from rfd_deploy.deploy.devices.operator_config import (
    OperatorChange,
    OperatorDigest,
    compare_digests,
)
from rfd_deploy.deploy.messages import entries
from rfd_deploy.deploy.transaction.candidate import Candidate, UncommittedEditsError
from rfd_deploy.deploy.transaction.confirmed_commit import send_confirmed_commit
from rfd_deploy.deploy.transaction.locks import LockError, Locks
from rfd_deploy.deploy.transaction.states import TRANSITIONS, ParticipantState, Request
from rfd_deploy.netconf.errors import (
    ConnectError,
    DeviceError,
    OutcomeUnknownError,
    RefusedError,
    SessionClosedError,
)


class Participant:
    """Knows one device's state, and sends it only the requests that this state allows.

    The coordinator calls `lock`, `validate`, and then `edit`, `commit` and `expect` for each stage.
    `Settler` ends the transaction with `resynchronise`, `put`, `confirm` and `cancel`. `release`
    comes last, whatever has happened.
    """

    def __init__(self, device: Device, own_states: Callable[[], list[Items]], *, changes: bool):
        """`own_states` gives the configs that we may have sent it, now or in an earlier run.

        Without `changes`, the device is only locked.
        """
        self.device = device
        self.name = device.name
        self.token = ""
        """The transaction's persist-id."""
        self.baseline: OperatorDigest | None = None
        """The operator's config before the first edit."""
        self.operator_changes: set[str] = set()
        """Every top-level node that has been seen to differ from the baseline."""
        self.touched = False
        """A request was sent that may have changed its running config."""
        self.interrupted = False
        """The lock was lost at some point, so others may have committed in between."""
        self.seems_pending = False
        """There is a sign of a pending commit. The lack of one proves nothing."""
        self.unanswered: Items | None = None
        """The config of a commit that got no reply, and that has not been seen to take effect."""
        self.deadline = -math.inf
        self.expired = False
        """The deadline of an earlier process's commits has passed, and we have made none since."""
        self.locks = Locks(device)
        self._candidate = Candidate(device, own_states)
        self._state = ParticipantState.UNLOCKED
        self._changes = changes
        self._validated: Items | None = None
        """The config that the device's `validate` has accepted."""
        self._has_answered_while_pending = False
        self._unreachable = False

    @property
    def state(self) -> ParticipantState:
        if not self.device.connected:
            self._state = self._state.without_session()
        return self._state

    @property
    def operator_change(self) -> OperatorChange:
        """How the operator's config differed from the baseline when it was last read."""
        return compare_digests(self.baseline or {}, self.device.operator_digest)

    @property
    def _is_open_to_direct_edits(self) -> bool:
        """Whether others can edit running while we hold the candidate's lock."""
        return (
            self.device.session.capabilities.writable_running and "running" not in self.locks.held
        )

    def take_over(self, token: str, *, touched: bool) -> None:
        """Carry on from an earlier process."""
        self.token, self.touched = token, touched
        self._state = ParticipantState.LOST_IN_DOUBT if touched else ParticipantState.LOST

    def lock(self) -> None:
        """Take the lock, read the device, and see that the candidate equals the running config."""
        again = self.state.lost
        self.interrupted |= again
        self._connect()
        if self.state.may_be_pending and not self.device.mode.reverts:
            with self._request(Request.RULE_OUT):
                pass
        with self._request(Request.LOCK):
            with self.device.short_timeout() if again else nullcontext():
                self._acquire(may_be_ours=self._state.may_be_pending)
            self.read(whole=self._changes or self.touched)
            if self._changes:
                self._candidate.require_clean(self.baseline)

    def read(self, *, whole: bool = False) -> Items:
        """Read our entries. With `whole`, also compare the operator's config with the baseline."""
        if not whole:
            return self.device.read()
        holds = self.device.read_whole()
        if self.baseline is None:
            self.baseline = self.device.operator_digest
        if self.touched:
            self.operator_changes.update(self.operator_change.nodes)
        return holds

    def resynchronise(self) -> None:
        """Get a locked session with a clean candidate, and read the whole config."""
        if self.state.lost or self.state is ParticipantState.UNLOCKED:
            self.lock()
        else:
            if self.state.edited:
                self.discard()
            self.read(whole=True)
        if self.device.holds == self.unanswered:
            self.unanswered = None

    def validate(self, items: Items, *, commit_next: bool = False) -> None:
        """Have the device check a config. With `commit_next`, the candidate may keep it."""
        session = self.device.session
        self.edit(items, validated=session.capabilities.validate)
        if self.device.mode is CommitMode.RUNNING:
            if session.capabilities.test_only:
                session.edit_config("running", self._candidate.edit(items), test_option="test-only")
        elif session.capabilities.validate:
            session.validate("candidate")
            self._validated = items
        if not (commit_next and self.device.profile.validate_keeps_edits):
            self.discard()

    def edit(self, items: Items, *, validated: bool = False) -> None:
        """Get ready for `commit`, with no effect on traffic. `validated`: a `validate` follows."""
        if self.state.edited and self._candidate.loaded == items:
            return
        if self.state.edited or self.operator_change:
            self.discard()
        else:
            self._guard_unlocked_candidate()
        with self._request(Request.EDIT):
            self._candidate.load(items, validated=validated or items == self._validated)

    def discard(self) -> None:
        if not self.state.edited:
            self._guard_unlocked_candidate()
        with self._request(Request.DISCARD):
            self._candidate.discard()

    def commit(self, items: Items, deadline: float) -> None:
        """Put the edit into effect: only until `deadline`, where the device can revert."""
        device, session = self.device, self.device.session
        if self._is_open_to_direct_edits:
            self.read(whole=True)
            if self.operator_change:  # The candidate lacks that change, and would overwrite it.
                self.discard()
                self.edit(items)
        try:
            if device.mode.reverts:
                self._commit_confirmed(deadline)
                return
            with self._request(Request.COMMIT):
                self.touched = True
                if device.mode is CommitMode.RUNNING:
                    atomic = "rollback-on-error" if session.capabilities.rollback_on_error else None
                    session.edit_config("running", self._candidate.edit(items), error_option=atomic)
                else:
                    session.commit()
        except OutcomeUnknownError as error:
            if not isinstance(error, SessionClosedError):
                self.unanswered = items
            raise

    def put(self, items: Items, deadline: float) -> None:
        """Edit, commit and read back in one go."""
        self.edit(items)
        self.commit(items, deadline)
        self.expect(items, whole=True)

    def extend(self, deadline: float) -> None:
        """Restart the timer of our confirmed commit."""
        if self._is_open_to_direct_edits:
            self.discard()  # This brings any such edit into the candidate.
        else:
            self._guard_unlocked_candidate()
        self._commit_confirmed(deadline)

    def expect(self, items: Items, *, whole: bool = False) -> None:
        """Read a commit back, since a device may answer `<ok/>` and do nothing."""
        untried = self.state is ParticipantState.PENDING and not self._has_answered_while_pending
        try:
            self.read(whole=whole)
            self._has_answered_while_pending |= untried
        except (RefusedError, OutcomeUnknownError):
            if not (untried and self._is_silent_while_pending()):
                raise
            self._commit_again_without_timer(items)
        self.require(items)

    def require(self, items: Items) -> None:
        """Raise unless the last read found these entries."""
        if (holds := self.device.holds) != items:
            wrong = sorted(k for k in holds.keys() | items.keys() if holds.get(k) != items.get(k))
            raise DeviceError(
                self.name, f"said ok, but what is read back differs in {entries(wrong)}"
            )

    def confirm(self) -> None:
        """Always with the token: after a bare commit, Clixon would revert to an empty config."""
        persistent = self.device.mode is CommitMode.PERSISTENT
        self._guard_unlocked_candidate()
        with self._request(Request.CONFIRM):
            self.device.session.commit(persist_id=self.token if persistent else None)
        self._note_end_of_commit()

    def cancel(self) -> None:
        """Have the device revert now. This needs neither the lock nor a read."""
        self._connect()
        if self.device.mode is CommitMode.PERSISTENT:
            with self._request(Request.CANCEL):
                self.device.session.cancel_commit(self.token)
            self._candidate.loaded = None
            self._note_end_of_commit()
        else:  # The older capability has no cancel-commit. The session's end may do, or may not.
            self.device.close()

    def rule_out_pending_commit(self) -> None:
        """Record that nothing is pending. Raises if the device shows that something is."""
        with self._request(Request.RULE_OUT):
            self._acquire(may_be_ours=False)

    def suspect_late_commit(self) -> None:
        if self.state is ParticipantState.LOCKED and self.device.mode.reverts:
            with self._request(Request.SUSPECT):
                self.seems_pending = bool(self.locks.find_pending_commit())

    def release(self) -> None:
        """Leave no edit and no lock behind, not even those of a session that was lost."""
        if not self.state.lost:
            try:
                self._unlock()
                return
            except DeviceError:
                self.device.close()
        # One that is unreachable, or still in doubt, has been tried often enough.
        if not self._unreachable and self.state is ParticipantState.LOST:
            with suppress(LockError, UncommittedEditsError):
                self.lock()
            self._unlock()

    def _unlock(self) -> None:
        if self.state.edited:
            self.discard()
        if self.state is ParticipantState.LOCKED:
            with self._request(Request.UNLOCK):
                self.locks.release()
        elif self.device.connected:
            self.locks.release()

    @contextmanager
    def _request(self, request: Request) -> Iterator[None]:
        """Send a request only where the table allows it, and move on as the table says."""
        state = self.state
        if not self.device.connected or (state.lost and (state, request) not in TRANSITIONS):
            raise SessionClosedError(self.name, request, "not sent, as the connection was closed")
        successors = TRANSITIONS[state, request]
        try:
            yield
        except BaseException:
            self._state = successors.refused if self.device.connected else successors.unknown
            raise
        self._state = successors.done

    def _connect(self) -> None:
        if not self.device.connected:
            self._state = self.state
            self.locks.held, self._unreachable = [], True
            self.device.connect()
            self._unreachable = False

    def _acquire(self, *, may_be_ours: bool) -> None:
        """`may_be_ours`: a pending commit is no reason to stop, as it may be our own."""
        in_use, refusal = self.locks.acquire(in_doubt=may_be_ours)
        unexplained = refusal and not refusal.holder and not refusal.pending
        if unexplained and self._candidate.discard_leftovers(self.baseline, self.interrupted):
            in_use, refusal = self.locks.acquire(in_doubt=may_be_ours)
        # netconfd grants no lock during a confirmed commit, not even to the commit's owner.
        if refusal and not (may_be_ours and refusal.pending):
            raise refusal
        pending = refusal or in_use or self.locks.find_pending_commit()
        if pending and not may_be_ours:
            raise pending
        if pending and self.expired:
            raise pending  # Our own commits have all run out, so this one is somebody else's.
        # Nothing shows a session-bound commit that has outlived its session.
        unseen = may_be_ours and self.device.mode is CommitMode.SESSION_BOUND and not self.expired
        self.seems_pending = bool(pending) or unseen

    def _commit_confirmed(self, deadline: float) -> None:
        seconds = math.ceil(deadline - time.monotonic())
        if seconds < 1:
            raise DeviceError(
                self.name, "its turn came after the confirm time-out", "raise --confirm-timeout"
            )
        with self._request(Request.CONFIRMED_COMMIT):
            self.touched, self.expired = True, False
            send_confirmed_commit(self.device, self.locks, self._state, self.token, seconds)
        self.deadline, self.seems_pending = deadline, True

    def _note_end_of_commit(self) -> None:
        self.seems_pending = False
        if not self.locks.held and not self.state.lost:
            try:
                self._acquire(may_be_ours=False)
            except DeviceError:
                self.device.close()
                raise

    def _guard_unlocked_candidate(self) -> None:
        """Without the lock, a commit or discard would take along anyone's edits."""
        if self.device.connected and not self.locks.held:
            self._candidate.require_clean(self.baseline)

    def _is_silent_while_pending(self) -> bool:
        """Whether a second read fails as the first did, which rules out a passing fault."""
        if (
            self.device.profile.answers_while_pending
            or self.device.mode is not CommitMode.PERSISTENT
        ):
            return False
        try:
            self._connect()
            with self.device.short_timeout():  # Two full time-outs would outlast the timers.
                self.device.read()
        except ConnectError:
            return False
        except (RefusedError, OutcomeUnknownError):
            return True
        return False

    def _commit_again_without_timer(self, items: Items) -> None:
        """A commit that cannot be read back must not be confirmed, so it is made as a plain one."""
        self.cancel()
        self.resynchronise()
        self.device.forgo_confirmed_commit()
        self.edit(items)
        self.commit(items, math.inf)
        self.read(whole=True)
