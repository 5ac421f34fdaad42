"""OpenSSH's client configuration: which options apply to a host.

paramiko's reader knows no Include, and pastes host names into shell commands as they are.
"""

import getpass
import glob
import os
import re
import shlex
import socket
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import read_bytes

_LINE = re.compile(r"(\w+)(?:\s*=\s*|\s+)(.+)")
_INERT = re.compile(r"(?!-)[\w.:@%+=/-]+")
_DEEPEST_INCLUDE = 16
_LISTS = {"identityfile"}
_RIVALS = {"proxycommand": "proxyjump", "proxyjump": "proxycommand"}


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a pattern matches and no negated one does. Only `*` and `?` are special."""
    found = False
    for pattern in patterns:
        bare = pattern.removeprefix("!").lower()
        if "*" in bare or "?" in bare:
            regex = re.escape(bare).replace(r"\*", ".*").replace(r"\?", ".")
            hit = re.fullmatch(regex, name.lower()) is not None
        else:
            hit = bare == name.lower()
        if hit and pattern.startswith("!"):
            return False
        found |= hit
    return found


def is_inert(word: str) -> bool:
    """Whether a shell takes it as it is, quoted or not, and no program takes it for an option."""
    return _INERT.fullmatch(word) is not None


def local_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return str(os.getuid())


def expand_home(path: str) -> Path:
    """Unlike Path.expanduser, leaves an unknown user's `~name` for the reader to report."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@dataclass
class HostOptions:
    """The options for one host. The first value of each wins, so given ones are put in first."""

    alias: str
    default_port: int
    values: dict[str, list[str]] = field(default_factory=dict)
    named: bool = False
    """A Host line spells out the alias."""

    def get(self, key: str) -> str | None:
        """The first word of an option, unless that is 'none'."""
        word = self.values.get(key, ["none"])[0]
        return None if word.lower() == "none" else word

    @property
    def host(self) -> str:
        return (self.get("hostname") or "%h").replace("%h", self.alias).replace("%%", "%")

    @property
    def port(self) -> int:
        port = self.get("port") or str(self.default_port)
        if not (port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
            raise InputError(f"'{port}' is no port for {self.alias}", "use 1 to 65535")
        return int(port)

    @property
    def user(self) -> str:
        return self.values.get("user", [local_user()])[0]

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


def read_options(options: HostOptions, config: str | None, timeout: float) -> None:
    """Add what the config says about the host. `timeout` bounds each `Match exec`."""
    path = expand_home(config or "~/.ssh/config")
    if config or path.exists():
        _read(options, path, timeout, depth=0)


def _read(options: HostOptions, path: Path, timeout: float, depth: int) -> None:
    active = True
    for number, key, text in _lines(path):
        try:
            if key == "host":
                patterns = _words(text)
                active = matches(options.alias, patterns)
                options.named |= active and options.alias.lower() in map(str.lower, patterns)
            elif key == "match":
                active = _match(options, _words(text), timeout)
            elif active and key == "include":
                if depth == _DEEPEST_INCLUDE:
                    raise ValueError("the files include each other")
                for included in _included(_words(text)):
                    _read(options, included, timeout, depth + 1)
            elif active and key in _LISTS:
                options.values.setdefault(key, []).extend(_words(text))
            elif active and _RIVALS.get(key) not in options.values:
                options.values.setdefault(key, [text] if key.endswith("command") else _words(text))
        except ValueError as error:
            raise InputError(
                Problem(f"cannot use this line: {error}", file=str(path), line=number)
            ) from error


def _lines(path: Path) -> Iterator[tuple[int, str, str]]:
    text = read_bytes(path, "SSH config").decode("utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        if found := _LINE.fullmatch(line.strip()):
            yield number, found[1].lower(), found[2]


def _words(text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = lexer.escape = ""  # `#` may stand inside a word, and `\` in DOMAIN\user.
    words = []
    while not text[lexer.instream.tell() :].lstrip().startswith("#"):  # type: ignore[attr-defined]
        if (word := lexer.get_token()) is None:
            break
        words.append(word)
    if not words:
        raise ValueError("it has no value")
    return words


def _included(patterns: list[str]) -> Iterator[Path]:
    for pattern in patterns:
        whole = Path(glob.escape(str(expand_home("~/.ssh"))), expand_home(pattern))
        yield from filter(Path.is_file, map(Path, sorted(glob.glob(str(whole)))))  # noqa: PTH207


def _match(options: HostOptions, words: list[str], timeout: float) -> bool:
    subjects = {
        "host": options.host,
        "originalhost": options.alias,
        "user": options.user,
        "localuser": local_user(),
    }
    rest = iter(words)
    for word in rest:
        criterion, _, argument = word.removeprefix("!").partition("=")
        criterion = criterion.lower()
        if criterion in ("all", "final", "canonical"):
            holds = criterion != "canonical"
        elif not (argument := argument or next(rest, "")):
            raise ValueError(f"Match {criterion} has no value")
        elif criterion == "exec":
            holds = _succeeds(options.expand(argument, shell=True), timeout)
        else:
            holds = criterion in subjects and matches(subjects[criterion], argument.split(","))
        if holds == word.startswith("!"):
            return False
    return True


def _succeeds(command: str, timeout: float) -> bool:
    null = subprocess.DEVNULL
    try:
        status = subprocess.call(
            command, shell=True, stdin=null, stdout=null, stderr=null, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"its command did not end within {timeout:g} s") from None
    return status == 0
