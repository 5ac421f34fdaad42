"""Filling in what an inventory needs and other formats leave out, with a note for each."""

import math
import unicodedata
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.topology import ImportedTopology, ends, record
from rfd_deploy.inventory.model import Inventory, Link, Node
from rfd_deploy.inventory.naming import as_seen, distinct
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import format_rate, parse_number, quoted
from rfd_deploy.text import count, listing

_EARTH_RADIUS_KM = 6371.0088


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
            first, most = largest.get(pair, (demand, bits))
            largest[pair] = first, max(most, bits)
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
                        "spell one node one way; if they are two, list both in a table of nodes",
                    )
                defined.add(name)
                added.append(name)
                topology.nodes[name] = MappingNode(entry.line)
        if some_were_defined:
            topology.note("added {} that no other file has", "node", added)


def _roughly(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".,;").split())


def name_services(topologies: list[ImportedTopology]) -> None:
    """With a prefix, as a name is a default port and the link between the same ends has one too."""
    services = [service for topology in topologies for service in topology.services]
    unnamed = [service for service in services if "name" not in service]
    wanted = [f"svc-{service.get('source')}-{service.get('target')}" for service in unnamed]
    taken = (str(service["name"]) for service in services if "name" in service)
    for service, name in zip(unnamed, distinct(wanted, taken), strict=True):
        service["name"] = name


def with_lengths(inventory: Inventory, notes: list[str]) -> Inventory:
    """Links with neither a length nor a delay get the distance between their ends, if known."""
    measured = {
        link.name: replace(link, length_km=length)
        for link in inventory.links.values()
        if link.delay is None
        and (length := _great_circle(inventory.nodes[link.a], inventory.nodes[link.b])) is not None
    }
    if measured:
        notes.append(
            f"took the length of {count(len(measured), 'link')} as the great-circle distance; "
            "real fibre is longer"
        )
    return replace(inventory, links={**inventory.links, **measured})


def with_length_metrics(inventory: Inventory, notes: list[str]) -> Inventory:
    unknown = [link.name for link in inventory.links.values() if link.length_km is None]
    if unknown:
        raise InputError(
            f"no length is known for {count(len(unknown), 'link')} ({listing(unknown, 3)})",
            "leave out --metric-from-length",
        )
    notes.append("set each link's metric to its length in whole kilometres")
    links: dict[str, Link] = {
        name: replace(link, metric=max(1, round(link.length_km or 0)))
        for name, link in inventory.links.items()
    }
    return replace(inventory, links=links)


def _great_circle(a: Node, b: Node) -> Decimal | None:
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north_a, north_b = math.radians(a.latitude), math.radians(b.latitude)
    haversine = (
        math.sin((north_b - north_a) / 2) ** 2
        + math.cos(north_a)
        * math.cos(north_b)
        * math.sin(math.radians(b.longitude - a.longitude) / 2) ** 2
    )
    return Decimal(f"{2 * _EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(haversine))):.1f}")
