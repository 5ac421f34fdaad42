"""A NETCONF session (RFC 6241): each operation succeeds, is refused, or has an unknown outcome."""

import contextlib
import logging
import time
from typing import Self
from xml.sax.saxutils import escape

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.capabilities import (
    AdvertisedModule,
    library_filters,
    library_module,
    parse_capabilities,
)
from rfd_deploy.netconf.errors import (
    AccessError,
    DeviceError,
    OutcomeUnknownError,
    RefusedError,
    RpcError,
    SessionClosedError,
)
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.connection import BROKEN, Connection
from rfd_deploy.netconf.ssh.proxy import SshHost, describe, find_ssh_hosts
from rfd_deploy.netconf.ssh.streams import deadline
from rfd_deploy.netconf.wire import GarbledError, Wire
from rfd_deploy.text import printable
from rfd_deploy.xmltree import NETCONF, Element, local_name, parse_xml, to_text

log = logging.getLogger("rfd_deploy.netconf")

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
    """For one thread at a time, but any thread may `abort`."""

    def __init__(
        self, name: str, connection: Connection, route: tuple[SshHost, ...], settings: Settings
    ):
        self.name = name
        self.address = describe(route)
        self.timeout = settings.rpc_timeout
        self.warnings: list[RpcError] = []
        self._connection = connection
        self._ended = False
        self._wire = Wire(connection.open(route))
        with connection.step(f"no NETCONF hello from {self.address}"):
            self.id, uris = self._wire.greet()
        self.capabilities = parse_capabilities(uris)
        self._modules: dict[str, AdvertisedModule | None] = dict(self.capabilities.modules)
        log.debug("%s: session %d, capabilities: %s", name, self.id, printable(" ".join(uris)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return not self._ended and self._wire.connected

    def module(self, name: str) -> AdvertisedModule | None:
        """A module that the device implements, from its hello or else its YANG library."""
        if name not in self._modules:
            self._modules[name] = self._look_up(name)
        return self._modules[name]

    def get_config(self, source: str = "running", subtree: Element | None = None) -> Element:
        """The `<data>`. `subtree` is a `<filter>`, or one top-level node to select."""
        selection = "" if subtree is None else to_text(subtree)
        if subtree is not None and local_name(subtree) != "filter":
            selection = f'<filter type="subtree">{selection}</filter>'
        return self._data(_operation("get-config", _datastore("source", source), selection))

    def edit_config(
        self,
        target: str,
        config: Element,
        *,
        default_operation: str | None = None,
        test_option: str | None = None,
        error_option: str | None = None,
    ) -> None:
        options = _leaves(
            default_operation=default_operation, test_option=test_option, error_option=error_option
        )
        self._do("edit-config", _datastore("target", target), options, _config(config))

    def validate(self, source: str | Element = "candidate") -> None:
        """Validate a datastore, or a whole `<config>`."""
        if isinstance(source, str):
            self._do("validate", _datastore("source", source))
        else:
            self._do("validate", f"<source>{_config(source)}</source>")

    def commit(
        self,
        *,
        confirmed: bool = False,
        timeout: int | None = None,
        persist: str | None = None,
        persist_id: str | None = None,
    ) -> None:
        options = _leaves(confirm_timeout=timeout, persist=persist, persist_id=persist_id)
        self._do("commit", "<confirmed/>" if confirmed else "", options)

    def cancel_commit(self, persist_id: str | None = None) -> None:
        self._do("cancel-commit", _leaves(persist_id=persist_id))

    def discard_changes(self) -> None:
        self._do("discard-changes")

    def lock(self, target: str) -> None:
        self._do("lock", _datastore("target", target))

    def unlock(self, target: str) -> None:
        self._do("unlock", _datastore("target", target))

    def copy_config(self, source: str, target: str) -> None:
        self._do("copy-config", _datastore("target", target), _datastore("source", source))

    def kill_session(self, session_id: int) -> None:
        self._do("kill-session", _leaves(session_id=session_id))

    def close(self) -> None:
        """Say goodbye if the device still listens, and drop the connection."""
        self.timeout = min(self.timeout, _CLOSE_TIMEOUT)
        try:
            with contextlib.suppress(DeviceError):
                self._do("close-session")
        finally:
            self.abort()

    def abort(self) -> None:
        """Drop the connection. An RPC that is waiting ends with OutcomeUnknownError."""
        self._ended = True
        self._connection.close()

    def _look_up(self, name: str) -> AdvertisedModule | None:
        for subtree in library_filters(name):
            with contextlib.suppress(RefusedError):
                data = self._data(_operation("get", to_text(subtree)))
                if module := library_module(data, name):
                    return module
        return None

    def _do(self, name: str, *parameters: str) -> None:
        self._call(_operation(name, *parameters))

    def _data(self, operation: Element) -> Element:
        data = self._call(operation).find("{*}data")
        if data is None:  # To take it for an empty config would be to plan on a guess.
            self.abort()
            raise OutcomeUnknownError(self.name, local_name(operation), "the reply has no <data>")
        return data

    def _call(self, operation: Element) -> Element:
        name = local_name(operation)
        if not self.alive:
            self.abort()
            raise SessionClosedError(self.name, name, "not sent, as the connection was closed")
        reply = self._exchange(name, to_text(operation))
        reports = _rpc_errors(reply)
        self.warnings += [report for report in reports if report.severity == "warning"]
        if errors := [report for report in reports if report.severity != "warning"]:
            raise RefusedError(self.name, name, errors)
        return reply

    def _exchange(self, name: str, request: str) -> Element:
        started = time.monotonic()
        if log.isEnabledFor(logging.DEBUG):
            log.debug("%s > %s", self.name, printable(request))
        try:
            with deadline(self.timeout, self._connection.cut):
                reply = self._wire.call(request)
        except BaseException as error:
            # Even on Ctrl-C: half a request may be out, and its reply would answer the next.
            self.abort()
            if not isinstance(error, BROKEN):
                raise
            told = isinstance(error, TimeoutError | GarbledError)
            reason = str(error) if told else "the connection was lost before the reply"
            log.debug("%s ! %s", self.name, printable(reason))
            raise OutcomeUnknownError(self.name, name, reason) from error
        if log.isEnabledFor(logging.DEBUG):
            elapsed = 1000 * (time.monotonic() - started)
            log.debug("%s < %s (%.0f ms)", self.name, _summary(reply), elapsed)
        return reply


def _operation(name: str, *parameters: str) -> Element:
    return parse_xml(f'<{name} xmlns="{NETCONF}">{"".join(parameters)}</{name}>')


def _datastore(role: str, name: str) -> str:
    return f"<{role}><{name}/></{role}>"


def _leaves(**values: object) -> str:
    tagged = ((name.replace("_", "-"), v) for name, v in values.items() if v is not None)
    return "".join(f"<{tag}>{escape(str(v))}</{tag}>" for tag, v in tagged)


def _config(config: Element) -> str:
    """In NETCONF's namespace, whatever the given root's name and namespace are."""
    return f'<config xmlns="{NETCONF}">{"".join(map(to_text, config))}</config>'


def _rpc_errors(reply: Element) -> list[RpcError]:
    """All of them: they may stand beside `<ok/>`, or inside a vendor's results."""

    def read(report: Element) -> RpcError:
        def text(path: str) -> str | None:
            return printable(" ".join(report.findtext(path, "").split())) or None

        holder = text("{*}error-info/{*}session-id") or ""
        return RpcError(
            severity=(text("{*}error-severity") or "error").lower(),
            tag=text("{*}error-tag") or "operation-failed",
            message=text("{*}error-message"),
            path=text("{*}error-path"),
            app_tag=text("{*}error-app-tag"),
            session_id=int(holder) if holder.isdecimal() else None,
        )

    parts = (part for part in reply if local_name(part) != "data")
    return [read(report) for part in parts for report in part.iter("{*}rpc-error")]


def _summary(reply: Element) -> str:
    """A reply for the log. Data is only measured, since a device's config holds secrets."""
    parts = [
        f"<data> of {len(to_text(part)):,} characters"
        if local_name(part) == "data"
        else f"<{local_name(part)}>"
        for part in reply
    ]
    return " ".join([*parts, *(f"{r.severity}: {r}" for r in _rpc_errors(reply))])
