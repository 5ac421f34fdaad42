"""A switch's SSH keys: its own host key, and the public keys that it accepts."""

import importlib.util
import warnings
from typing import TYPE_CHECKING

from rfd_deploy.errors import InputError, Problem, RfdError

if TYPE_CHECKING:
    from asyncssh import SSHAuthorizedKeys, SSHKey


def require_asyncssh() -> None:
    if importlib.util.find_spec("asyncssh") is None:
        raise RfdError("asyncssh is not installed", "run: pip install asyncssh")


def import_asyncssh() -> None:
    """Import it without the warnings about DSA that it draws from cryptography. We use no DSA."""
    require_asyncssh()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DSA is deprecated")
        importlib.import_module("asyncssh")


def generate_key() -> str:
    """A new private key, as OpenSSH writes it."""
    import_asyncssh()
    import asyncssh

    return asyncssh.generate_private_key("ssh-ed25519").export_private_key().decode()


def parse_private_key(text: str, file: str | None = None) -> "SSHKey":
    import_asyncssh()
    import asyncssh

    try:
        return asyncssh.import_private_key(text)
    except ValueError as error:
        message = "this is not an SSH private key without a passphrase"
        raise InputError(Problem(message, file=file)) from error


def public_key(private: str, file: str | None = None) -> str:
    return parse_private_key(private, file).export_public_key().decode().strip()


def parse_authorized_keys(text: str, file: str | None = None) -> "SSHAuthorizedKeys":
    """Every line must be understood, so that a damaged key locks nobody out unnoticed."""
    import_asyncssh()
    import asyncssh

    hint = "give public keys, one a line, such as ~/.ssh/id_ed25519.pub"
    if "PRIVATE KEY" in text:
        raise InputError(Problem("this is a private key", hint, file))
    lines = {
        number: line
        for number, line in enumerate(map(str.strip, text.splitlines()), 1)
        if line and not line.startswith("#")
    }
    if not lines:
        raise InputError(Problem("there is no key here", hint, file))
    for number, line in lines.items():
        try:
            asyncssh.import_authorized_keys(line)
        except ValueError as error:
            raise InputError(
                Problem("this is not an SSH public key", hint, file, number)
            ) from error
    return asyncssh.import_authorized_keys(text)
