"""One device's part in a transaction: the RPCs of each step, in the safest form that it offers."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from lxml import etree

from rfd_deploy.configs.items import Items, read_items
from rfd_deploy.deploy.devices.device import CommitMode, Device
from rfd_deploy.deploy.messages import entries
from rfd_deploy.errors import RfdError
from rfd_deploy.netconf.errors import DeviceError, RefusedError, SessionClosedError
from rfd_deploy.text import listing
from rfd_deploy.xmltree import Element

_HAD_NO_EFFECT = (RefusedError, SessionClosedError)
_NO_SUCH_LOCK = {"operation-not-supported", "invalid-value", "bad-element", "unknown-element"}
"""How devices whose running config is not writable may say that it cannot be locked either."""


class LockError(DeviceError):
    """Somebody else is at work on the device."""

    def __init__(self, datastore: str, refusal: RefusedError):
        said = listing(report.message or report.tag for report in refusal.errors)
        self.holder = refusal.holder
        self.in_use = "in-use" in refusal.tags and not refusal.holder
        if refusal.holder:
            message = f"{datastore} is locked by session {refusal.holder}"
            hint = "wait for that session to finish, or have it ended"
        elif self.in_use:
            message = f"{datastore} is in use, as by a commit that awaits confirmation ({said})"
            hint = "wait until it is confirmed or reverts"
        elif datastore == "candidate":
            message = f"cannot lock the candidate, which may hold uncommitted edits ({said})"
            hint = "have their author commit or discard them"
        else:
            message, hint = f"cannot lock {datastore} ({said})", "try again later"
        super().__init__(refusal.device, message, hint)


class Participant:
    def __init__(self, device: Device):
        self.device = device
        self.name = device.name
        self.token = ""
        """The transaction's persist-id."""
        self.touched = False
        """Something was sent that may have changed its running config, or may yet."""
        self.pending = False
        """A confirmed commit of ours may be under way."""
        self.idle = False
        """A new session got the locks. No device may grant running's during a confirmed commit."""
        self._lock_error: LockError | None = None
        self._locks: list[str] = []
        self._asked_for_lock = False
        self._last_edit: tuple[tuple[Items, Items], Element] | None = None
        self._dirty = False
        """The candidate may hold edits of ours."""

    def take_over(self, token: str, session_ids: list[int]) -> None:
        """Carry on from an earlier process, whose sessions the device may not have ended."""
        self.token = token
        self.device.session_ids[:0] = session_ids
        self._asked_for_lock = True

    @property
    def awaiting(self) -> bool:
        """As far as can be told, a confirmed commit of ours is under way."""
        return self.pending and not self.idle

    @property
    def locked(self) -> bool:
        return self.device.connected and self._target in self._locks

    @property
    def _target(self) -> str:
        return "candidate" if self.device.session.capabilities.candidate else "running"

    def lock(self) -> None:
        """A device grants this only if no edits or unconfirmed commit are there (RFC 6241, 7.5)."""
        self._asked_for_lock = True
        for datastore in dict.fromkeys([self._target, "running"]):
            if datastore not in self._locks:
                self._lock(datastore)

    def _lock(self, datastore: str) -> None:
        device = self.device
        for last_try in (False, True):
            try:
                device.session.lock(datastore)
            except RefusedError as refusal:
                # On some devices the candidate's lock is running's too.
                needless = refusal.tags <= _NO_SUCH_LOCK or refusal.holder == device.session.id
                if needless and datastore != self._target:
                    return
                if last_try or refusal.holder not in device.session_ids[:-1]:
                    raise LockError(datastore, refusal) from refusal
                # Our own lost session. Ending it also stops what it sent from being acted on late.
                with suppress(RefusedError):
                    device.session.kill_session(refusal.holder)
            else:
                self._locks.append(datastore)
                return

    def validate(self, items: Items) -> None:
        """Have the device check a config, and change nothing."""
        session = self.device.session
        if self.device.mode is not CommitMode.RUNNING:
            self.load(items)
            if session.capabilities.validate:
                session.validate("candidate")
            # After a validate, netconfd commits nothing of what the candidate held.
            self._discard()
        elif session.capabilities.test_only:
            session.edit_config("running", self._edit(items), test_option="test-only")

    def load(self, items: Items) -> None:
        """Get ready for `commit`, with no effect on traffic."""
        if self.device.mode is not CommitMode.RUNNING:
            self._dirty = True
            self.device.session.edit_config("candidate", self._edit(items))

    def commit(self, items: Items, deadline: float | None) -> None:
        """Put what was loaded into effect: until `deadline` where the device can revert."""
        device, session = self.device, self.device.session
        if device.mode is CommitMode.RUNNING:
            atomic = "rollback-on-error" if session.capabilities.rollback_on_error else None
            with self._touching(unless=SessionClosedError):  # A refused edit may be half made.
                session.edit_config("running", self._edit(items), error_option=atomic)
        elif deadline is not None and device.mode.reverts:
            self.extend(deadline)
        else:
            with self._touching():
                session.commit()
        self._dirty = False

    def extend(self, deadline: float) -> None:
        """Start a confirmed commit, or follow one up."""
        session = self.device.session
        seconds = math.ceil(deadline - time.monotonic())
        if seconds < 1:
            raise DeviceError(self.name, "its turn came after the confirm time-out")
        if "running" in self._locks:  # netconfd reverts nothing while running is locked.
            self._unlock("running")
        token = self.token if self.device.mode is CommitMode.PERSISTENT else None
        earlier = token if self.pending else None
        self.pending, self.idle = True, False
        with self._touching():
            session.commit(confirmed=True, timeout=seconds, persist=token, persist_id=earlier)

    def expect(self, items: Items) -> None:
        """Trust only what is read back."""
        holds = self.device.read()
        if holds != items:
            wrong = sorted(k for k in holds.keys() | items.keys() if holds.get(k) != items.get(k))
            raise DeviceError(
                self.name, f"said ok, but what is read back differs in {entries(wrong)}"
            )

    def hold(self, deadline: float) -> None:
        """Keep a confirmed commit from running out, if there is one."""
        if self.awaiting:
            self.require_clean_candidate()
            self.extend(deadline)

    def put(self, items: Items, deadline: float | None = None) -> None:
        """Change it in one go: for good, or with `deadline` within our confirmed commit."""
        if deadline is None:
            self.lock()
        self.load(items)
        self.commit(items, deadline)
        self.expect(items)

    def confirm(self) -> None:
        """With the token, this fails after the time-out, where a bare commit would say ok."""
        persistent = self.device.mode is CommitMode.PERSISTENT
        self.require_clean_candidate()
        with self._ending():
            try:
                self.device.session.commit(persist_id=self.token if persistent else None)
            except RefusedError:
                if not self.idle or "running" in self._locks:
                    raise
                # Only running's lock proves that no timer runs. Failing that, this does: it has
                # nothing to commit, and is refused while a persistent commit awaits its token.
                self.idle = False
                self.device.session.commit()
                self.idle = True

    def cancel(self) -> None:
        if self.device.mode is CommitMode.PERSISTENT:
            if "running" in self._locks:
                self._unlock("running")
            with self._ending():
                self.device.session.cancel_commit(self.token)
            self._dirty |= self.locked
        else:  # The older capability has no cancel-commit, and reverts when the session ends.
            self.device.close()
            self.pending = False

    def resynchronise(self) -> None:
        """Get a session in which nothing of ours is in flight, and read the device."""
        device = self.device
        if not device.connected:
            self._reconnect()
            self.pending = self.touched and device.mode is CommitMode.PERSISTENT
            try:
                with device.short_timeout():
                    self.lock()
                self.idle = True
            except LockError as error:
                # No lock is to be had during a confirmed commit, not even by its owner.
                # For running, the device may name a session of a recovery that was killed in turn.
                stranger = error.holder and error.holder not in device.session_ids
                if not self.pending or (stranger and not self.locked):
                    raise
                self._lock_error = error
        if self._dirty:
            self._discard()
        device.read()

    def require_clean_candidate(self) -> None:
        """Without the lock, a commit would take along whatever anyone has put in the candidate."""
        if not self.locked:
            candidate, running = (
                [etree.tostring(top, method="c14n") for top in self.device.session.get_config(name)]
                for name in ("candidate", "running")
            )
            if sorted(candidate) != sorted(running):
                raise DeviceError(
                    self.name,
                    "the candidate holds uncommitted edits",
                    "have their author discard them",
                )

    def save(self) -> None:
        """Make the running config survive a restart, where that takes a step of its own."""
        device = self.device
        if device.session.capabilities.startup:
            device.session.copy_config("running", "startup")
            if read_items(device.platform, device.fetch("startup"), device.holds) != device.holds:
                raise DeviceError(device.name, "its startup config is not what was saved to it")

    def release(self) -> None:
        """Leave no edit and no lock behind, not even those of a session that was lost."""
        device = self.device
        if not self._asked_for_lock or (self.touched and not device.connected):
            return  # The second kind has been tried often enough.
        self._asked_for_lock = False
        if device.connected:
            with suppress(DeviceError):
                if self.pending and not self.touched:  # A refused commit can still start a timer.
                    with suppress(RefusedError):
                        self.cancel()
                self._clean_up()
                return
            device.close()
        self._reconnect()
        with device.short_timeout():
            with suppress(LockError):
                self.lock()
            self._clean_up()

    def _clean_up(self) -> None:
        if self._dirty:
            self._discard()
        for datastore in reversed(self._locks.copy()):
            self._unlock(datastore)

    def _reconnect(self) -> None:
        self._dirty &= not self._locks  # A device discards the edits of a lock that it frees.
        self._locks, self._lock_error, self.idle = [], None, False
        self.device.connect()

    @contextmanager
    def _touching(
        self, unless: type[Exception] | tuple[type[Exception], ...] = _HAD_NO_EFFECT
    ) -> Iterator[None]:
        earlier, self.touched = self.touched, True
        try:
            yield
        except unless:
            self.touched = earlier
            raise

    @contextmanager
    def _ending(self) -> Iterator[None]:
        """A refusal to confirm or cancel is harmless only if there is nothing to end."""
        try:
            yield
        except RefusedError as refusal:
            if not self.idle:
                earlier = self._lock_error.problems if self._lock_error else ()
                raise RfdError([*refusal.problems, *earlier]) from refusal
        self.pending = False

    def _edit(self, items: Items) -> Element:
        """A change of one stage sends the same edit twice: to rehearse it, and for real."""
        step = self.device.holds, items
        if self._last_edit is None or self._last_edit[0] != step:
            self._last_edit = step, self.device.model.edit(*step)
        return self._last_edit[1]

    def _discard(self) -> None:
        self.device.session.discard_changes()
        self._dirty = False

    def _unlock(self, datastore: str) -> None:
        self.device.session.unlock(datastore)
        self._locks.remove(datastore)
