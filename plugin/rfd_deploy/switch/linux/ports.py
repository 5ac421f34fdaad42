"""Preparing Linux interfaces as link ports and client ports, and following their state."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.switch import iproute
from rfd_deploy.switch.engines.model import SwitchPort
from rfd_deploy.switch.iproute import Interface
from rfd_deploy.switch.linux.model import POINT_TO_POINT_MAC, PortSettings
from rfd_deploy.switch.linux.undo import UndoLog
from rfd_deploy.switch.state import DownReason

log = logging.getLogger(__name__)

_IPV6_SETTINGS = Path("/proc/sys/net/ipv6/conf")
_PERMANENT = ["PERMANENT"]  # an entry of the operator's, which is left alone


@dataclass(slots=True)
class AttachedPort:
    settings: PortSettings
    interface: Interface
    next_hop_mac: str | None = None
    """The last one known. Frames keep going to it while the kernel resolves it again."""
    resolved: bool = True

    @property
    def down(self) -> DownReason | None:
        if not self.interface.carrier:
            return DownReason.NO_SIGNAL
        return None if self.resolved else DownReason.NO_NEXT_HOP

    def for_engine(self) -> SwitchPort:
        return SwitchPort(
            self.settings.name,
            self.interface.name,
            self.settings.client,
            self.interface.mtu,
            _to_bytes(self.interface.mac or ""),
            _to_bytes(self.next_hop_mac) if self.next_hop_mac else None,
            self.interface.carrier,
        )


class Ports:
    """A port whose interface is missing is attached when the interface appears."""

    def __init__(self, undo: UndoLog):
        self.settings: dict[str, PortSettings] = {}
        self.attached: dict[str, AttachedPort] = {}
        self.problems: dict[str, str] = {}
        """By port: why its interface could not be prepared."""
        self._undo = undo
        self._refused: dict[str, Interface] = {}

    @property
    def indexes(self) -> list[int]:
        return [port.interface.index for port in self.attached.values()]

    def add(self, ports: Iterable[PortSettings]) -> None:
        """Raises InputError, before it changes anything, if an interface is unfit for its port."""
        new = {port.name: port for port in ports}
        interfaces = iproute.read_interfaces()
        for port in new.values():
            if port.interface in interfaces:
                _require_fit(port, interfaces[port.interface])
        self.settings |= new

    def refresh(self) -> None:
        interfaces = iproute.read_interfaces()
        neighbours = None
        for name, settings in self.settings.items():
            interface = interfaces.get(settings.interface)
            port = self.attached.get(name)
            if port and (interface is None or interface.index != port.interface.index):
                del self.attached[name]
                port = None
            # A failed attempt causes events of its own, so only a change earns another.
            if interface and self._refused.get(name) == interface:
                continue
            self._refused.pop(name, None)
            self.problems.pop(name, None)
            if interface is None:
                continue
            try:
                if port is None:
                    port = self.attached[name] = self._attach(settings, interface)
                port.interface = interface
                self._add_address(port)
                if settings.neighbour:
                    if neighbours is None:
                        neighbours = iproute.query("ip", "neighbour", "show", "nud", "all")
                    self._resolve(port, neighbours)
            except (RfdError, OSError) as error:
                self._refused[name] = interface
                self.problems[name] = f"port '{name}': {error}"

    def _attach(self, settings: PortSettings, interface: Interface) -> AttachedPort:
        _require_fit(settings, interface)
        if settings.client:
            self._prepare_client(interface)
        if not interface.enabled:
            self._undo.note(interface, "ip", "link", "set", "dev", interface.name, "down")
            iproute.run("ip", "link", "set", "dev", interface.name, "up")
        if settings.client:
            return AttachedPort(settings, interface)
        mac = None if settings.neighbour else settings.next_hop or POINT_TO_POINT_MAC
        return AttachedPort(settings, interface, mac, resolved=bool(mac))

    def _prepare_client(self, interface: Interface) -> None:
        """Keep this machine from sending to the client, and the NIC from merging its frames."""
        name = interface.name
        try:
            self._undo.write_sysctl(interface, _IPV6_SETTINGS / name / "disable_ipv6", "1")
        except FileNotFoundError:
            pass  # the kernel has no IPv6
        except OSError as error:
            log.warning("%s may send IPv6 of its own to the client: %s", name, error.strerror)
        # What GRO merges, the kernel can split again exactly. What LRO merges, it cannot.
        features = iproute.run("ethtool", "--show-features", name).splitlines()
        if "large-receive-offload: on" in features:
            self._undo.note(interface, "ethtool", "--features", name, "lro", "on")
            iproute.run("ethtool", "--features", name, "lro", "off")

    def _add_address(self, port: AttachedPort) -> None:
        """Again after each time that the interface was disabled, which removes IPv6 addresses."""
        address, interface = port.settings.address, port.interface
        if address is None or address in interface.addresses:
            return
        peer = ("peer", port.settings.neighbour) if port.settings.neighbour else ()
        words = address, *peer, "dev", interface.name
        self._undo.note(interface, "ip", "address", "delete", *words)
        iproute.run("ip", "address", "add", *words, *["nodad"] * (":" in address))

    def _resolve(self, port: AttachedPort, neighbours: list[dict[str, Any]]) -> None:
        """The kernel keeps a managed entry resolved, but forgets it when the carrier is lost."""
        next_hop, name = port.settings.neighbour, port.interface.name
        entry = next((n for n in neighbours if (n["dst"], n["dev"]) == (next_hop, name)), {})
        port.resolved = "lladdr" in entry
        port.next_hop_mac = entry.get("lladdr", port.next_hop_mac)
        if port.interface.carrier and "managed" not in entry and entry.get("state") != _PERMANENT:
            self._undo.note(port.interface, "ip", "neighbour", "delete", next_hop, "dev", name)
            iproute.run("ip", "neighbour", "replace", next_hop, "dev", name, "managed")


def _require_fit(port: PortSettings, interface: Interface) -> None:
    subject = f"interface {interface.name} cannot be port '{port.name}'"
    if interface.mac is None:
        raise InputError(f"{subject}: it is not an Ethernet interface")
    if interface.master:
        raise InputError(f"{subject}: it is a member of {interface.master}")
    if port.client and interface.routable_addresses:
        raise InputError(
            f"{subject}: it has the address {interface.routable_addresses[0]}, and this machine "
            "receives nothing on a client port",
            "remove the address, or choose another interface",
        )


def _to_bytes(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))
