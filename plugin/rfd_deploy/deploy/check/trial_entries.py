"""Choosing for each device one entry that no traffic can reach.

The entry is a cross-connect between ports that the plan uses. Its incoming label is one that
nothing holds and nothing sends. Its outgoing label is as unused on the neighbour, so a stray packet
would be dropped there, and could not pass from one trial entry to the next.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from rfd_deploy.change.model import Change
from rfd_deploy.configs.items import Items
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.configs.render import Renderer
from rfd_deploy.deploy.check.survey import read_config
from rfd_deploy.deploy.devices.device import Device
from rfd_deploy.forwarding.labels import flows
from rfd_deploy.forwarding.model import Direction, Entry, Hop, NodeConfig
from rfd_deploy.inventory.model import Link
from rfd_deploy.netconf.errors import DeviceError
from rfd_deploy.platforms.label_ranges import doubt_label_range
from rfd_deploy.routing.model import SubFlowId

_SERVICE = "check-trial"
_HIGHEST_IN_DOUBT = 9999
"""Above the static range, LDP or RSVP may be using a label that no config shows."""


@dataclass(frozen=True, slots=True)
class TrialEntry:
    entry: Entry
    items: Items = field(repr=False)
    reverts: bool
    """Whether its device would remove it by itself if the tool died."""


class TrialEntries:
    def __init__(self, change: Change, devices: Mapping[str, Device], templates: Sequence[Path]):
        plan = change.plan
        self._change, self._devices = change, devices
        self._renderer = Renderer(templates)
        self._used = {label for labels in plan.labels.values() for label in labels}
        """The labels that the tool's entries hold or send anywhere, now or in the plan."""
        for name, items in change.before.items():
            self._used.update(_labels_in(read_config(plan.nodes[name], items)))
        self._outgoing: dict[str, dict[str, Link]] = defaultdict(dict)
        self._incoming: dict[str, dict[str, Link]] = defaultdict(dict)
        for _, subflow in flows(plan.routing):
            for arc in subflow.arcs:
                link = plan.inventory.links[arc.link]
                self._outgoing[arc.tail][arc.link] = self._incoming[arc.head][arc.link] = link

    def choose(self, name: str) -> TrialEntry:
        """Raises a DeviceError that says why the device can have none."""
        links = [*self._outgoing[name].values(), *self._incoming[name].values()]
        if not links:
            raise DeviceError(name, "the plan uses none of its ports")
        out = links[0]
        neighbour = out.other(name)
        # Each node's first free label is for its own entry, and its second is for others to send.
        own, far = (list(islice(self._free_labels(node), 2)) for node in (name, neighbour))
        if not own or len(far) < 2:
            full = neighbour if own else name
            raise DeviceError(name, f"too few labels are free in the range of {full}")
        into = next((link for link in self._incoming[name].values() if link is not out), out)
        hop = Hop(out.port(name), far[1], out.address(neighbour))
        entry = Entry(own[0], _SERVICE, Direction.FORWARD, SubFlowId.E1, (into.port(name),), (hop,))

        node = self._change.nodes[name]
        items = config_items(node, self._renderer.render(node, NodeConfig((entry,))))
        if not items or items.keys() & self._change.before[name].keys():
            raise DeviceError(name, "its template gives the entry no list item of its own")
        return TrialEntry(entry, items, self._devices[name].mode.reverts)

    def _free_labels(self, name: str) -> Iterator[int]:
        """From the top of the range, which is the end that a router is likelier to reject."""
        node = self._change.nodes[name]
        last = _HIGHEST_IN_DOUBT if doubt_label_range(node) else node.labels.last
        held = self._devices[name].foreign_labels if name in self._devices else {}
        labels = range(min(last, node.labels.last), node.labels.first - 1, -1)
        return (label for label in labels if label not in self._used and label not in held)


def _labels_in(config: NodeConfig) -> Iterator[int]:
    for entry in config.entries:
        yield entry.label
        yield from (hop.label for hop in entry.outputs)
    for encoder in config.encoders:
        yield from (hop.label for hops in encoder.outputs.values() for hop in hops)
