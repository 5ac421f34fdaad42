"""Checking a server's key against known_hosts files, by OpenSSH's rules."""

import base64
import hashlib
import hmac
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rfd_deploy.files import read_bytes
from rfd_deploy.netconf.errors import HostKeyError
from rfd_deploy.netconf.ssh.proxy import SSH_PORT, SshHost


@dataclass(frozen=True, slots=True)
class _Line:
    marker: str | None
    hosts: str
    kind: str
    key: str
    """In base64."""
    file: Path
    number: int

    def __str__(self) -> str:
        return f"{self.file}:{self.number}"

    def names(self, host: str) -> bool:
        if not self.hosts.startswith("|1|"):
            return _matches(host, self.hosts.split(","))
        try:
            salt, digest = map(base64.b64decode, self.hosts[3:].split("|"))
        except ValueError:
            return False
        return hmac.digest(salt, host.encode(), "sha1") == digest


class KnownKeys:
    """What the files hold on one server."""

    def __init__(self, hop: SshHost):
        self._hop = hop
        bare = (hop.host_key_alias or hop.host).lower()
        self._name = bare if hop.host_key_alias or hop.port == SSH_PORT else f"[{bare}]:{hop.port}"
        lines = [line for file in hop.known_hosts for line in _read(file)]
        # A revoked key is refused under any name: it is the key that was lost.
        self._revoked = [line for line in lines if line.marker == "@revoked"]
        plain = [line for line in lines if line.marker is None]
        self._for_port = [line for line in plain if line.names(self._name)]
        self._known = self._for_port or [line for line in plain if line.names(bare)]

    def preferred(self, algorithms: Sequence[str]) -> list[str]:
        """Those of known keys first, or a server with several keys would show an unknown one."""
        kinds = {line.kind for line in self._known}
        return sorted(
            algorithms, key=lambda a: ("ssh-rsa" if a.startswith("rsa-") else a) not in kinds
        )

    def check(self, device: str, kind: str, blob: bytes) -> None:
        key = base64.b64encode(blob).decode()
        digest = base64.b64encode(hashlib.sha256(blob).digest()).decode()
        fingerprint = f"SHA256:{digest.rstrip('=')}"
        subject, shown = f"the host key of {self._hop}", f"{kind} {fingerprint}"
        if revoked := next((line for line in self._revoked if line.key == key), None):
            message = f"{subject} is REVOKED in {revoked} ({shown})"
            raise HostKeyError(device, message, "give it a new key", fingerprint, changed=False)
        if any(line.key == key for line in self._known):
            return
        if self._known:
            message = f"{subject} has CHANGED from the one in {self._known[0]} to {shown}"
            advice = "someone may be intercepting the connection; if the device's console shows"
        else:
            message = f"{subject} is unknown: {shown}"
            advice = "if the device's console shows"
        hint = f"{advice} that fingerprint, trust it with: {self._trust_command(kind, key)}"
        raise HostKeyError(device, message, hint, fingerprint, changed=bool(self._known))

    def _trust_command(self, kind: str, key: str) -> str:
        """Adds the very key that was seen. ssh-keyscan would trust whatever answers next."""
        file = next(iter(self._hop.known_hosts), Path("known_hosts"))
        steps = [
            shlex.join(["ssh-keygen", "-R", self._name, "-f", str(stale)])
            for stale in dict.fromkeys(line.file for line in self._for_port)
        ]
        if not file.parent.is_dir():
            steps.append(shlex.join(["mkdir", "-p", str(file.parent)]))
        lines = [f"{self._name} {kind} {key}"]
        if _content(file)[-1:] not in ("", "\n"):
            lines.insert(0, "")
        steps.append(f"printf '%s\\n' {shlex.join(lines)} >> {shlex.quote(str(file))}")
        return " && ".join(steps)


def _matches(name: str, patterns: Iterable[str]) -> bool:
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


def _content(file: Path) -> str:
    if not file.exists():
        return ""
    return read_bytes(file, "known_hosts file").decode("utf-8-sig", errors="replace")


def _read(file: Path) -> Iterator[_Line]:
    for number, text in enumerate(_content(file).splitlines(), 1):
        words = text.split()
        marker = words.pop(0) if words and words[0].startswith("@") else None
        if len(words) >= 3 and not words[0].startswith("#"):
            yield _Line(marker, words[0], words[1], words[2], file, number)
