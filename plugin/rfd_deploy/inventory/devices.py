"""The connection settings of a devices file, and whether it excludes the nodes that it omits."""

import socket
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import IPv6Address, ip_address

from rfd_deploy.inventory.model import Access


class DeviceSettings(dict[str, Access]):
    """By node."""

    exclusive: bool | None = None
    """What the file says. None leaves it to `is_exclusive`."""


def is_exclusive(devices: Mapping[str, Access]) -> bool:
    """Whether nodes that are not listed must never be contacted, as with a lab's devices."""
    if isinstance(devices, DeviceSettings) and devices.exclusive is not None:
        return devices.exclusive
    hosts = [access.host for access in devices.values() if access.host]
    return bool(hosts) and all(map(is_loopback, hosts))


def is_loopback(host: str) -> bool:
    """By its spelling alone, with no look-up."""
    host = host.strip("[]").rstrip(".").lower()
    with suppress(ValueError):
        address = ip_address(host)
        mapped = address.ipv4_mapped if isinstance(address, IPv6Address) else None
        return (mapped or address).is_loopback
    with suppress(OSError, ValueError):
        return socket.inet_aton(host)[0] == 127  # A short form, such as 127.1.
    return host.endswith(".localhost") or host in (
        "localhost",
        "localhost.localdomain",
        "ip6-localhost",
    )
