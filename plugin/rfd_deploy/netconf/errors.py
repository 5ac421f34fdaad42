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
    message: str | None = None
    path: str | None = None
    app_tag: str | None = None
    session_id: int | None = None
    """Who holds the lock. 0 is something other than a NETCONF session."""

    def __str__(self) -> str:
        text = f"{self.message} ({self.tag})" if self.message else self.tag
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
    """Nothing answers, or what answers does not speak NETCONF over SSH."""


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
        self.tags = frozenset(error.tag for error in self.errors)
        self.holder = next((e.session_id for e in self.errors if e.session_id is not None), None)
        super().__init__(device, f"refused {operation}: {listing(map(str, self.errors))}")


class OutcomeUnknownError(DeviceError):
    """No usable reply came. The device may have acted, or may yet. The session is over."""

    def __init__(self, device: str, operation: str, reason: str):
        super().__init__(device, f"{operation}: {reason}")
        self.operation = operation


class SessionClosedError(OutcomeUnknownError):
    """The session had already ended, so this RPC was not sent."""
