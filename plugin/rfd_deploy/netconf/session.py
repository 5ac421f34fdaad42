"""A NETCONF session (RFC 6241): each operation succeeds, is refused, or has an unknown outcome."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

from ncclient.operations import RPC, MissingCapabilityError
from ncclient.xml_ import new_ele, sub_ele

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.capabilities import AdvertisedModule
from rfd_deploy.netconf.errors import (
    AccessError,
    DeviceError,
    OutcomeUnknownError,
    RefusedError,
    RpcError,
    SessionClosedError,
    UnreadableReplyError,
)
from rfd_deploy.netconf.exchange import Exchange
from rfd_deploy.netconf.library import YangLibrary
from rfd_deploy.netconf.replies import (
    ProtocolError,
    read_data,
    read_errors,
    read_schema,
    require_ok,
)
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.connection import Connection
from rfd_deploy.netconf.ssh.deadlines import deadline
from rfd_deploy.netconf.ssh.proxy import SshHost, describe, find_ssh_hosts
from rfd_deploy.netconf.ssh.transport import BROKEN
from rfd_deploy.netconf.transport import ChannelTransport
from rfd_deploy.text import printable
from rfd_deploy.xmltree import Element, local_name

log = logging.getLogger("rfd_deploy.netconf")

T = TypeVar("T")

_CLOSE_TIMEOUT = 2


def connect(name: str, access: Access, settings: Settings) -> "Session":
    """Open a session to the node `name`. Raises a ConnectError, or an AccessError for bad input."""
    connection = Connection(name, settings)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(connection.close)
        try:
            session = Session(name, connection, find_ssh_hosts(name, access, settings), settings)
        except (InputError, OSError) as error:
            raise AccessError(name, str(error)) from error
        on_failure.pop_all()
    return session


class Session:
    """The standard operations of ncclient's Manager, with time-outs and our own errors.

    It is for one thread at a time, but any thread may `abort`.
    """

    def __init__(
        self, name: str, connection: Connection, route: tuple[SshHost, ...], settings: Settings
    ):
        self.name = name
        self.address = describe(route)
        self.timeout = settings.rpc_timeout
        self.warnings: list[RpcError] = []
        self._connection = connection
        self._observer = settings.observer
        self._ended = False
        self._abridge: Callable[[str], str] | None = None
        self._transport = ChannelTransport(connection.open(route))
        started = time.monotonic()
        with connection.step(f"no NETCONF session with {self.address}"):
            hello = self._transport.exchange_hellos()
        self.id = hello.session_id
        self.capabilities = hello.capabilities
        self._manager = self._transport.make_manager()
        self.library = YangLibrary(self.get, advertised=self.capabilities.yang_library)
        uris = printable(" ".join(self.capabilities.uris))
        log.debug("%s: session %d, capabilities: %s", name, self.id, uris)
        self._record("hello", started, hello.element)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return not self._ended and self._transport.connected

    def module(self, name: str) -> AdvertisedModule | None:
        """A module that the device implements, from its hello or else its YANG library."""
        return self.capabilities.modules.get(name) or self.library.module(name)

    @contextlib.contextmanager
    def abridging(self, abridge: Callable[[str], str]) -> Iterator[None]:
        """Let a function shorten each config before it is parsed, unless replies are recorded."""
        self._abridge = None if self._observer or log.isEnabledFor(logging.DEBUG) else abridge
        try:
            yield
        finally:
            self._abridge = None

    def get_config(self, source: str = "running", subtree: Element | None = None) -> Element:
        """The `<data>`. `subtree` is a `<filter>`, one top-level node, or None for all."""
        selection = self._filter(subtree)
        return self._call(
            "get-config", lambda: self._manager.get_config(source, selection), read_data
        )

    def get(self, subtree: Element) -> Element:
        """The `<data>` of the running config and the operational state that `subtree` selects."""
        return self._call("get", lambda: self._manager.get(self._filter(subtree)), read_data)

    def get_schema(self, name: str, revision: str | None = None) -> str:
        """The YANG text of a module or submodule (RFC 6022). Empty if the reply has none."""
        return self._call(
            "get-schema", lambda: self._manager.get_schema(name, revision), read_schema
        )

    def edit_config(
        self,
        target: str,
        config: Element | str,
        *,
        default_operation: str | None = None,
        test_option: str | None = None,
        error_option: str | None = None,
    ) -> None:
        """Send the children of `config`, whatever its own name and namespace are, or their XML."""
        self._do(
            "edit-config",
            lambda: self._manager.edit_config(
                self._transport.embed("config", config),
                target=target,
                default_operation=default_operation,
                test_option=test_option,
                error_option=error_option,
            ),
        )

    def validate(self, source: str | Element = "candidate") -> None:
        """Validate a datastore, or a whole `<config>`."""
        if not isinstance(source, str):
            source = self._transport.embed("config", source)
        self._do("validate", lambda: self._manager.validate(source))

    def commit(
        self,
        *,
        confirmed: bool = False,
        timeout: int | None = None,
        persist: str | None = None,
        persist_id: str | None = None,
    ) -> None:
        seconds = None if timeout is None else str(timeout)
        if not (confirmed and persist and persist_id):
            self._do(
                "commit", lambda: self._manager.commit(confirmed, seconds, persist, persist_id)
            )
            return
        # RFC 6241, 8.4.1, wants both in a follow-up commit, and ncclient's commit() refuses that.
        commit = new_ele("commit")
        sub_ele(commit, "confirmed")
        if seconds:
            sub_ele(commit, "confirm-timeout").text = seconds
        sub_ele(commit, "persist").text = persist
        sub_ele(commit, "persist-id").text = persist_id
        self._do("commit", lambda: self._manager.dispatch(commit))

    def cancel_commit(self, persist_id: str | None = None) -> None:
        self._do("cancel-commit", lambda: self._manager.cancel_commit(persist_id))

    def discard_changes(self) -> None:
        self._do("discard-changes", self._manager.discard_changes)

    def lock(self, target: str) -> None:
        self._do("lock", lambda: self._manager.lock(target))

    def unlock(self, target: str) -> None:
        self._do("unlock", lambda: self._manager.unlock(target))

    def copy_config(self, source: str, target: str) -> None:
        self._do("copy-config", lambda: self._manager.copy_config(source, target))

    def kill_session(self, session_id: int) -> None:
        self._do("kill-session", lambda: self._manager.kill_session(str(session_id)))

    def close(self) -> None:
        """Say goodbye if the device still listens, and drop the connection."""
        self.timeout = min(self.timeout, _CLOSE_TIMEOUT)
        try:
            with contextlib.suppress(DeviceError):
                self._do("close-session", self._manager.close_session)
        finally:
            self.abort()

    def abort(self) -> None:
        """Drop the connection. An RPC that is waiting ends with OutcomeUnknownError."""
        self._ended = True
        self._connection.close()

    def _filter(self, subtree: Element | None) -> Element | None:
        if subtree is None:
            return None
        if local_name(subtree) != "filter":
            return self._transport.embed("filter", [subtree], type="subtree")
        return self._transport.embed("filter", subtree, type=subtree.get("type", "subtree"))

    def _do(self, operation: str, send: Callable[[], RPC]) -> None:
        self._call(operation, send, require_ok)

    def _call(self, operation: str, send: Callable[[], RPC], read: Callable[[Element], T]) -> T:
        """Send a request, and return what `read` finds in a reply that has no error."""
        if not self.alive:
            self.abort()
            raise SessionClosedError(self.name, operation, "not sent, as the connection was closed")
        started, reply = time.monotonic(), None
        abridge = self._abridge if operation == "get-config" else None
        try:
            with deadline(self.timeout, self._connection.cut):
                reply = self._transport.receive(send(), abridge)
            reports = read_errors(reply)
            self.warnings += [report for report in reports if report.severity == "warning"]
            if errors := [report for report in reports if report.severity != "warning"]:
                raise RefusedError(self.name, operation, errors)
            result = read(reply)
        except MissingCapabilityError as error:  # ncclient sent nothing.
            report = RpcError("error", "operation-not-supported", str(error))
            raise RefusedError(self.name, operation, [report]) from None
        except RefusedError:
            self._record(operation, started, reply)
            raise
        except BaseException as error:
            # Even on Ctrl-C: half a request may be out, and its reply would answer the next.
            self.abort()
            if not isinstance(error, BROKEN):
                raise
            told = isinstance(error, TimeoutError | ProtocolError)
            reason = str(error) if told else "the connection was lost before the reply"
            self._record(operation, started, reply, reason)
            kind = UnreadableReplyError if isinstance(error, ProtocolError) else OutcomeUnknownError
            raise kind(self.name, operation, reason) from error
        self._record(operation, started, reply)
        return result

    def _record(
        self, operation: str, started: float, reply: Element | None, failure: str | None = None
    ) -> None:
        seconds = time.monotonic() - started
        exchange = Exchange(
            self.name, operation, self._transport.last_sent, reply, failure, seconds
        )
        if log.isEnabledFor(logging.DEBUG) and operation != "hello":
            log.debug("%s > %s", self.name, exchange.describe_request())
            log.debug("%s < %s (%.0f ms)", self.name, exchange.describe_reply(), 1000 * seconds)
        if self._observer:
            self._observer(exchange)
