"""What both engines share: taking and releasing interfaces, and following their state."""

import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import NamedTuple

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.forwarding.model import Hop, NodeConfig
from rfd_deploy.switch import iproute
from rfd_deploy.switch.engines import interfaces
from rfd_deploy.switch.engines.limits import require_few_enough_ports, require_within_limits
from rfd_deploy.switch.engines.model import (
    EngineName,
    EngineStatus,
    EngineUnavailableError,
    SwitchPort,
)
from rfd_deploy.switch.packets.selection import NEVER_LOST, Signal

MPLS_ETHERTYPE = b"\x88\x47"


class _Identity(NamedTuple):
    """An interface is taken afresh when any of these changes."""

    name: str
    interface: str
    index_number: int
    client: bool


@dataclass(slots=True)
class Attachment:
    """A port in use."""

    port: SwitchPort
    index: int
    claim: socket.socket
    signal: Signal = NEVER_LOST
    held: ExitStack = field(default_factory=ExitStack)
    """All that is to be closed with it."""


class BaseEngine(ABC):
    name: EngineName

    def __init__(self) -> None:
        iproute.require_tools(["ip", "tc"])
        try:
            socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0).close()
        except (OSError, AttributeError) as error:
            raise EngineUnavailableError(
                f"cannot open a packet socket: {error}",
                "run the switch on Linux, as root or with CAP_NET_ADMIN and CAP_NET_RAW",
            ) from None
        self._turn = threading.Lock()
        self._clock: Callable[[], float] = time.monotonic
        self._attached: dict[str, Attachment] = {}
        self._config = NodeConfig()
        self._closed = False

    def set_ports(self, ports: Iterable[SwitchPort]) -> None:
        wanted = _existing(list(ports))
        with self._turn:
            self._require_open()
            have = {_identity(a.port, a.index): a for a in self._attached.values()}
            kept = {key.name: a for key, a in have.items() if key in wanted}
            if len(kept) < len(have):
                self._attached = kept
                try:
                    self._load(self._config)
                finally:
                    self._release([a for key, a in have.items() if key not in wanted])
            new = self._take({key: port for key, port in wanted.items() if key not in have})
            self._attached = kept | new
            changed = bool(new)
            for port in wanted.values():
                attachment = self._attached[port.name]
                changed |= attachment.port != port
                attachment.port = port
                attachment.signal = attachment.signal.changed(port.up, self._clock())
            if changed:
                self._load(self._config)

    def program(self, config: NodeConfig) -> None:
        require_within_limits(config)
        with self._turn:
            self._require_open()
            self._load(config)
            self._config = config

    def status(self, node: str) -> EngineStatus:
        with self._turn:
            self._require_open()
            return self._read_status(node)

    def close(self) -> None:
        with self._turn:
            if self._closed:
                return
            self._closed = True
            try:
                self._release(list(self._attached.values()))
            finally:
                self._stop()

    def hold_clock(self, now: float) -> None:
        """Stop the clock at this time, so that a test can replay timers exactly."""
        self._clock = lambda: now

    @abstractmethod
    def _attach(self, attachment: Attachment) -> None:
        """Start to receive from a port. A client port has its inner pair by now."""

    @abstractmethod
    def _load(self, config: NodeConfig) -> None:
        """Forward by this config, over the ports as they are now."""

    @abstractmethod
    def _read_status(self, node: str) -> EngineStatus: ...

    @abstractmethod
    def _stop(self) -> None: ...

    def _way_out(self, hop: Hop) -> str | None:
        attachment = self._attached.get(hop.interface or "")
        return hop.interface if attachment and not attachment.port.client else None

    def _require_open(self) -> None:
        if self._closed:
            raise RfdError("the forwarding engine has been closed")

    def _take(self, ports: dict[_Identity, SwitchPort]) -> dict[str, Attachment]:
        """Attach to all of these ports, or to none."""
        taken: list[Attachment] = []
        try:
            for key, port in ports.items():
                taken.append(Attachment(port, key.index_number, interfaces.claim(port.interface)))
            interfaces.remove_inner_pairs(port.interface for port in ports.values())
            interfaces.add_inner_pairs([port.interface for port in ports.values() if port.client])
            for attachment in taken:
                try:
                    self._attach(attachment)
                    attachment.held.enter_context(
                        interfaces.widen_address_filter(
                            attachment.index, client=attachment.port.client
                        )
                    )
                except OSError as error:
                    interface = attachment.port.interface
                    raise RfdError(f"cannot use interface {interface}: {error.strerror}") from None
        except BaseException:
            self._release(taken)
            raise
        return {attachment.port.name: attachment for attachment in taken}

    def _release(self, attachments: list[Attachment]) -> None:
        with ExitStack() as claims:
            for attachment in attachments:
                claims.enter_context(attachment.claim)
            # Closing a packet socket waits some milliseconds for the kernel, so they wait together.
            with ThreadPoolExecutor(32) as pool:
                list(pool.map(ExitStack.close, [attachment.held for attachment in attachments]))
            interfaces.remove_inner_pairs(attachment.port.interface for attachment in attachments)


def _identity(port: SwitchPort, index: int) -> _Identity:
    return _Identity(port.name, port.interface, index, port.client)


def _existing(ports: list[SwitchPort]) -> dict[_Identity, SwitchPort]:
    require_few_enough_ports(len(ports))
    for what, names in (
        ("port", [port.name for port in ports]),
        ("interface", [port.interface for port in ports]),
    ):
        if len(set(names)) < len(names):
            raise InputError(f"{what} '{max(names, key=names.count)}' is given more than once")
    indexes = ((port, interfaces.index_of(port.interface)) for port in ports)
    return {_identity(port, index): port for port, index in indexes if index is not None}
