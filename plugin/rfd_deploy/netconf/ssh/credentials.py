"""The keys and the password to offer a server, in order. Those that need a prompt come last."""

import contextlib
import logging
import os
import socket
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import paramiko
from paramiko.agent import AgentSSH

from rfd_deploy.errors import InputError
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.config import expand_home
from rfd_deploy.netconf.ssh.keyfiles import (
    Certificate,
    KeyFile,
    decode_key,
    read_certificate,
    read_key,
)
from rfd_deploy.netconf.ssh.proxy import SshHost

log = logging.getLogger("rfd_deploy.netconf")

_DEFAULT_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
_PASSPHRASE_TRIES = 3
_PASSWORD_METHODS = ("password", "keyboard-interactive")


@dataclass(frozen=True, slots=True)
class Credential:
    label: str
    secret: paramiko.PKey | str = field(repr=False)


class Credentials:
    """For one login. `notes` says why a key or the password could not be offered."""

    def __init__(self, device: str, hop: SshHost, settings: Settings):
        self._own_password = None if hop.is_jump else settings.passwords.get(device)
        self._hop = hop
        self._settings = settings
        self.notes: list[str] = []
        self._files = list(self._key_files())
        self._certificates = list(self._read_certificates())

    def offers(self, methods: set[str]) -> Generator[Credential]:
        """Each credential that suits `methods`, which the caller keeps up to date."""

        def may_use(*wanted: str) -> bool:
            return bool(methods & self._hop.login_methods & set(wanted))

        def certify(key: Credential) -> Iterator[Credential]:
            return (offer for offer in self._with_certificates(key) if may_use("publickey"))

        locked = [file for file in self._files if file.encrypted]
        if may_use("publickey"):
            with contextlib.closing(_Agent(self._hop.agent, self._settings)) as agent:
                held = {key.asbytes(): key for key in agent.get_keys()}
                locked = [file for file in locked if file.public not in held]
                for offer in self._ready_keys(held):
                    yield from certify(offer)
        password = self._own_password or self._settings.password or os.environ.get("RFD_PASSWORD")
        if password and may_use(*_PASSWORD_METHODS):
            yield Credential("the password", password)
        for file in locked:
            if may_use("publickey") and (key := self._unlocked(file.path)):
                yield from certify(Credential(f"key {file.path}", key))
        if not password and may_use(*_PASSWORD_METHODS):
            whose = f"{self._hop.user} on {self._hop}" if self._hop.is_jump else self._hop.user
            question = f"Password for {whose}: "
            if password := self._settings.memo.once(question, lambda: self._ask(question)):
                yield Credential("the password", password)
            else:
                self.notes.append("for a password, set RFD_PASSWORD")

    def _read_certificates(self) -> Iterator[Certificate]:
        """Each CertificateFile, and each `KEY-cert.pub` that lies beside a key."""
        beside = (Path(f"{str(file.path).removesuffix('.pub')}-cert.pub") for file in self._files)
        for path in dict.fromkeys([*self._hop.certificate_files, *filter(Path.exists, beside)]):
            try:
                yield read_certificate(path)
            except InputError as error:
                self._settings.warn_once(f"a certificate is not used: {error}")

    def _with_certificates(self, offer: Credential) -> Iterator[Credential]:
        """The key with each of its certificates, and then on its own."""
        key = offer.secret
        assert isinstance(key, paramiko.PKey)
        for certificate in self._certificates:
            if certificate.public == key.asbytes():
                yield Credential(f"certificate {certificate.path}", certificate.attach(key))
        yield offer

    def _key_files(self) -> Iterator[KeyFile]:
        hop = self._hop
        if hop.key_file:
            yield self._load(hop.key_file)
            return
        for path in filter(Path.exists, hop.identity_files or map(expand_home, _DEFAULT_KEYS)):
            try:
                yield self._load(path)
            except InputError as error:
                self.notes.append(str(error))

    def _load(self, path: Path) -> KeyFile:
        return self._settings.memo.once(("key file", path), lambda: read_key(path))

    def _ready_keys(self, held: dict[bytes, paramiko.AgentKey]) -> Iterator[Credential]:
        """Named keys, then the agent's others, then the default ones."""
        files = []
        for file in self._files:
            in_agent = held.pop(file.public or b"", None)
            if key := file.key or in_agent:
                files.append(Credential(f"key {file.path}", key))
            elif not file.encrypted:
                self.notes.append(f"{file.path} can only be used through ssh-agent, which lacks it")
        only_files = self._hop.key_file or self._hop.identities_only
        certified = {certificate.public for certificate in self._certificates}
        others = [
            Credential("the agent's keys", key)
            for public, key in held.items()
            if not only_files or (public in certified and not self._hop.key_file)
        ]
        yield from (files + others) if self._hop.identity_files else (others + files)

    def _ask(self, question: str) -> str | None:
        return self._settings.prompt(question) if self._settings.prompt else None

    def _unlocked(self, path: Path) -> paramiko.PKey | None:
        def unlock() -> paramiko.PKey | None:
            given = os.environ.get("RFD_KEY_PASSPHRASE")
            key = decode_key(path, given) if given else None
            for _ in range(_PASSPHRASE_TRIES):
                if key or not (answer := self._ask(f"Passphrase for {path}: ")):
                    break
                key = decode_key(path, answer)
            return key

        key = self._settings.memo.once(("unlocked", path), unlock)
        if key is None:
            self.notes.append(
                f"{path} needs its passphrase: add it to ssh-agent or set RFD_KEY_PASSPHRASE"
            )
        return key


class _Agent(AgentSSH):
    """paramiko's own client of the agent waits for ever, and knows no IdentityAgent."""

    def __init__(self, path: str | None, settings: Settings):
        super().__init__()
        if path and hasattr(socket, "AF_UNIX"):
            connection = socket.socket(socket.AF_UNIX)
            connection.settimeout(settings.connect_timeout)
            try:
                connection.connect(path)
                self._connect(connection)  # type: ignore[attr-defined]
            except (OSError, paramiko.SSHException) as error:
                log.debug("no keys from the agent at %s: %s", path, error)
                connection.close()

    def close(self) -> None:
        self._close()  # type: ignore[attr-defined]
