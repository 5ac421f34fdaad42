"""Every key of an inventory, once: the reader, the writer and the JSON Schema all follow this.

A key has the name of its field in the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from rfd_deploy.inventory.model import MergerMode, Protect
from rfd_deploy.inventory.parsing import values
from rfd_deploy.inventory.parsing.values import ValueType

FORMAT = 1


@dataclass(frozen=True, slots=True)
class Key:
    kind: ValueType
    description: str
    example: str | None = None
    """A required key has one, for the hint when it is missing."""


Keys = Mapping[str, Key]

_DESCRIPTION = Key(values.FREE_TEXT, "Free text, shown wherever it is. It changes no config.")

ACCESS: Keys = {
    "host": Key(values.HOST, "The device's address or host name. Needed only to connect."),
    "port": Key(values.whole(1, 65535), "Its NETCONF port."),
    "username": Key(values.WORD, "The SSH user. A password comes from RFD_PASSWORD or a prompt."),
    "key_file": Key(values.PATH, "The SSH private key, relative to this file."),
    "known_hosts": Key(values.PATH, "The file of trusted host keys, relative to this file."),
}

NODE: Keys = {
    "platform": Key(values.WORD, "Which templates render its config. Default: rfd."),
    "functions": Key(
        values.FUNCTIONS,
        "What it does besides cross-connecting. Default: all that its platform has.",
    ),
    "labels": Key(values.LABELS, "The MPLS labels to allocate from. Default: its platform's."),
    "latitude": Key(values.degrees(90), "Degrees north, for maps."),
    "longitude": Key(values.degrees(180), "Degrees east, for maps."),
    "drained": Key(values.FLAG, "Keep traffic off it, for maintenance."),
    "description": _DESCRIPTION,
    "instance": Key(values.NAME, "OpenConfig's default network instance. Default: DEFAULT."),
    "traffic_profile": Key(values.NAME, "The DetNet traffic profile that its entries refer to."),
}
PLATFORM_SETTINGS = ("instance", "traffic_profile")
"""The keys of a node that only some platforms take."""

LINK: Keys = {
    "name": Key(values.NAME, "Default: its ends, as a-b, then a-b-2 for a parallel link."),
    "a": Key(values.REFERENCE, "The node at one end.", "NODE"),
    "b": Key(values.REFERENCE, "The node at the other end.", "NODE"),
    "capacity": Key(values.CAPACITY, "Free capacity in each direction, with a unit.", "100G"),
    "metric": Key(values.whole(1, 2**32 - 1), "The cost of carrying one sub-flow. Default: 1."),
    "length_km": Key(values.measure(10**6), "Its length, which gives 5 µs of delay a km."),
    "length_assumed": Key(values.FLAG, "Its length is an estimate, which certifies no delay."),
    "delay_ms": Key(values.measure(10**5), "Its delay one way. Default: from its length."),
    "a_port": Key(values.PORT, "The interface on a. Default: the link's name."),
    "b_port": Key(values.PORT, "The interface on b. Default: the link's name."),
    "a_address": Key(values.ADDRESS, "The IP address of a_port, if b's platform wants a next hop."),
    "b_address": Key(values.ADDRESS, "The IP address of b_port, if a's platform wants a next hop."),
    "directed": Key(values.FLAG, "It carries traffic from a to b only."),
    "srlgs": Key(values.NAMES, "Its shared-risk groups. The links of a group fail together."),
    "drained": Key(values.FLAG, "Keep traffic off it, for maintenance."),
    "description": _DESCRIPTION,
}

SERVICE: Keys = {
    "name": Key(values.NAME, "Its name, which no other service has.", "NAME"),
    "source": Key(values.REFERENCE, "The node that encodes it.", "NODE"),
    "target": Key(values.REFERENCE, "The node that decodes it.", "NODE"),
    "bandwidth": Key(values.BANDWIDTH, "Its rate, with a unit. A sub-flow takes half.", "10G"),
    "source_port": Key(values.PORT, "The client interface on source. Default: the service's name."),
    "target_port": Key(values.PORT, "The client interface on target. Default: the service's name."),
    "bidirectional": Key(values.FLAG, "The way back mirrors the way out. Default: true."),
    "protect": Key(
        values.choice(Protect),
        "It survives any one link or shared-risk group (link, the default), "
        "or also any one node but its ends (node).",
    ),
    "merger": Key(
        values.choice(MergerMode),
        "Mergers drop duplicates by sequence number (eliminate, the default), "
        "or are protection switches (select).",
    ),
    "priority": Key(values.whole(-(2**31), 2**31 - 1), "Higher is placed first. Default: 0."),
    "max_delay_ms": Key(
        values.measure(10**5), "The most one-way delay, under any failure that it survives."
    ),
    "avoid": Key(values.NAMES, "The links, nodes and shared-risk groups that it must not use."),
    "frame_size": Key(
        values.FRAME_SIZE,
        "Its mean Ethernet frame in bytes, or imix. Capacity is then booked with headers.",
    ),
    "description": _DESCRIPTION,
}

SELECTOR: Keys = {
    "hold_off_ms": Key(
        values.whole(0, 10_000, step=100), "How long a selector waits to switch. Default: 0."
    ),
    "wait_to_restore_s": Key(
        values.whole(0, 3600), "How long a selector waits to switch back. Default: 300."
    ),
    "revertive": Key(values.FLAG, "A selector switches back after a repair. Default: true."),
}

# What is one entry in a file is two objects in the model.
NODE_ENTRY: Keys = {**ACCESS, **NODE}
SERVICE_ENTRY: Keys = {**SERVICE, **SELECTOR}
SERVICE_DEFAULTS: Keys = {key: spec for key, spec in SERVICE_ENTRY.items() if not spec.example}
