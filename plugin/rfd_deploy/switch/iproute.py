"""Running `ip`, `tc` and `ethtool`, and hearing when an interface or a neighbour changes."""

import json
import socket
import struct
import subprocess
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from rfd_deploy.errors import RfdError
from rfd_deploy.switch.processes import find_program

_PACKAGES = {"ip": "iproute2", "tc": "iproute2", "ethtool": "ethtool"}
_RTMGRP_LINK, _RTMGRP_NEIGH = 0x1, 0x4
_RTM_NEWNEIGH = 28
_EVENT = struct.Struct("=4xH10x4xi")  # nlmsghdr's type, and the index in ifinfomsg or ndmsg


@dataclass(frozen=True, slots=True)
class Interface:
    name: str
    index: int
    mac: str | None
    """None if it is not Ethernet."""
    mtu: int
    enabled: bool
    carrier: bool
    master: str | None
    """The bridge or bond that it belongs to."""
    addresses: tuple[str, ...]
    routable_addresses: tuple[str, ...]


def require_tools(programs: Iterable[str] = _PACKAGES) -> None:
    for program in programs:
        find_program(program, _PACKAGES[program])


def run(program: str, *arguments: object, commands: str = "") -> str:
    """Its output. Write `dev` or `name` before an interface, or `ip` may take it for a keyword."""
    words = list(map(str, arguments))
    command = [str(find_program(program, _PACKAGES[program])), *words]
    while True:
        result = subprocess.run(
            command, input=commands, capture_output=True, text=True, errors="replace", check=False
        )
        # A list that changed while it was read may lack an interface that is still there.
        if "Dump was interrupted" not in result.stderr:
            break
    if result.returncode:
        reason = " ".join(result.stderr.split()) or f"exit code {result.returncode}"
        raise RfdError(f"`{program} {' '.join(words)}` failed: {reason}")
    return result.stdout.strip()


def batch(commands: Iterable[str]) -> None:
    """Run several `ip` commands. Only for names of our own: `ip` splits and unquotes the lines."""
    if lines := "".join(f"{command}\n" for command in commands):
        run("ip", "-batch", "-", commands=lines)


def query(program: str, *arguments: object) -> list[dict[str, Any]]:
    return list(json.loads(run(program, "-json", *arguments) or "[]"))


def read_interfaces() -> dict[str, Interface]:
    return {
        found["ifname"]: Interface(
            found["ifname"],
            found["ifindex"],
            found["address"] if found.get("link_type") == "ether" else None,
            found["mtu"],
            "UP" in found["flags"],
            # The operational state follows the carrier once the kernel can send again.
            "LOWER_UP" in found["flags"] and found["operstate"] in ("UP", "UNKNOWN"),
            found.get("master"),
            tuple(each["local"] for each in found["addr_info"]),
            tuple(each["local"] for each in found["addr_info"] if each["scope"] == "global"),
        )
        for found in query("ip", "address", "show")
    }


class ChangeMonitor:
    """A netlink socket that becomes readable when an interface or a neighbour changes."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._socket.bind((0, _RTMGRP_LINK | _RTMGRP_NEIGH))
        self._socket.setblocking(False)

    def fileno(self) -> int:
        return self._socket.fileno()

    def drain(self, indexes: Collection[int]) -> bool:
        """Whether any interface, or a neighbour on one of these, changed since the last call."""
        changed = False
        while True:
            try:
                kind, index = _EVENT.unpack_from(self._socket.recv(2**16))
            except BlockingIOError:
                return changed
            except OSError:  # the socket overflowed, so anything may have happened
                changed = True
            else:
                changed |= kind < _RTM_NEWNEIGH or index in indexes
