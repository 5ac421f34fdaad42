"""The options of the SSH config that apply to one host, and the expansion of their tokens."""

import getpass
import os
import re
import socket
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rfd_deploy.errors import InputError

_INERT = re.compile(r"(?!-)[\w.:@%+=/-]+")


def is_inert(word: str) -> bool:
    """Whether a shell takes it as it is, quoted or not, and no program takes it for an option."""
    return _INERT.fullmatch(word) is not None


def is_host_name(word: str) -> bool:
    """Whether it is inert, and `ssh` would find no user name or URI in it."""
    return is_inert(word) and "@" not in word and "://" not in word


def local_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return str(os.getuid())


def expand_home(path: str) -> Path:
    """Unlike Path.expanduser, leaves an unknown user's `~name` for the reader to report."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@dataclass(frozen=True, slots=True)
class HostOptions:
    alias: str
    """The name that was looked up."""
    host: str
    port: int
    user: str
    values: Mapping[str, Sequence[str]]
    """By keyword in lower case. Only an option that names files has more than one value."""
    spelling: str | None
    """The alias as a Host line spells it out, if one does. Its letter case may differ."""

    def get(self, key: str) -> str | None:
        """The value of an option, unless that is 'none'."""
        word = self.values.get(key, ["none"])[0]
        return None if word.lower() == "none" else word

    def is_on(self, key: str, *, default: bool = False) -> bool:
        word = self.get(key)
        return default if word is None else word.lower() not in ("no", "false")

    def paths(self, key: str, default: Iterable[str] = ()) -> tuple[Path, ...]:
        words = [word for word in self.values.get(key, default) if word.lower() != "none"]
        return tuple(expand_home(self.expand(os.path.expandvars(word))) for word in words)

    def expand(self, text: str, *, shell: bool = False) -> str:
        """Fill in %h and its like. For a shell, refuse what it could read as syntax.

        Quoting would not do: the token may already stand inside quotes, or go on to a second shell.
        """
        tokens = {
            "%": "%",
            "d": str(expand_home("~")),
            "h": self.host,
            "k": self.get("hostkeyalias") or self.alias,
            "L": socket.gethostname().partition(".")[0],
            "l": socket.gethostname(),
            "n": self.alias,
            "p": str(self.port),
            "r": self.user,
            "u": local_user(),
        }

        def fill(token: re.Match[str]) -> str:
            word = tokens.get(token[1], token[0])
            if shell and token[1] in "hknr" and not is_inert(word):
                raise InputError(
                    f"{word!r} is not safe to put into a command of the SSH config",
                    "use letters, digits and . _ - @ only",
                )
            return word

        return re.sub("%(.)", fill, text)
