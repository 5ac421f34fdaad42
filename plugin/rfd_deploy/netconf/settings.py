"""The time-outs and credentials that all connections of one command share."""

import logging
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from rfd_deploy.errors import InputError
from rfd_deploy.netconf.exchange import Exchange

T = TypeVar("T")


class Memo:
    """Works each thing out once, however many threads want it: a password, a decrypted key."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._turn = threading.RLock()
        self._turns: dict[Hashable, threading.Lock] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._values:
            with self._turn:  # One lock for all keys: two prompts must not share the terminal.
                if key not in self._values:
                    self._values[key] = make()
        return cast(T, self._values[key])

    def once_in_parallel(self, key: Hashable, make: Callable[[], T]) -> T:
        """For work that never prompts, so that threads with other keys need not wait for it."""
        with self._turns.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = make()
        return cast(T, self._values[key])


@dataclass(frozen=True)
class Settings:
    """Time-outs in seconds, and where secrets come from.

    Share one between connections: it remembers the prompt's answers, and so do its copies.
    """

    connect_timeout: float = 15
    """For each of: the TCP connection, the key exchange, a login attempt, the hello."""
    rpc_timeout: float = 60
    """For one RPC, from its first byte to the last of its reply."""
    password: str | None = field(default=None, repr=False)
    """Without it: `RFD_PASSWORD`, then the prompt."""
    passwords: Mapping[str, str] = field(default_factory=dict, repr=False)
    """By node, ahead of `password`. No jump host is given these."""
    prompt: Callable[[str], str | None] | None = None
    """Given a question, returns a password or a key's passphrase, or None to go without."""
    ssh_config: str | None = None
    """In place of `~/.ssh/config`."""
    memo: Memo = field(default_factory=Memo, repr=False, compare=False)
    observer: Callable[[Exchange], None] | None = field(default=None, kw_only=True)
    """Called after each hello and RPC, on the thread that sent it. It must not raise."""
    warn: Callable[[str], None] | None = field(default=None, kw_only=True)
    """Is told of SSH options that are not followed. Without it, they are logged as warnings."""

    def __post_init__(self) -> None:
        for seconds in (self.connect_timeout, self.rpc_timeout):
            if not 0 < seconds <= threading.TIMEOUT_MAX:
                raise InputError(f"a time-out must be a positive number of seconds, not {seconds}")

    def warn_once(self, message: str) -> None:
        """Once for all devices, since they share one SSH config."""
        warn = self.warn or logging.getLogger("rfd_deploy.netconf").warning
        self.memo.once(("warned", message), lambda: warn(message))
