"""Reading private keys and certificates in the forms that people have them in."""

import base64
import contextlib
import io
import os
from dataclasses import dataclass
from pathlib import Path

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    PublicFormat,
    SSHCertificate,
    load_pem_private_key,
    load_ssh_private_key,
    load_ssh_public_identity,
)
from paramiko.pkey import PublicBlob

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import read_bytes
from rfd_deploy.netconf.ssh.transport import RsaKey

_OPENSSH_ARMOUR = b"BEGIN OPENSSH PRIVATE KEY"
_OPENSSH_MAGIC = b"openssh-key-v1\0"


@dataclass(frozen=True, slots=True)
class KeyFile:
    path: Path
    key: paramiko.PKey | None = None
    encrypted: bool = False
    public: bytes | None = None
    """To find it in the agent by."""


def read_key(path: Path) -> KeyFile:
    content = read_bytes(path, "key file")
    if key := decode_key(path, None):
        return KeyFile(path, key, public=key.asbytes())
    with contextlib.suppress(ValueError, IndexError):
        if _OPENSSH_ARMOUR in content:
            body = base64.b64decode(content.split(b"-----")[2])
            header = paramiko.Message(body.removeprefix(_OPENSSH_MAGIC))
            cipher, _kdf, _options = (header.get_binary() for _ in range(3))
            header.get_int()
            return KeyFile(path, encrypted=cipher != b"none", public=header.get_binary())
        if b"ENCRYPTED" in content:
            return KeyFile(path, encrypted=True, public=_public_key(Path(f"{path}.pub")))
    if public := _public_key(path):
        return KeyFile(path, public=public)
    raise InputError(
        Problem(
            "this is no RSA, ECDSA or Ed25519 key in OpenSSH's format",
            "convert it with 'ssh-keygen -p -f FILE', or add it to ssh-agent",
            str(path),
        )
    )


def decode_key(path: Path, passphrase: str | None) -> paramiko.PKey | None:
    """paramiko's own reader knows no PKCS #8, and fails on keys that happen to need no padding."""
    content = read_bytes(path, "key file")
    load = load_ssh_private_key if _OPENSSH_ARMOUR in content else load_pem_private_key
    key: paramiko.PKey
    try:
        private = load(content, os.fsencode(passphrase) if passphrase else None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        return None
    if isinstance(private, RSAPrivateKey):
        key = RsaKey(key=private)
    elif isinstance(private, EllipticCurvePrivateKey):
        key = paramiko.ECDSAKey(vals=(private, private.public_key()))
    elif isinstance(private, Ed25519PrivateKey):
        plain = private.private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption())
        key = paramiko.Ed25519Key(file_obj=io.StringIO(plain.decode()))
    else:
        return None
    return key


@dataclass(frozen=True, slots=True)
class Certificate:
    path: Path
    blob: PublicBlob
    public: bytes
    """The key that it certifies."""

    def attach(self, key: paramiko.PKey) -> paramiko.PKey:
        """A copy of the key that presents this certificate. Other threads share the key itself."""
        certified = object.__new__(type(key))  # copy.copy recurses on an AgentKey.
        vars(certified).update(vars(key), public_blob=self.blob)
        return certified


def read_certificate(path: Path) -> Certificate:
    content = read_bytes(path, "certificate").strip()
    with contextlib.suppress(ValueError, UnsupportedAlgorithm):
        if isinstance(certificate := load_ssh_public_identity(content), SSHCertificate):
            line = certificate.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH)
            blob = PublicBlob.from_string(content.decode())
            return Certificate(path, blob, base64.b64decode(line.split()[1]))
    raise InputError(Problem("this is no RSA, ECDSA or Ed25519 certificate", file=str(path)))


def _public_key(path: Path) -> bytes | None:
    try:
        return bytes(PublicBlob.from_file(str(path)).key_blob)
    except (OSError, ValueError):
        return None
