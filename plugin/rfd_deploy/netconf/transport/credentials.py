"""The keys and the password to offer a server, in order. Those that need a prompt come last."""

import base64
import contextlib
import logging
import os
import socket
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import paramiko
from paramiko.agent import AgentSSH
from paramiko.pkey import PublicBlob

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import read_bytes
from rfd_deploy.netconf.transport.route import Hop
from rfd_deploy.netconf.transport.settings import Settings
from rfd_deploy.netconf.transport.sshconfig import expand_home

log = logging.getLogger("rfd_deploy.netconf")

_DEFAULT_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
_OPENSSH_MAGIC = b"openssh-key-v1\0"
_PASSPHRASE_TRIES = 3


@dataclass(frozen=True, slots=True)
class Credential:
    label: str
    secret: paramiko.PKey | str = field(repr=False)


@dataclass(frozen=True, slots=True)
class _KeyFile:
    path: Path
    key: paramiko.PKey | None = None
    encrypted: bool = False
    public: bytes | None = None
    """To find it in the agent by."""


class Credentials:
    """For one login. `notes` says why a key or the password could not be offered."""

    def __init__(self, hop: Hop, settings: Settings):
        self._hop = hop
        self._settings = settings
        self.notes: list[str] = []
        self._files = list(self._key_files())

    def offers(self, methods: set[str]) -> Generator[Credential]:
        """Each credential that suits `methods`, which the caller keeps up to date."""
        locked = [file for file in self._files if file.encrypted]
        if "publickey" in methods:
            with contextlib.closing(_Agent(self._hop.agent, self._settings)) as agent:
                held = {key.asbytes(): key for key in agent.get_keys()}
                locked = [file for file in locked if file.public not in held]
                for offer in self._ready_keys(held):
                    if "publickey" in methods:
                        yield offer
        password = self._settings.password or os.environ.get("RFD_PASSWORD")
        if password and _takes_password(methods):
            yield Credential("the password", password)
        for file in locked:
            if "publickey" in methods and (key := self._unlocked(file.path)):
                yield Credential(f"key {file.path}", key)
        if not password and _takes_password(methods):
            whose = f"{self._hop.user} on {self._hop}" if self._hop.is_jump else self._hop.user
            question = f"Password for {whose}: "
            if password := self._settings.memo.once(question, lambda: self._ask(question)):
                yield Credential("the password", password)
            else:
                self.notes.append("for a password, set RFD_PASSWORD")

    def _key_files(self) -> Iterator[_KeyFile]:
        hop = self._hop
        if hop.key_file:
            yield self._load(hop.key_file)
            return
        for path in filter(Path.exists, hop.identity_files or map(expand_home, _DEFAULT_KEYS)):
            try:
                yield self._load(path)
            except InputError as error:
                self.notes.append(str(error))

    def _load(self, path: Path) -> _KeyFile:
        return self._settings.memo.once(("key file", path), lambda: _read_key(path))

    def _ready_keys(self, held: dict[bytes, paramiko.AgentKey]) -> Iterator[Credential]:
        """Named keys, then the agent's others, then the default ones."""
        files = []
        for file in self._files:
            in_agent = held.pop(file.public or b"", None)
            if key := file.key or in_agent:
                files.append(Credential(f"key {file.path}", key))
        only_files = self._hop.key_file or self._hop.identities_only
        others = [] if only_files else [Credential("the agent's keys", k) for k in held.values()]
        yield from (files + others) if self._hop.identity_files else (others + files)

    def _ask(self, question: str) -> str | None:
        return self._settings.prompt(question) if self._settings.prompt else None

    def _unlocked(self, path: Path) -> paramiko.PKey | None:
        def unlock() -> paramiko.PKey | None:
            given = os.environ.get("RFD_KEY_PASSPHRASE")
            key = _decode_key(path, given) if given else None
            for _ in range(_PASSPHRASE_TRIES):
                if key or not (answer := self._ask(f"Passphrase for {path}: ")):
                    break
                key = _decode_key(path, answer)
            return key

        key = self._settings.memo.once(("unlocked", path), unlock)
        if key is None:
            self.notes.append(
                f"{path} needs its passphrase: add it to ssh-agent or set RFD_KEY_PASSPHRASE"
            )
        return key


def _takes_password(methods: set[str]) -> bool:
    return bool(methods & {"password", "keyboard-interactive"})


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


def _read_key(path: Path) -> _KeyFile:
    content = read_bytes(path, "key file")
    if key := _decode_key(path, None):
        return _KeyFile(path, key, public=key.asbytes())
    with contextlib.suppress(ValueError, IndexError):
        if b"BEGIN OPENSSH PRIVATE KEY" in content:
            body = base64.b64decode(content.split(b"-----")[2])
            header = paramiko.Message(body.removeprefix(_OPENSSH_MAGIC))
            cipher, _kdf, _options = (header.get_binary() for _ in range(3))
            header.get_int()
            return _KeyFile(path, encrypted=cipher != b"none", public=header.get_binary())
        if b"ENCRYPTED" in content:
            return _KeyFile(path, encrypted=True, public=_public_key(Path(f"{path}.pub")))
    if public := _public_key(path):
        return _KeyFile(path, public=public)
    raise InputError(
        Problem(
            "this is no RSA, ECDSA or Ed25519 key in OpenSSH's format",
            "convert it with 'ssh-keygen -p -f FILE', or add it to ssh-agent",
            str(path),
        )
    )


def _decode_key(path: Path, passphrase: str | None) -> paramiko.PKey | None:
    secret = os.fsencode(passphrase) if passphrase else None  # It goes on to cryptography as it is.
    try:
        return paramiko.PKey.from_path(path, secret)  # type: ignore[arg-type]
    except Exception:  # paramiko and cryptography raise many kinds, which vary by release.
        return None


def _public_key(path: Path) -> bytes | None:
    try:
        return bytes(PublicBlob.from_file(str(path)).key_blob)
    except (OSError, ValueError):
        return None
