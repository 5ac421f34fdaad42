"""Which containerlab kind stands for each platform, and how it names its interfaces."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from rfd_deploy.platforms.rfd import Rfd

SWITCH_IMAGE = "rfd-switch:latest"


@dataclass(frozen=True, slots=True)
class ContainerKind:
    name: str
    image: str
    username: str
    port: str
    """A pattern for the router's own name of a port, which captures the port's number."""
    interface: str = "eth{}"
    """What containerlab calls the port of that number."""
    first_number: int = 1

    def name_interfaces(self, ports: Sequence[str]) -> tuple[dict[str, str], list[str]]:
        """Each port's interface in the topology, and the ports that this kind has no name for."""
        numbers: dict[str, int] = {}
        for port in ports:
            if found := re.fullmatch(self.port, port):
                number = int(found[1])
                if number >= self.first_number and number not in numbers.values():
                    numbers[port] = number
        unknown = [port for port in ports if port not in numbers]
        taken = set(numbers.values())
        free = (number for number in count(self.first_number) if number not in taken)
        numbers |= zip(unknown, free, strict=False)
        return {port: self.interface.format(numbers[port]) for port in ports}, unknown


SWITCH = ContainerKind("linux", SWITCH_IMAGE, "rfd", r"eth(\d{1,3})")
PLACEHOLDER = ContainerKind("generic_vm", "your-router:latest", "admin", r"eth(\d{1,3})")
"""For a platform that belongs to no vendor."""

# SR OS offers OpenConfig's static LSPs over NETCONF, which EOS and SR Linux do not.
_SROS = ContainerKind("nokia_sros", "vrnetlab/nokia_sros:latest", "admin", r"(?:1/1/|eth)(\d{1,3})")
KINDS = {
    Rfd.name: SWITCH,
    "junos": ContainerKind(
        "juniper_vjunosrouter",
        "vrnetlab/juniper_vjunos-router:latest",
        "admin",
        r"(?:ge|xe|et)-0/0/(\d{1,2})(?:\.0)?",
        "ge-0/0/{}",
        first_number=0,
    ),
    "iosxr": ContainerKind(
        "cisco_xrd",
        "ios-xr/xrd-control-plane:latest",
        "clab",
        r"(?:GigabitEthernet|Gi)0[/-]0[/-]0[/-](\d{1,3})",
        "Gi0-0-0-{}",
        first_number=0,
    ),
    "openconfig": _SROS,
    "openconfig-legacy": _SROS,
}
