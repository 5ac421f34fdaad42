"""The chain of SSH jump hosts to a device, from the inventory and the SSH config."""

import os
import re
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.devices import is_loopback
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.netconf.ssh.algorithms import Algorithms, choose_algorithms
from rfd_deploy.netconf.ssh.config import HostOptions, expand_home, is_host_name, is_inert
from rfd_deploy.netconf.ssh.lookup import HostQuery, look_up_host

NETCONF_PORT = 830
SSH_PORT = 22

_USER_KNOWN_HOSTS = ("~/.ssh/known_hosts", "~/.ssh/known_hosts2")
_GLOBAL_KNOWN_HOSTS = ("/etc/ssh/ssh_known_hosts", "/etc/ssh/ssh_known_hosts2")
_JUMP = re.compile(r"(?:ssh://)?(?:(?P<user>.+)@)?(?P<host>\[.+\]|[^:]+)(?::(?P<port>\d+))?")
_PROXIES = ("proxyjump", "proxycommand")
_ANY_HOST = "any.other.host.invalid"
LOGIN_METHODS = {
    "publickey": "pubkeyauthentication",
    "password": "passwordauthentication",
    "keyboard-interactive": "kbdinteractiveauthentication",
}
# The options that decide how ssh reaches or trusts a host, and that we do not follow.
_UNSUPPORTED = (
    "AddressFamily",
    "BindAddress",
    "BindInterface",
    "HostbasedAuthentication",
    "KnownHostsCommand",
    "PKCS11Provider",
    "ProxyUseFdpass",
    "RevokedHostKeys",
    "VerifyHostKeyDNS",
)


@dataclass(frozen=True, slots=True)
class SshHost:
    """One SSH server to log in to."""

    alias: str
    """The name under which the SSH config knows it."""
    host: str
    port: int
    user: str
    known_hosts: tuple[Path, ...]
    """A key that is to be trusted goes into the first."""
    algorithms: Algorithms
    login_methods: frozenset[str]
    least_rsa_bits: int
    is_jump: bool = False
    key_file: Path | None = None
    """From the inventory: it must be usable, and no other key is tried."""
    identity_files: tuple[Path, ...] = ()
    certificate_files: tuple[Path, ...] = ()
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
    no_host = InputError(
        "no host to connect to",
        "give the node a 'host' in the inventory, or in a file passed with --devices",
    )
    if not (access.host or is_host_name(name)):
        raise no_host
    query = HostQuery(_unbracket(access.host or name), access.port, access.username, NETCONF_PORT)
    options = look_up_host(query, settings)
    if not access.host and options.spelling not in (None, name):
        # ssh matches Host lines by case, but a node's name need not be written as its host's is.
        options = look_up_host(replace(query, alias=options.spelling), settings)
    if not (access.host or options.spelling or options.host.lower() != name.lower()):
        raise no_host
    if _has_only_the_general_proxy(query, options, settings):
        direct = {key: value for key, value in options.values.items() if key not in _PROXIES}
        options = replace(options, values=direct)
    return _route(options, access, settings, behind=())


def describe(route: tuple[SshHost, ...]) -> str:
    """Where a route leads. Behind different proxies, one address can be different devices."""
    ways = [hop.address for hop in reversed(route)]
    if command := route[0].proxy_command:  # It may hold a secret.
        ways.append(f"ProxyCommand {zlib.crc32(os.fsencode(command)):08x}")
    return " via ".join(ways)


def _has_only_the_general_proxy(query: HostQuery, options: HostOptions, settings: Settings) -> bool:
    """Whether this is a loopback address, with the proxy that the config gives to every host.

    Such an address is a lab or a tunnel on this machine. Through the proxy, it would be the jump
    host's own loopback.
    """
    proxy = list(map(options.get, _PROXIES))
    if not (any(proxy) and is_loopback(options.alias) and is_loopback(options.host)):
        return False
    anywhere = look_up_host(replace(query, alias=_ANY_HOST), settings)
    return proxy == list(map(anywhere.get, _PROXIES))


def _unbracket(host: str) -> str:
    return host.removeprefix("[").removesuffix("]")


def _route(
    options: HostOptions, access: Access, settings: Settings, behind: tuple[str, ...]
) -> tuple[SshHost, ...]:
    """`behind` holds the hosts that are reached through this one."""
    hop = _hop(options, access, settings, is_jump=bool(behind))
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
    return (*first, *(_hop(jump, access, settings, is_jump=True) for jump in jumps[1:]), hop)


def _jump(text: str, settings: Settings) -> HostOptions:
    found = _JUMP.fullmatch(text)
    if not found:
        raise InputError(f"cannot read the ProxyJump '{text}'", "write [user@]host[:port]")
    port = int(found["port"]) if found["port"] else None
    return look_up_host(
        HostQuery(_unbracket(found["host"]), port, found["user"], SSH_PORT), settings
    )


def _hop(options: HostOptions, access: Access, settings: Settings, *, is_jump: bool) -> SshHost:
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
    _warn_of_unsupported(options, settings)
    key_file = expand_home(access.key_file) if access.key_file and not is_jump else None
    rsa_bits = options.get("requiredrsasize") or ""
    return SshHost(
        alias=options.alias,
        host=options.host,
        port=options.port,
        user=options.user,
        known_hosts=known_hosts,
        algorithms=choose_algorithms(options),
        # The inventory comes before the SSH config, whose `Host *` also covers a lab.
        login_methods=_login_methods(options) | ({"publickey"} if key_file else set()),
        least_rsa_bits=int(rsa_bits) if rsa_bits.isdecimal() else 0,
        is_jump=is_jump,
        key_file=key_file,
        identity_files=options.paths("identityfile"),
        certificate_files=options.paths("certificatefile"),
        identities_only=options.is_on("identitiesonly"),
        agent=_agent(options),
        host_key_alias=options.get("hostkeyalias"),
        proxy_command=command and options.expand(command, shell=True),
    )


def _agent(options: HostOptions) -> str | None:
    if options.values.get("identityagent", ["SSH_AUTH_SOCK"]) == ["SSH_AUTH_SOCK"]:
        return os.environ.get("SSH_AUTH_SOCK")
    return next(map(str, options.paths("identityagent")), None)


def _login_methods(options: HostOptions) -> frozenset[str]:
    preferred = (options.get("preferredauthentications") or ",".join(LOGIN_METHODS)).split(",")
    return frozenset(
        method
        for method, switch in LOGIN_METHODS.items()
        if method in preferred and options.is_on(switch, default=True)
    )


def _warn_of_unsupported(options: HostOptions, settings: Settings) -> None:
    for keyword in _UNSUPPORTED:
        if options.is_on(keyword.lower()) and options.get(keyword.lower()) != "any":
            settings.warn_once(f"the SSH config sets {keyword}, which rfd-deploy does not use")
