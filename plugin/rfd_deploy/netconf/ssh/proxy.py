"""The chain of SSH jump hosts to a device, from the inventory and the SSH config."""

import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.config import HostOptions, expand_home, is_inert, read_options

NETCONF_PORT = 830
SSH_PORT = 22

_USER_KNOWN_HOSTS = ("~/.ssh/known_hosts", "~/.ssh/known_hosts2")
_GLOBAL_KNOWN_HOSTS = ("/etc/ssh/ssh_known_hosts", "/etc/ssh/ssh_known_hosts2")
_JUMP = re.compile(r"(?:ssh://)?(?:(?P<user>.+)@)?(?P<host>\[.+\]|[^:]+)(?::(?P<port>\d+))?")


@dataclass(frozen=True, slots=True)
class SshHost:
    """One SSH server to log in to."""

    host: str
    port: int
    user: str
    known_hosts: tuple[Path, ...]
    """A key that is to be trusted goes into the first."""
    is_jump: bool = False
    key_file: Path | None = None
    """From the inventory: it must be usable, and no other key is tried."""
    identity_files: tuple[Path, ...] = ()
    identities_only: bool = False
    agent: str | None = None
    host_key_alias: str | None = None
    proxy_command: str | None = None

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"jump host {self.address}" if self.is_jump else self.address


def find_ssh_hosts(name: str, access: Access, settings: Settings) -> tuple[SshHost, ...]:
    """The hops in the order in which they are dialled. The last is the device."""
    options = _options(access.host or name, access.port, access.username, NETCONF_PORT, settings)
    if not (access.host or options.named or options.get("hostname")):
        raise InputError(
            "no host to connect to",
            "give the node a 'host' in the inventory, or in a file passed with --devices",
        )
    return _route(options, access, settings, behind=())


def describe(route: tuple[SshHost, ...]) -> str:
    """Where a route leads. Behind different proxies, one address can be different devices."""
    ways = [hop.address for hop in reversed(route)]
    if command := route[0].proxy_command:  # It may hold a secret.
        ways.append(f"ProxyCommand {zlib.crc32(os.fsencode(command)):08x}")
    return " via ".join(ways)


def _route(
    options: HostOptions, access: Access, settings: Settings, behind: tuple[str, ...]
) -> tuple[SshHost, ...]:
    """`behind` holds the hosts that are reached through this one."""
    hop = _hop(options, access, is_jump=bool(behind))
    proxy_jump = options.get("proxyjump")
    if proxy_jump is None:
        return (hop,)
    jumps = [_jump(text, settings) for text in options.expand(proxy_jump).split(",")]
    if behind and any(jump.alias == options.alias for jump in jumps):
        return (hop,)  # `Host *` names the jump hosts for themselves too.
    if behind and jumps[0].alias in behind:
        raise InputError(f"the SSH config's ProxyJump for {options.alias} goes round in a circle")
    # As in OpenSSH, only the first jump host's own proxy counts.
    first = _route(jumps[0], access, settings, (*behind, options.alias))
    return (*first, *(_hop(jump, access, is_jump=True) for jump in jumps[1:]), hop)


def _jump(text: str, settings: Settings) -> HostOptions:
    found = _JUMP.fullmatch(text)
    if not found:
        raise InputError(f"cannot read the ProxyJump '{text}'", "write [user@]host[:port]")
    return _options(found["host"], found["port"], found["user"], SSH_PORT, settings)


def _options(
    host: str, port: int | str | None, user: str | None, default_port: int, settings: Settings
) -> HostOptions:
    given = {"port": port, "user": user}
    options = HostOptions(
        host.removeprefix("[").removesuffix("]"),
        default_port,
        {key: [str(value)] for key, value in given.items() if value is not None},
    )
    read_options(options, settings.ssh_config, settings.connect_timeout)
    return options


def _hop(options: HostOptions, access: Access, *, is_jump: bool) -> SshHost:
    if not is_inert(options.host):
        raise InputError(f"{options.host!r} is no host name or address")
    known_hosts = (
        *options.paths("userknownhostsfile", _USER_KNOWN_HOSTS),
        *options.paths("globalknownhostsfile", _GLOBAL_KNOWN_HOSTS),
    )
    if access.known_hosts:
        own = expand_home(access.known_hosts)
        known_hosts = (*known_hosts, own) if is_jump else (own,)
    command = options.get("proxycommand")
    return SshHost(
        host=options.host,
        port=options.port,
        user=options.user,
        known_hosts=known_hosts,
        is_jump=is_jump,
        key_file=expand_home(access.key_file) if access.key_file and not is_jump else None,
        identity_files=options.paths("identityfile"),
        identities_only=(options.get("identitiesonly") or "").lower() in ("yes", "true"),
        agent=_agent(options),
        host_key_alias=options.get("hostkeyalias"),
        proxy_command=command and options.expand(command, shell=True),
    )


def _agent(options: HostOptions) -> str | None:
    if options.values.get("identityagent", ["SSH_AUTH_SOCK"]) == ["SSH_AUTH_SOCK"]:
        return os.environ.get("SSH_AUTH_SOCK")
    return next(map(str, options.paths("identityagent")), None)
