"""Taking a device's locks, ending our own lost sessions, and asking whether a commit is pending."""

import re
import secrets
import time
from contextlib import suppress

from rfd_deploy.deploy.devices.device import CommitMode, Device
from rfd_deploy.netconf.errors import DeviceError, RefusedError
from rfd_deploy.netconf.profiles import blames_persist_id
from rfd_deploy.text import listing

_CONTENDED = {"lock-denied", "in-use", "resource-denied"}
_WAIT_AFTER_KILL = (0.0, 0.2, 0.8)


class LockError(DeviceError):
    """Somebody else is at work on the device."""

    def __init__(
        self, datastore: str, refusal: RefusedError, *, pending: bool = False, hint: str = ""
    ):
        said = listing(map(str, refusal.errors))
        pid = re.search(r"\bpid (\d+)", said)  # On Junos, a session's id is its process's.
        self.refusal = refusal
        self.holder = refusal.holder or (int(pid[1]) if pid else None)
        self.pending = (
            pending
            or bool(re.search("confirmed.commit", said, re.IGNORECASE))
            or ("in-use" in refusal.tags and not self.holder)
        )
        """The reason is a confirmed commit."""
        self.may_be_pending = self.pending or (datastore == "running" and not self.holder)
        """A commit whose session has ended is refused in the name of no session (RFC 6241, 7.5)."""
        if self.pending:
            message = f"{datastore} is in use by a commit that awaits confirmation: {said}"
            hint = hint or "wait until that commit is confirmed or reverts"
        elif self.holder:
            message = f"{datastore} is locked by session {self.holder}" + f": {said}" * bool(pid)
            hint = "wait for that session to finish, or have it ended"
        elif datastore == "candidate":
            message = f"cannot lock the candidate, which may hold uncommitted edits: {said}"
            hint = "have their author commit or discard them"
        else:
            message, hint = f"cannot lock {datastore}: {said}", "try again later"
        super().__init__(refusal.device, message, hint)


class Locks:
    """The locks of one device's current session."""

    def __init__(self, device: Device):
        self._device = device
        self.held: list[str] = []
        self.old_sessions: list[int] = []
        """Those of a process that ended long ago. One is ended only if the device names it."""
        self.killed_sessions: set[int] = set()
        self._always_blames_persist_id = False

    @property
    def target(self) -> str:
        """The datastore that we edit."""
        return "candidate" if self._device.session.capabilities.candidate else "running"

    def acquire(self, *, in_doubt: bool) -> tuple[LockError | None, LockError | None]:
        """Try to lock the target. Returns why running is in use, and why the lock was refused.

        Running is only tested, and before the candidate is locked. On some devices one lock
        excludes or releases the other, and others cannot revert while running is locked.
        """
        if self.held:
            return None, None
        for wait in (*_WAIT_AFTER_KILL, None):
            in_use = self._test_running()
            if in_use and wait is not None and self._end_own_sessions(in_use, wait):
                continue
            if in_use and in_use.holder and not in_use.pending and not in_doubt:
                return in_use, None  # To take the candidate now could make two rivals both lose.
            refusal = self._try(self.target)
            if not refusal or wait is None or not self._end_own_sessions(refusal, wait):
                break
        offers = self._device.session.capabilities
        if self.held and self._device.mode is CommitMode.CANDIDATE and offers.writable_running:
            self._try("running")  # It has no timer to block, so direct edits can be kept out.
        return in_use, refusal

    def release(self) -> None:
        if self.held:
            # Where both datastores share a lock, the first unlock releases it.
            first, *others = reversed(self.held)
            self._device.session.unlock(first)
            for datastore in others:
                with suppress(RefusedError):
                    self._device.session.unlock(datastore)
            self.held = []

    def find_pending_commit(self) -> LockError | None:
        """Ask whether any commit is pending, which a granted lock does not tell.

        No commit has the persist-id of this request, so the device can only refuse it. None means
        that the refusal shows no pending commit, which is no proof that there is none.
        """
        device = self._device
        if device.mode is CommitMode.PERSISTENT:
            try:
                device.session.cancel_commit(f"rfd-deploy-probe-{secrets.token_hex(8)}")
            except RefusedError as refusal:
                if device.profile.shows_pending_commit(refusal):
                    return LockError("running", refusal, pending=True)
                if blames_persist_id(refusal) and self._confirms_suspicion():
                    hint = "wait for that commit. If there is none, save the config to startup"
                    return LockError("running", refusal, pending=True, hint=hint)
        return None

    def has_surviving_session(self) -> bool:
        """Whether a session that we killed may live on: one that is gone cannot be killed again."""
        for number in self.killed_sessions:
            with suppress(DeviceError):
                self._device.session.kill_session(number)
                return True
        return False

    def _confirms_suspicion(self) -> bool:
        """Some devices may blame the persist-id even with nothing pending, so ask for more.

        An unconfirmed commit has not been saved, so running then differs from startup.
        """
        device = self._device
        if self._always_blames_persist_id or not device.session.capabilities.startup:
            return False
        with suppress(RefusedError):  # A device that will not be read may be busy with a commit.
            self._always_blames_persist_id = device.inspect("startup") == device.inspect("running")
        return not self._always_blames_persist_id

    def _test_running(self) -> LockError | None:
        device = self._device
        if self.target == "running" or not device.profile.tests_running_lock:
            return None
        error = self._try("running")
        if error is None:
            self.release()
            return None
        # Any other refusal means that running has no lock of its own on this device.
        contended = error.holder or error.refusal.tags & _CONTENDED
        return error if error.pending or (contended and error.holder != device.session.id) else None

    def _try(self, datastore: str) -> LockError | None:
        try:
            self._device.session.lock(datastore)
        except RefusedError as refusal:
            return LockError(datastore, refusal)
        self.held.append(datastore)
        return None

    def _end_own_sessions(self, error: LockError, wait: float) -> bool:
        """End our lost sessions that may be the cause. One may still act after that."""
        session = self._device.session
        lost = [number for number in self._device.session_ids if number != session.id]
        if error.holder != session.id and error.holder in (*lost, *self.old_sessions):
            lost = [error.holder]
        elif error.refusal.holder or error.pending:
            return False
        else:  # If the device's ids have started afresh, ours may be somebody else's by now.
            lost = [number for number in lost if number < session.id]
        killed = False
        for number in lost:
            with suppress(RefusedError):
                session.kill_session(number)
                self.killed_sessions.add(number)
                killed = True
        if killed:
            time.sleep(wait)
        return killed or error.holder in lost
