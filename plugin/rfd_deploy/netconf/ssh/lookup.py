"""Looking a host up in the SSH config with `ssh -G`, or with paramiko where OpenSSH is missing."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import paramiko

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import read_bytes
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.config import (
    HostOptions,
    expand_home,
    is_host_name,
    is_inert,
    local_user,
)

SYSTEM_CONFIG = "/etc/ssh/ssh_config"

_Values = dict[str, list[str]]

# Of the other options, one that has OpenSSH's default value counts as not set.
_ALWAYS_KEPT = {
    *("hostname", "port", "user"),
    *("kexalgorithms", "hostkeyalgorithms", "pubkeyacceptedalgorithms"),
}
_SSH_TIMEOUT = 30  # not the devices' time-out, which may be too short for a busy machine
_MATCH_ON_USER = re.compile(r"^\s*match\b.*(?:\buser\b|%r)", re.IGNORECASE | re.MULTILINE)
_MAY_DEPEND_ON_PORT = re.compile(
    r"^[ \t]*+(?!#).*(?:match|proxyjump|%)", re.IGNORECASE | re.MULTILINE
)
# paramiko skips an Include, waits for ever for `exec`, and takes what it does not know for a match.
_NEEDS_OPENSSH = re.compile(
    r"^[ \t]*(?:include\b|match\b.*\b(?:exec|tagged|localnetwork|command|sessiontype|version)\s)",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True, slots=True)
class HostQuery:
    """A host to look up. A port or user that is given here comes before the config's."""

    alias: str
    port: int | None
    user: str | None
    default_port: int


def look_up_host(query: HostQuery, settings: Settings) -> HostOptions:
    # `Match exec` pastes the name into a shell command.
    if not is_host_name(query.alias):
        raise InputError(f"{query.alias!r} is no host name or address")
    path = expand_home(settings.ssh_config or "~/.ssh/config")
    text = _read_text(path) if settings.ssh_config or path.exists() else ""
    return settings.memo.once_in_parallel(
        (query, settings.ssh_config, text), lambda: _look_up(query, path, text, settings)
    )


def _look_up(query: HostQuery, path: Path, text: str, settings: Settings) -> HostOptions:
    ssh = shutil.which("ssh")
    if ssh and (defaults := settings.memo.once_in_parallel(ssh, lambda: _read_defaults(ssh))):
        if not settings.ssh_config:
            text += f'\nHost *\nInclude "{SYSTEM_CONFIG}"'
        values, text = _ask_once_for_all_ports(ssh, query, path, text, settings)
        values = {k: v for k, v in values.items() if k in _ALWAYS_KEPT or v != defaults.get(k)}
    else:
        values = _ask_paramiko(query, path, text)
    if query.user and not is_inert(query.user) and _MATCH_ON_USER.search(text):
        raise InputError(
            f"the user name {query.user!r} is not safe to pass to a Match line of the SSH config",
            "set it with 'User' in the SSH config instead",
        )
    for key in values.keys() & {"userknownhostsfile", "globalknownhostsfile"}:
        values[key] = _split_paths(values[key][0])
    port = str(query.port or values.get("port", [query.default_port])[0])
    if not (re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65536):
        raise InputError(f"'{port}' is no port for {query.alias}", "use 1 to 65535")
    host_lines = re.findall(r"^\s*host[\s=]+([^#\n]*)", text, re.IGNORECASE | re.MULTILINE)
    patterns = " ".join(host_lines).replace('"', "").split()
    spellings = [word for word in patterns if word.lower() == query.alias.lower()]
    return HostOptions(
        alias=query.alias,
        host=values["hostname"][0],
        port=int(port),
        user=query.user or values.get("user", [local_user()])[0],
        values=values,
        spelling=query.alias if query.alias in spellings else next(iter(spellings), None),
    )


def _ask_once_for_all_ports(
    ssh: str, query: HostQuery, path: Path, text: str, settings: Settings
) -> tuple[_Values, str]:
    """The options, and the config with all that it includes.

    The devices of a lab or of a console server differ only in their ports, and each `ssh -G` takes
    longer than a login.
    """

    def ask() -> tuple[HostQuery, _Values, str]:
        values, included = _ask_openssh(ssh, query, path, text)
        return query, values, "\n".join([text, *map(_read_text, included)])

    key = ssh, replace(query, port=None), bool(query.port), path, text
    asked, values, whole = settings.memo.once_in_parallel(key, ask)
    if asked == query:
        return values, whole
    if _MAY_DEPEND_ON_PORT.search(whole):
        return ask()[1:]
    return values | {"port": [str(query.port)]}, whole


def _read_text(path: Path) -> str:
    return read_bytes(path, "SSH config").decode("utf-8-sig", errors="surrogateescape")


def _split_paths(line: str) -> list[str]:
    """`ssh -G` prints a list of files without quotes, though a name may hold a space."""
    paths: list[str] = []
    for word in line.replace('"', "").split(" "):
        if paths and not word.startswith(("/", "~", "$", "%d")) and not Path(paths[-1]).is_file():
            paths[-1] += f" {word}"
        elif word:
            paths.append(word)
    return paths


def _read_defaults(ssh: str) -> _Values:
    """OpenSSH's built-in options. Empty if this `ssh` has no -G, or cannot run as this user."""
    try:
        return _run_ssh([ssh, "host"], "")[0]
    except OSError:
        return {}


def _ask_openssh(ssh: str, query: HostQuery, path: Path, text: str) -> tuple[_Values, list[Path]]:
    """Returns all options, and the files that the config includes."""
    given = ["-p", str(query.port)] if query.port else []
    if query.user and is_inert(query.user):
        given += ["-l", query.user]

    def run(last_block: str) -> tuple[_Values, str]:
        # ssh cannot be given another default port, so a last block of the config sets it.
        config = f"{text}\n{last_block}\nPort {query.default_port}\n"
        values, log = _run_ssh([ssh, *given, "--", query.alias], config, shown_as=path)
        if not values and "jumphost loop" in log:  # `Host *` names the jump host for itself too.
            direct = [ssh, *given, "-o", "ProxyCommand=none", "--", query.alias]
            values, log = _run_ssh(direct, config, shown_as=path)
        return values, log

    try:
        values, log = run("Host *")
        if not query.port and "re-parsing configuration" in log:
            # `Match final` makes ssh read the config twice, and its second pass may set a port.
            values, log = run("Match final all")
    except TimeoutError as error:
        hint = "check the config's 'Match exec' commands"
        raise InputError(Problem(str(error), hint, str(path))) from error
    if not values:
        said = [line for line in log.splitlines() if not line.startswith(("debug", "OpenSSH"))]
        raise InputError(f"ssh cannot use the SSH config: {' '.join(said[:1])}")
    read = map(
        Path, re.findall(r"^debug1: Reading configuration data (.+?)\r?$", log, re.MULTILINE)
    )
    return values, [file for file in dict.fromkeys(read) if file != path and file.is_file()]


def _run_ssh(command: list[str], config: str, shown_as: Path | None = None) -> tuple[_Values, str]:
    """The options that `ssh -G` prints, which are none if it fails, and its log."""
    with tempfile.TemporaryDirectory() as folder:
        file, output, log = (Path(folder, name) for name in ("config", "output", "log"))
        file.write_text(config, "utf-8", "surrogateescape")
        # Files, not pipes: a `Match exec` may leave a process behind that would hold a pipe open.
        with output.open("wb") as stdout, log.open("wb") as stderr:
            # In a session of its own, it survives Ctrl-C: we may need it to undo a change.
            process = subprocess.Popen(
                [command[0], "-G", "-T", "-v", "-F", file, *command[1:]],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        try:
            process.wait(_SSH_TIMEOUT)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"'ssh -G' did not end within {_SSH_TIMEOUT:g} s") from None
        finally:
            if process.returncode is None:
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        lines = os.fsdecode(output.read_bytes()).splitlines() if process.returncode == 0 else []
        said = os.fsdecode(log.read_bytes()).replace(str(file), str(shown_as))
        return _group(line.partition(" ")[::2] for line in lines), said


def _group(pairs: Iterable[tuple[str, str]]) -> _Values:
    values: _Values = {}
    for key, text in pairs:
        values.setdefault(key.lower(), []).append(text)
    return values


class _UnexpandedConfig(paramiko.SSHConfig):
    """Leaves tokens to `HostOptions.expand`, which keeps users' text out of shell commands."""

    def _expand_variables(self, config: dict[str, str], target_hostname: str) -> dict[str, str]:
        config["hostname"] = config["hostname"].replace("%h", target_hostname).replace("%%", "%")
        return config


def _ask_paramiko(query: HostQuery, path: Path, text: str) -> _Values:
    if found := _NEEDS_OPENSSH.search(text):
        line = text.count("\n", 0, found.start()) + 1
        message, hint = "only OpenSSH can read this line", "install its client program, ssh"
        raise InputError(Problem(message, hint, str(path), line))
    given = f"User {query.user}\n" if query.user and is_inert(query.user) else ""
    try:
        config = _UnexpandedConfig.from_text(given + text)
        options: dict[str, str | list[str] | None] = dict(config.lookup(query.alias))
        if re.search(r"^\s*match\b.*\bfinal\b", text, re.IGNORECASE | re.MULTILINE):
            # OpenSSH then reads the config again, and matches Host lines against the HostName.
            for key, setting in config.lookup(str(options["hostname"])).items():
                options.setdefault(key, setting)
    except (paramiko.SSHException, ValueError, KeyError) as error:
        raise InputError(Problem(f"cannot use the SSH config: {error}", file=str(path))) from error
    for later in [key for key in options if key in ("proxycommand", "proxyjump")][1:]:
        del options[later]  # The first of the two wins.
    return {k: v if isinstance(v, list) else [v or "none"] for k, v in options.items()}
