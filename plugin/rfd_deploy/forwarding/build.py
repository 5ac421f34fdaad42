"""Building each node's cross-connects, splitters, mergers and coders from labelled routes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from rfd_deploy.forwarding.labels import FlowKey, Labels, flows
from rfd_deploy.forwarding.model import Decoder, Direction, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.forwarding.windows import sized_history
from rfd_deploy.inventory.model import Inventory, MergerMode, Selector, Service
from rfd_deploy.routing.model import Arc, Branch, Routing, Section, SubFlow


def directions(service: Service) -> list[Direction]:
    return list(Direction) if service.bidirectional else [Direction.FORWARD]


def ends(service: Service, direction: Direction) -> tuple[tuple[str, str], tuple[str, str]]:
    """The (node, client port) where one direction of a service enters, and where it leaves."""
    source, target = (service.source, service.source_port), (service.target, service.target_port)
    return (source, target) if direction is Direction.FORWARD else (target, source)


def build_configs(inventory: Inventory, routing: Routing, labels: Labels) -> dict[str, NodeConfig]:
    """What every node must do, in order of service name; nothing where it carries nothing."""
    entries: dict[str, list[Entry]] = defaultdict(list)
    encoders: dict[str, list[Encoder]] = defaultdict(list)
    decoders: dict[str, list[Decoder]] = defaultdict(list)

    arcs = {
        Arc(link.name, tail, head): _Ports(link.port(tail), (link.port(head),), link.address(head))
        for link in inventory.links.values()
        for tail, head in ((link.a, link.b), (link.b, link.a))
    }
    for (name, direction), group in groupby(sorted(flows(routing)), lambda flow: flow[0][:2]):
        service = inventory.services[name]
        sent = [_Flow(inventory, arcs, key, subflow, labels[key]) for key, subflow in group]
        for flow in sent:
            for node, entry in flow.entries():
                entries[node].append(entry)

        (sender, in_port), (receiver, out_port) = ends(service, direction)
        outputs = {flow.key.part: flow.hops_into(flow.sections[0]) for flow in sent}
        encoders[sender].append(Encoder(name, direction, in_port, outputs))
        inputs = {flow.key.part: (flow.label_at_end(flow.sections[-1]),) for flow in sent}
        history = sized_history(service.bandwidth, _spread(d for f in sent for d in f.extremes()))
        decoders[receiver].append(Decoder(name, direction, out_port, history, inputs))

    return {
        node: NodeConfig(tuple(entries[node]), tuple(encoders[node]), tuple(decoders[node]))
        for node in inventory.nodes
    }


def _spread(delays: Iterable[Decimal | None]) -> Decimal | None:
    known = []
    for delay in delays:
        if delay is None:
            return None
        known.append(delay)
    return max(known) - min(known)


class _Ports(NamedTuple):
    """Those at the two ends of an arc."""

    sending: str
    receiving: tuple[str]
    address: str | None
    """That of the receiving port."""


class _Flow:
    """One sub-flow in one direction, with its labels."""

    def __init__(
        self,
        inventory: Inventory,
        ports: Mapping[Arc, _Ports],
        key: FlowKey,
        subflow: SubFlow,
        labels: tuple[int, ...],
    ):
        self.key = key
        self.sections = subflow.sections
        self._links, self._ports = inventory.links, ports
        self._service = inventory.services[key.service]
        self._labels = dict(zip(subflow.arcs, labels, strict=True))

    def entries(self) -> Iterator[tuple[str, Entry]]:
        name, direction, part = self.key
        for section, following in zip(self.sections, (*self.sections[1:], None), strict=True):
            for branch in section.branches:
                for arc, onward in pairwise(branch):
                    label, interfaces = self._labels[arc], self._ports[arc].receiving
                    yield (
                        arc.head,
                        Entry(label, name, direction, part, interfaces, (self._hop(onward),)),
                    )
            branches = list(section.branches)
            if section.is_island:  # The faster branch is the working one.
                branches.sort(key=lambda branch: self._delay(branch) or 0)
            outputs = self.hops_into(following) if following else ()
            label = self._labels[branches[0][-1]]
            inputs = tuple([self._ports[branch[-1]].receiving[0] for branch in branches])
            yield section.end, Entry(label, *self.key, inputs, outputs, self._merger(section))

    def hops_into(self, section: Section) -> tuple[Hop, ...]:
        return tuple(self._hop(branch[0]) for branch in section.branches)

    def label_at_end(self, section: Section) -> int:
        return self._labels[section.branches[0][-1]]

    def extremes(self) -> tuple[Decimal | None, ...]:
        """Its delay by the fastest branches, and by the slowest."""
        fastest = slowest = Decimal(0)
        for section in self.sections:
            delays = [d for d in map(self._delay, section.branches) if d is not None]
            if len(delays) < len(section.branches):
                return (None,)
            fastest, slowest = fastest + min(delays), slowest + max(delays)
        return fastest, slowest

    def _hop(self, arc: Arc) -> Hop:
        interface, _, address = self._ports[arc]
        return Hop(interface, self._labels[arc], address)

    def _merger(self, section: Section) -> History | Selector | None:
        if not section.is_island:
            return None
        if self._service.merger is MergerMode.SELECT:
            return self._service.selector
        return sized_history(self._service.bandwidth, _spread(map(self._delay, section.branches)))

    def _delay(self, branch: Branch) -> Decimal | None:
        delays = [d for arc in branch if (d := self._links[arc.link].delay) is not None]
        return sum(delays, Decimal(0)) if len(delays) == len(branch) else None
