"""Bringing one device to its final config, with no timer left running, from any state."""

from collections.abc import Callable
from contextlib import suppress

from rfd_deploy.configs.items import Items
from rfd_deploy.deploy.devices.device import CommitMode
from rfd_deploy.deploy.devices.operator_config import compare_digests
from rfd_deploy.deploy.transaction.errors import OperatorConfigError
from rfd_deploy.deploy.transaction.locks import LockError
from rfd_deploy.deploy.transaction.participant import Participant
from rfd_deploy.deploy.transaction.states import ParticipantState
from rfd_deploy.netconf.errors import ConnectError, DeviceError, RefusedError


class Settler:
    def __init__(
        self,
        participant: Participant,
        goal: Items,
        deadline: Callable[[], float],
        require_own: Callable[[Participant], None],
    ):
        """`require_own` raises if the device holds entries that must not be overwritten."""
        self._participant = participant
        self._device = participant.device
        self._goal = goal
        self._deadline = deadline
        self._require_own = require_own

    def keep(self) -> None:
        """Make the goal permanent, whether the device holds it or has reverted."""
        participant = self._participant
        participant.resynchronise()
        self._require_no_pending_loss()
        if participant.state.may_be_pending and self._device.holds == self._goal:
            with suppress(RefusedError):  # The commit may have been confirmed, or may have expired.
                participant.confirm()
            participant.resynchronise()
        if participant.state.may_be_pending and participant.expired:
            participant.rule_out_pending_commit()  # No timer outlasts its deadline.
        self._put_unless_settled()

    def undo(self) -> None:
        """Take back a commit that was never confirmed. The goal is what the device held before."""
        participant = self._participant
        try:
            participant.resynchronise()
        except ConnectError:
            raise
        except DeviceError:
            # A device may refuse everything else while its commit is pending.
            if participant.state.may_be_pending:
                with suppress(RefusedError):
                    participant.cancel()
            participant.resynchronise()
        if participant.state.may_be_pending and self._must_edit_back():
            self._require_no_pending_loss()
            self._require_own(participant)
            try:
                self._put()
            except OperatorConfigError:
                raise
            except DeviceError:
                participant.resynchronise()
        if participant.state.may_be_pending:
            self._cancel()
        self._put_unless_settled()

    def _must_edit_back(self) -> bool:
        """Whether to remove our entries by an edit, where a revert would be the simple way.

        A revert restores the whole config, and so takes back what others have changed since. That
        is what we want only if part of the operator's config went missing while we held the lock.
        """
        participant = self._participant
        change = participant.operator_change
        if change.shrunk and not participant.interrupted:
            return False
        can_cancel = self._device.mode is CommitMode.PERSISTENT
        # With no token to tell commits apart, ours could confirm the one that made the change.
        may_be_anothers = bool(change) and not can_cancel
        if self._device.holds == self._goal and (may_be_anothers or not participant.seems_pending):
            return False
        return bool(change) or participant.interrupted or not can_cancel

    def _cancel(self) -> None:
        participant = self._participant
        if self._device.mode is CommitMode.PERSISTENT or self._device.holds != self._goal:
            with suppress(RefusedError):
                participant.cancel()
            participant.resynchronise()
        elif participant.seems_pending and not participant.operator_change:
            with suppress(RefusedError):  # Our commit of the old entries may have left its timer.
                participant.confirm()
            participant.resynchronise()
        if participant.state is ParticipantState.IN_DOUBT and self._device.holds == self._goal:
            with suppress(LockError):  # Then a commit is pending after all, and `_put` ends it.
                participant.rule_out_pending_commit()

    def _put_unless_settled(self) -> None:
        participant = self._participant
        if participant.state.may_be_pending or self._device.holds != self._goal:
            self._require_no_pending_loss()
            if self._device.holds != self._goal:
                self._require_own(participant)
            self._put()

    def _put(self) -> None:
        """Commit the goal and confirm it. This ends a pending commit of ours, if there is one."""
        participant, device = self._participant, self._device
        earlier = device.operator_digest
        participant.put(self._goal, self._deadline())
        if participant.state.may_be_pending:
            if compare_digests(earlier, device.operator_digest).shrunk:
                raise self._unconfirmed_error()
            participant.confirm()
            participant.resynchronise()
            participant.require(self._goal)

    def _require_no_pending_loss(self) -> None:
        participant = self._participant
        if participant.seems_pending and participant.operator_change.shrunk:
            raise self._unconfirmed_error()

    def _unconfirmed_error(self) -> OperatorConfigError:
        return OperatorConfigError(
            self._participant.name,
            self._participant.operator_changes,
            "part of it is missing, so the commit was not confirmed, and reverts at its deadline",
        )
