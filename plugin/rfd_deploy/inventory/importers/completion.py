"""Filling in what an inventory needs and other formats leave out, with a note for each."""

import math
import re
from collections import Counter
from fractions import Fraction

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.topology import ImportedTopology, ends, record
from rfd_deploy.inventory.importers.user_mappings import fold, map_option
from rfd_deploy.inventory.naming import as_seen, distinct
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import format_rate, parse_number, quoted
from rfd_deploy.text import count, listing


def drop_loops(topology: ImportedTopology) -> None:
    def is_loop(link: MappingNode) -> bool:
        return "a" in link and link["a"] == link.get("b")

    loops = [ends(link) for link in topology.links if is_loop(link)]
    topology.note("skipped {} from a node to itself", "link", loops)
    topology.links = [link for link in topology.links if not is_loop(link)]


def fill_capacities(topology: ImportedTopology, default: int | None) -> list[MappingNode]:
    """Returns the links that had none."""
    missing = [link for link in topology.links if "capacity" not in link]
    names = [ends(link) for link in missing]
    if default is not None:
        topology.note(f"gave the default capacity, {format_rate(default)}, to {{}}", "link", names)
    elif missing:
        topology.refuse(
            missing[0].line,
            f"no capacity is given for {len(missing):,} of its {count(len(topology.links), 'link')}"
            f" ({listing(names, 3)})",
            "say what to assume, such as --default-capacity 100G",
        )
    for link in missing:
        # After a refusal, the zero only keeps the reader from repeating it for each link.
        link["capacity"] = format_rate(default or 0)
    return missing


def add_demands(topology: ImportedTopology, unit: int | None) -> None:
    """One bidirectional service for each pair of nodes, at the larger of its two demands."""
    if unit is None:
        if topology.demands:
            demands = count(len(topology.demands), "demand")
            topology.notes.append(f"skipped {demands}; --demands imports them as services")
        return
    largest: dict[frozenset[object], tuple[MappingNode, int]] = {}
    totals: Counter[tuple[object, object]] = Counter()
    idle = []
    for demand in topology.demands:
        pair = frozenset((demand.get("source"), demand.get("target")))
        try:
            bits = math.ceil(Fraction(parse_number(str(demand.get("amount", "")))) * unit)
        except InputError as error:
            topology.refuse_value(demand.line, "a demand", error)
            continue
        if bits == 0 or len(pair) == 1:
            idle.append(f"{demand.get('source')}-{demand.get('target')}")
        else:
            totals[way := (demand.get("source"), demand.get("target"))] += bits
            first, most = largest.get(pair, (demand, bits))
            largest[pair] = first, max(most, totals[way])
    for demand, bits in largest.values():
        fields = {key: demand.get(key) for key in ("source", "target")}
        topology.services.append(record(demand.line, {**fields, "bandwidth": format_rate(bits)}))
    topology.note("skipped {} of zero or from a node to itself", "demand", idle)
    if largest:
        topology.notes.append(
            f"made {count(len(largest), 'bidirectional service')} of "
            f"{count(len(topology.demands) - len(idle), 'demand')}, each at the larger demand of "
            f"its two directions, taking a demand of 1 as {format_rate(unit)} (--demand-unit)"
        )


def add_implied_nodes(topologies: list[ImportedTopology], of_services: bool) -> None:
    """Define the nodes that tables only name: in links, or if there are none, in services."""
    defined = {name for topology in topologies for name in topology.nodes}
    spellings = {_roughly(name): name for name in sorted(defined)}
    some_were_defined = bool(defined)
    for topology in (each for each in topologies if each.implies_nodes):
        added = []
        for entry in topology.services if of_services else topology.links:
            for name in (str(entry[k]) for k in ("a", "b", "source", "target") if k in entry):
                if name in defined:
                    continue
                if (other := spellings.setdefault(_roughly(name), name)) != name:
                    if as_seen(other) == as_seen(name):
                        continue
                    topology.refuse(
                        entry.line,
                        f"{quoted(name)} looks like another spelling of {quoted(other)}",
                        f"if they are one node, add {map_option(name, other)}; "
                        "if they are two, list both in a table of nodes",
                    )
                defined.add(name)
                added.append(name)
                topology.nodes[name] = MappingNode(entry.line)
        if some_were_defined:
            topology.note("added {} that no other file has", "node", added)


def _roughly(name: str) -> str:
    return re.sub(r"[-_ ]+", " ", fold(name).rstrip(".,;")).strip()


def name_services(topologies: list[ImportedTopology]) -> None:
    """With a prefix, as a name is a default port and the link between the same ends has one too."""
    services = [service for topology in topologies for service in topology.services]
    unnamed = [service for service in services if "name" not in service]
    wanted = [f"svc-{service.get('source')}-{service.get('target')}" for service in unnamed]
    taken = (str(service["name"]) for service in services if "name" in service)
    for service, name in zip(unnamed, distinct(wanted, taken), strict=True):
        service["name"] = name
