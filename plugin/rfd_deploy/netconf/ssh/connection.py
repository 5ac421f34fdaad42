"""An SSH connection to a device, through its jump hosts, with every host key checked."""

import contextlib
import logging
import socket
import threading
from collections.abc import Iterator
from typing import Any

import paramiko

from rfd_deploy.netconf.errors import AuthenticationError, IncompatibleError, UnreachableError
from rfd_deploy.netconf.replies import ProtocolError
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.algorithms import explain_mismatch
from rfd_deploy.netconf.ssh.credentials import Credentials
from rfd_deploy.netconf.ssh.deadlines import deadline
from rfd_deploy.netconf.ssh.hostkeys import KnownKeys
from rfd_deploy.netconf.ssh.login import offer_credential
from rfd_deploy.netconf.ssh.proxy import LOGIN_METHODS, SshHost
from rfd_deploy.netconf.ssh.streams import CommandStream, SocketStream, dial
from rfd_deploy.netconf.ssh.transport import BROKEN, SshTransport
from rfd_deploy.text import listing

log = logging.getLogger("rfd_deploy.netconf")

# paramiko logs a traceback for each failure that we report, and with no handler Python prints it.
_PARAMIKO_LOG = "paramiko.transport.rfd_deploy"
logging.getLogger(_PARAMIKO_LOG).addHandler(logging.NullHandler())

_LOGINS_AT_ONCE = 8  # for each jump host: sshd starts to drop connections at 10 (MaxStartups)
_MOST_REDIALS = 3


class Connection:
    """Owns every socket, thread and process on the way to one device."""

    def __init__(self, device: str, settings: Settings):
        self._device = device
        self._settings = settings
        self._stream: SocketStream | None = None
        self._transports: list[SshTransport] = []
        self._closing = threading.Lock()

    def open(self, route: tuple[SshHost, ...]) -> paramiko.Channel:
        """The channel of the device's netconf subsystem. Call `close` even if this fails."""
        # Before dialling, so that bad input is reported whether or not the device answers.
        logins = [(h, KnownKeys(h), Credentials(self._device, h, self._settings)) for h in route]
        for hop, known, credentials in logins:
            with self._turn(hop):
                self._log_in(hop, known, credentials)
        with self.step(f"{route[-1]} did not start NETCONF"):
            channel = self._transports[-1].open_session()
            try:
                channel.invoke_subsystem("netconf")
            except paramiko.SSHException as error:
                if not channel.eof_sent:  # paramiko closes the channel in order after a refusal.
                    raise EOFError from error
                raise ProtocolError("it has no netconf subsystem on this port") from error
        return channel

    @contextlib.contextmanager
    def step(self, failure: str) -> Iterator[None]:
        """A step of connecting: bounded in time, and a ConnectError if it fails."""
        try:
            with deadline(self._settings.connect_timeout, self.cut):
                yield
        except ProtocolError as error:
            hint = "check that the port is the device's NETCONF port, and that NETCONF is enabled"
            raise IncompatibleError(self._device, f"{failure}: {error}", hint) from error
        except (*BROKEN, UnicodeError) as error:
            complaint = self._stream.complaint() if self._stream else None
            reason = _reason(error)
            raise UnreachableError(self._device, f"{failure}: {reason}", complaint) from error

    def cut(self) -> None:
        if stream := self._stream:
            stream.cut()

    def close(self) -> None:
        with self._closing:
            self.cut()
            while self._transports:
                self._drop_last_hop()
            self._drop_stream()

    def _drop_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            stream.close()

    def _drop_last_hop(self) -> None:
        transport = self._transports.pop()
        with contextlib.suppress(*BROKEN):
            transport.close()
        if transport.is_alive():
            transport.join(self._settings.connect_timeout)
        transport.packetizer.complete_handshake()  # Ends the timer that a failed one leaves.

    def _turn(self, hop: SshHost) -> contextlib.AbstractContextManager[Any]:
        if not (hop.is_jump or hop.proxy_command):
            return contextlib.nullcontext()
        # A ProxyCommand most often goes through one jump host too.
        key = ("logins", hop.address if hop.is_jump else None)
        return self._settings.memo.once(key, lambda: threading.Semaphore(_LOGINS_AT_ONCE))

    def _reach(self, hop: SshHost) -> socket.socket | paramiko.Channel:
        with self.step(f"cannot reach {hop}"):
            if self._transports:
                far = (hop.host, hop.port)
                return self._transports[-1].open_channel("direct-tcpip", far, ("127.0.0.1", 0))
            self._drop_stream()
            if hop.proxy_command:
                self._stream = CommandStream(hop.proxy_command)
            else:
                self._stream = dial(hop.host, hop.port, self._settings.connect_timeout)
            return self._stream.socket

    def _shake_hands(self, hop: SshHost, known: KnownKeys) -> set[str]:
        """Add a hop whose key is trusted. Returns the login methods that it takes."""
        log.debug("%s: connecting to %s as %s", self._device, hop, hop.user)
        transport = SshTransport(self._reach(hop))
        self._transports.append(transport)
        transport.set_log_channel(_PARAMIKO_LOG)
        # Ours comes first, and says what happened.
        later = 2 * self._settings.connect_timeout
        transport.banner_timeout = transport.handshake_timeout = transport.auth_timeout = later
        key = self._exchange_keys(transport, hop, known)
        known.check(self._device, key.get_name(), key.asbytes())
        with self.step(f"cannot log in to {hop}"):
            try:
                return set(transport.auth_none(hop.user))
            except paramiko.BadAuthenticationType as refusal:
                return set(refusal.allowed_types)

    def _exchange_keys(
        self, transport: SshTransport, hop: SshHost, known: KnownKeys
    ) -> paramiko.PKey:
        """Returns the server's host key."""
        options = transport.get_security_options()
        options.kex = tuple(hop.algorithms["KexAlgorithms"])
        options.key_types = known.preferred(hop.algorithms["HostKeyAlgorithms"])
        options.ciphers = tuple(hop.algorithms["Ciphers"])
        options.digests = tuple(hop.algorithms["MACs"])
        try:
            with self.step(f"no SSH connection to {hop}"):
                transport.start_client()
                key = transport.get_remote_server_key()
        except UnreachableError as error:
            mismatch = explain_mismatch(transport.offered or {}, hop.algorithms, hop.alias)
            if mismatch is None:
                raise
            message = f"{hop} offers no SSH algorithm that is allowed: {mismatch.message}"
            raise IncompatibleError(self._device, message, mismatch.hint) from error
        if isinstance(key, paramiko.RSAKey) and key.get_bits() < hop.least_rsa_bits:
            raise IncompatibleError(
                self._device,
                f"the RSA host key of {hop} has {key.get_bits()} bits",
                f"the SSH config's RequiredRSASize asks for {hop.least_rsa_bits}",
            )
        return key

    def _log_in(self, hop: SshHost, known: KnownKeys, credentials: Credentials) -> None:
        methods = self._shake_hands(hop, known)
        if self._transports[-1].is_authenticated():
            return
        tried: list[str] = []
        redials = 0
        with contextlib.closing(credentials.offers(methods)) as offers:
            for offer in offers:
                # Servers hang up after a few wrong keys, or while a person looks for a password.
                if not self._transports[-1].is_active():
                    if (redials := redials + 1) > _MOST_REDIALS:
                        credentials.notes.append("it hangs up on too many keys: name the right one")
                        break
                    self._drop_last_hop()
                    self._shake_hands(hop, known)
                log.debug("%s: offering %s", self._device, offer.label)
                tried.append(offer.label)
                with self.step(f"cannot log in to {hop}"):
                    further = offer_credential(
                        self._transports[-1], hop, offer, methods, credentials.notes
                    )
                if self._transports[-1].is_authenticated():
                    return
                if further:
                    methods.clear()
                    methods.update(further)
        if forbidden := sorted(methods & LOGIN_METHODS.keys() - hop.login_methods):
            credentials.notes.append(f"the SSH config turns off {listing(forbidden)}")
        verb = "refused" if self._transports[-1].is_active() else "hung up after"
        outcome = f"{verb} {listing(dict.fromkeys(tried))}" if tried else "got no credential"
        raise AuthenticationError(
            self._device,
            f"cannot log in as {hop.user}: {hop} {outcome}; it takes {listing(sorted(methods))}",
            "; ".join(dict.fromkeys(credentials.notes))
            or "check the username and the key_file or password",
        )


def _reason(error: BaseException) -> str:
    if isinstance(error, paramiko.ChannelException):
        return f"the jump host says '{error.text}'"
    if isinstance(error, EOFError) or "protocol banner" in str(error):
        return "the connection was closed"
    return getattr(error, "strerror", None) or str(error)
