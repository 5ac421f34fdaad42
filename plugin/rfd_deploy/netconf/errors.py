"""The errors of one device: it was never reached, it refused, or the outcome is unknown."""

from collections.abc import Iterable
from dataclasses import dataclass

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.text import listing


@dataclass(frozen=True, slots=True)
class RpcError:
    """One `<rpc-error>`: an error or a warning."""

    severity: str
    tag: str
    """Empty if the device gave none, as Junos does when its configuration is locked."""
    message: str | None = None
    path: str | None = None
    app_tag: str | None = None
    session_id: int | None = None
    """Who holds the lock. 0 is something other than a NETCONF session."""
    bad_element: str | None = None

    def __str__(self) -> str:
        element = self.bad_element and f"bad element '{self.bad_element}'"
        details = ", ".join(filter(None, [self.tag, element]))
        if self.message and details:
            text = f"{self.message} ({details})"
        else:
            text = self.message or details or "no reason given"
        if self.path:
            text += f" at {self.path}"
        if self.session_id is not None:
            holder = f"session {self.session_id}" if self.session_id else "no NETCONF session"
            text += f", held by {holder}"
        return text


class DeviceError(RfdError):
    """Something failed on one device. The message starts with its name."""

    def __init__(self, device: str, message: str, hint: str | None = None):
        super().__init__(f"{device}: {message}", hint)
        self.device = device


class AccessError(DeviceError, InputError):
    """What we were told about reaching the device cannot be used."""


class ConnectError(DeviceError):
    """No session came about, so nothing changed."""


class UnreachableError(ConnectError):
    """Nothing answers, or the connection ended before there was a session."""


class IncompatibleError(ConnectError):
    """The device answers, but we share no SSH algorithm or it does not speak our NETCONF."""


class AuthenticationError(ConnectError):
    """The device or a jump host took none of our credentials."""


class HostKeyError(ConnectError):
    """The host key is unknown, changed or revoked. No credential was sent."""

    def __init__(self, device: str, message: str, hint: str, fingerprint: str, changed: bool):
        super().__init__(device, message, hint)
        self.fingerprint = fingerprint
        self.changed = changed


class RefusedError(DeviceError):
    """The device answered with an error. The session can go on."""

    def __init__(self, device: str, operation: str, errors: Iterable[RpcError]):
        self.operation = operation
        self.errors = tuple(errors)
        self.tags = frozenset(error.tag or "operation-failed" for error in self.errors)
        self.holder = next((e.session_id for e in self.errors if e.session_id is not None), None)
        super().__init__(device, f"refused {operation}: {listing(map(str, self.errors))}")


class OutcomeUnknownError(DeviceError):
    """No usable reply came. The device may have acted, or may yet. The session is over."""

    def __init__(self, device: str, operation: str, reason: str):
        super().__init__(device, f"{operation}: {reason}")
        self.operation = operation


class SessionClosedError(OutcomeUnknownError):
    """The session had already ended, so this RPC was not sent."""


class UnreadableReplyError(OutcomeUnknownError):
    """The device answered, and we cannot interpret the answer."""


def is_unresponsive(error: RfdError) -> bool:
    """Whether the device gave no answer, as a dead one does. A wrong answer is a sign of life."""
    silent = isinstance(error, UnreachableError | OutcomeUnknownError)
    return silent and not isinstance(error, UnreadableReplyError)
