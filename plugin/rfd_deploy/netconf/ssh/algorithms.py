"""Choosing the SSH algorithms that the config allows, and explaining when a server has none."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import paramiko

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.netconf.ssh.config import HostOptions
from rfd_deploy.netconf.ssh.transport import CERTIFICATE_SUFFIX, SshTransport
from rfd_deploy.text import listing, printable

Algorithms = Mapping[str, Sequence[str]]
"""By keyword, in order of preference."""

_OFF_BY_DEFAULT = re.compile(r"^diffie-.*-sha1$|^ssh-(rsa|dss)|-cbc$|md5|-96$")
_LAST_RESORTS = ("Ciphers", "MACs")
"""Unless the config sets these, the weak ones are offered too, after all the others."""
_RSA_SHA2 = ("rsa-sha2-512", "rsa-sha2-256")
_AGENT_ONLY = ("sk-ssh-ed25519", "sk-ecdsa-sha2-nistp256")
_IN_OLDER_PARAMIKO = {"diffie-hellman-group1-sha1": "paramiko<5", "ssh-dss": "paramiko<4"}


def choose_algorithms(options: HostOptions) -> Algorithms:
    """Those that the SSH config allows and that we implement."""
    implemented = SshTransport.implemented()
    signatures = implemented["HostKeyAlgorithms"]
    implemented["PubkeyAcceptedAlgorithms"] = [
        *signatures,
        *(f"{name}@openssh.com" for name in _AGENT_ONLY),
        *(name + CERTIFICATE_SUFFIX for name in (*signatures, *_AGENT_ONLY)),
    ]
    chosen = {}
    for keyword, names in implemented.items():
        # Before OpenSSH 8.5, the last keyword was PubkeyAcceptedKeyTypes.
        older = keyword.replace("AcceptedAlgorithms", "AcceptedKeyTypes")
        setting = options.get(keyword.lower()) or options.get(older.lower())
        setting = setting or ("+*" if keyword in _LAST_RESORTS else "+")
        chosen[keyword] = _apply(setting, names)
        if not chosen[keyword]:
            raise InputError(
                f"rfd-deploy has none of the {keyword} that the SSH config allows for "
                f"{options.alias}",
                f"add one of {listing(filter(_is_default, names), last='or')}",
            )
    return chosen


def _is_default(name: str) -> bool:
    return not _OFF_BY_DEFAULT.search(name)


def _apply(setting: str, implemented: list[str]) -> list[str]:
    """`ssh -G` prints a plain list. paramiko's parser leaves a leading +, - or ^ to us."""
    patterns = setting.lstrip("+-^").split(",")
    named = [name for pattern in patterns for name in implemented if fnmatchcase(name, pattern)]
    default = list(filter(_is_default, implemented))
    edited = {
        "+": default + named,
        "^": named + default,
        "-": [name for name in default if name not in named],
    }
    return list(dict.fromkeys(edited.get(setting[0], named)))


def choose_signatures(
    key: paramiko.PKey, allowed: Algorithms, server_takes: Sequence[str]
) -> list[list[str]]:
    """The signature algorithms for each attempt to log in with a key."""
    kind = key.public_blob.key_type if key.public_blob else key.get_name()
    accepted = allowed["PubkeyAcceptedAlgorithms"]
    if not kind.startswith("ssh-rsa"):
        return [[kind]] if kind in accepted else []
    suffix = kind.removeprefix("ssh-rsa")
    sha2 = [name for name in _RSA_SHA2 if name + suffix in accepted]
    sha1 = ["ssh-rsa"] if kind in accepted else []
    if server_takes:
        # Both, since OpenSSH's server also lists algorithms that its config forbids.
        attempts = [[name for name in sha2 if name in server_takes], sha1]
    else:
        attempts = [sha1, sha2]  # A server that lists none is likely to be older than SHA-2.
    return [attempt for attempt in attempts if attempt]


def explain_mismatch(offered: Algorithms, allowed: Algorithms, alias: str) -> Problem | None:
    """What the server offers, wherever we allow none of it, and how to allow it."""
    implemented = SshTransport.implemented()
    faults, lines, steps = [], [], []
    for keyword, names in offered.items():
        names = [name for name in names if not name.startswith(("ext-info-", "kex-strict-"))]
        if set(names) & set(allowed[keyword]):
            continue
        faults.append(f"its {keyword} are {printable(listing(names))}")
        if usable := [name for name in implemented[keyword] if name in names]:
            lines.append(f"'{keyword} +{usable[0]}'")
        elif older := [name for name in _IN_OLDER_PARAMIKO if name in names]:
            steps.append(f"run pip install '{_IN_OLDER_PARAMIKO[older[0]]}'")
            lines.append(f"'{keyword} +{older[0]}'")
        else:
            steps.append(f"enable {listing(allowed[keyword], 3, 'or')} on the device")
    if lines:
        steps.append(
            f"to accept what it offers, add {listing(lines)} under 'Host {alias}' in the SSH config"
        )
    return Problem("; ".join(faults), "; ".join(steps)) if faults else None
