"""The checks of a verification that concern a whole node or link, and not one service's route."""

from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction

from rfd_deploy.forwarding.build import directions, ends
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.forwarding.tables import ForwardingTables, LabelAtNode
from rfd_deploy.forwarding.verdict import Fault, Finding, ServiceTrace
from rfd_deploy.inventory.failures import quote_link
from rfd_deploy.inventory.model import Inventory, MergerMode, Selector, Service
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.link_load import arc_loads
from rfd_deploy.text import listing


def check_node(
    tables: ForwardingTables, name: str, config: NodeConfig, hitless: Collection[str]
) -> Iterator[Finding]:
    """What is wrong with one config whatever its neighbours do."""
    node = tables.inventory.nodes[name]
    first, last = node.labels.first, node.labels.last
    for entry in config.entries:
        if (other := tables.entries[name, entry.label]) is not entry:
            message = f"label {entry.label} has a second entry, of service '{other.service}'"
            yield Finding(Fault.LABEL_CLASH, name, entry.service, message)
        if not first <= entry.label <= last:
            yield Finding(
                Fault.INVALID, name, entry.service, f"label {entry.label} is outside {node.labels}"
            )
        if entry.merger is None:
            continue
        mode = MergerMode.SELECT if isinstance(entry.merger, Selector) else MergerMode.ELIMINATE
        if not node.can_merge(mode):
            yield Finding(
                Fault.INVALID, name, entry.service, f"the node has no merger that can {mode}"
            )
        if mode is MergerMode.SELECT and entry.service in hitless:
            message = f"the merger of label {entry.label} selects, and must eliminate to be hitless"
            yield Finding(Fault.UNPROTECTED, name, entry.service, message)
    if not node.can_split:
        fanouts = [(entry.service, entry.outputs) for entry in config.entries]
        fanouts += [(e.service, hops) for e in config.encoders for hops in e.outputs.values()]
        for service, hops in fanouts:
            if len(hops) > 1:
                yield Finding(Fault.INVALID, name, service, "the node cannot split")


def check_loads(
    inventory: Inventory, services: Mapping[str, Service], traces: Mapping[str, ServiceTrace]
) -> tuple[dict[tuple[str, str], Fraction], list[Finding]]:
    """The load on each (link, sending node), and a finding wherever that is too much."""
    used = {
        name: [arc for arcs in trace.arcs.values() for arc in arcs]
        for name, trace in traces.items()
    }
    loads = arc_loads((services[name], arcs) for name, arcs in used.items())
    findings = []
    for arc, load in loads.items():
        if load > (capacity := inventory.links[arc.link].capacity):
            users = [name for name, arcs in used.items() if arc in arcs]
            names = listing(f"'{name}'" for name in users)
            message = (
                f"{names} put {format_rate(load)} on link {quote_link(inventory.links[arc.link])}, "
                f"which has {format_rate(capacity)}"
            )
            only = users[0] if len(users) == 1 else ""
            findings.append(Finding(Fault.OVERBOOKED, arc.tail, only, message))
    return {(arc.link, arc.tail): load for arc, load in loads.items()}, findings


def check_leftovers(
    tables: ForwardingTables, services: Mapping[str, Service], reached: Collection[LabelAtNode]
) -> Iterator[Finding]:
    """Report what no service reaches; of a stranded chain of entries, just the first."""
    entries = tables.entries if len(reached) < len(tables.entries) else {}
    stranded = {point: entry for point, entry in entries.items() if point not in reached}
    fed = {
        (link.other(node), hop.label)
        for (node, _), entry in stranded.items()
        for hop in entry.outputs
        if (link := tables.link_for(node, hop))
    }
    heads = [point for point in stranded if point not in fed]
    for node, label in heads or stranded:
        entry = stranded[node, label]
        links = [tables.inventory.ports.get((node, port)) for port in entry.interfaces]
        senders = listing((f"node '{link.other(node)}'" for link in links if link), last="or")
        message = f"{entry.part} {entry.direction}: label {label} gets nothing"
        message += f" from {senders}" if senders else ""
        yield Finding(Fault.UNUSED, node, entry.service, message)

    for (node, name), decoder in tables.decoders.items():
        for part, labels in decoder.inputs.items():
            for label in labels:
                feeder = tables.entries.get((node, label))
                if feeder is None or feeder.outputs or feeder.service != name:
                    message = f"the decoder takes {part} from label {label}, which does not feed it"
                    yield Finding(Fault.UNUSED, node, name, message)

    coders_by_end = {"encoder": list(tables.encoders), "decoder": list(tables.decoders)}
    for side, (kind, coders) in enumerate(coders_by_end.items()):
        for node, name in coders:
            service = services.get(name)
            if not service or all(ends(service, d)[side][0] != node for d in directions(service)):
                message = f"the plan has no use for this {kind}"
                yield Finding(Fault.UNUSED, node, name, message)
