"""From other tools' files to one checked inventory."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.checks import check_inventory
from rfd_deploy.inventory.importers import completion
from rfd_deploy.inventory.importers.detection import read_topology
from rfd_deploy.inventory.importers.topology import ImportedTopology
from rfd_deploy.inventory.model import Abilities, Inventory
from rfd_deploy.inventory.parsing.draft import Draft
from rfd_deploy.inventory.parsing.entries import Source
from rfd_deploy.inventory.parsing.tree import ListNode, MappingNode
from rfd_deploy.text import count, listing


@dataclass(frozen=True, slots=True)
class Imported:
    inventory: Inventory
    formats: Mapping[str, str]
    """The format that each file was found to have."""
    notes: tuple[str, ...]
    """What was skipped or assumed."""
    default_capacity_links: frozenset[str]
    services_only: bool
    """The files held no network, so the inventory's nodes are only the services' ends."""


def import_inventory(
    paths: Path | Iterable[Path],
    *,
    default_capacity: int | None = None,
    demand_unit: int | None = None,
    metric_from_length: bool = False,
    encoding: str | None = None,
    platforms: Mapping[str, Abilities] | None = None,
) -> Imported:
    """Read and merge files of any known format. Nothing is written.

    Rates are in bits a second. With `demand_unit`, the rate of a demand of 1, demands become
    services. `encoding` is for files in a legacy code page.
    """
    topologies = _read_all([paths] if isinstance(paths, str | Path) else paths, encoding)
    if demand_unit is not None and not any(topology.demands for topology in topologies):
        raise InputError("these files hold no demands", "leave out --demands")
    defaulted: set[int] = set()
    for topology in topologies:
        completion.drop_loops(topology)
        defaulted.update(map(id, completion.fill_capacities(topology, default_capacity)))
        completion.add_demands(topology, demand_unit)
    services_only = not any(topology.nodes or topology.links for topology in topologies)
    completion.add_implied_nodes(topologies, of_services=services_only)
    completion.name_services(topologies)
    inventory = _checked(topologies, platforms)

    notes = [
        f"{Path(topology.file).name}: {note}" if len(topologies) > 1 else note
        for topology in topologies
        for note in topology.notes
    ]
    inventory = completion.with_lengths(inventory, notes)
    if metric_from_length:
        inventory = completion.with_length_metrics(inventory, notes)
    notes += _remarks(inventory, services_only)
    links = zip(inventory.links, (x for t in topologies for x in t.links), strict=True)
    return Imported(
        inventory,
        {topology.file: topology.format for topology in topologies},
        tuple(notes),
        frozenset(name for name, link in links if id(link) in defaulted),
        services_only,
    )


def _read_all(paths: Iterable[Path], encoding: str | None) -> list[ImportedTopology]:
    topologies = []
    problems: list[Problem] = []
    seen: set[Path] = set()
    for path in map(Path, paths):
        try:
            topology = read_topology(path, encoding)
        except InputError as error:
            problems += error.problems
            continue
        topologies.append(topology)
        if path.resolve() in seen:
            problems.append(Problem("it is given twice", "its links would be doubled", str(path)))
        elif not (topology.nodes or topology.links or topology.services or topology.problems):
            message = f"this {topology.format} holds nothing to import"
            problems.append(Problem(message, "check that it is the right file", str(path)))
        seen.add(path.resolve())
    if problems or not topologies:
        raise InputError(problems or "there is no file to import")
    return topologies


def _checked(
    topologies: list[ImportedTopology], platforms: Mapping[str, Abilities] | None
) -> Inventory:
    draft = Draft()
    for topology in topologies:
        draft.findings.problems += topology.problems
        nodes = MappingNode(1)
        for name, node in topology.nodes.items():
            nodes.put(name, node, node.line)
        document = {
            "nodes": nodes,
            "links": _items(topology.links),
            "services": _items(topology.services),
        }
        draft.add(document, Source(topology.file, Path(), draft.findings))
    return check_inventory(draft, platforms)


def _items(entries: list[MappingNode]) -> ListNode:
    items = ListNode(1)
    items += entries
    items.lines = [entry.line for entry in entries]
    return items


def _remarks(inventory: Inventory, services_only: bool) -> list[str]:
    """What the user should know before planning with it."""
    if services_only:
        return [
            "found services and no links, so this is one file of an inventory directory; "
            "if the rows are links, head their rate 'capacity'"
        ]
    remarks = []
    links = inventory.links.values()
    if portless := [link for link in links if link.name in (link.a_port, link.b_port)]:
        remarks.append(
            f"found no ports for {count(len(portless), 'link')}; a link's name stands in for "
            "its ports until you set a_port and b_port"
        )
    ways = Counter((link.a, link.b) for link in portless if not link.directed)
    if mirrored := [f"{a}-{b}" for a, b in ways if a < b and ways[a, b] == ways[b, a]]:
        remarks.append(
            "found links listed from both ends, and kept them as parallel links that fail apart: "
            f"{listing(mirrored, 5)}; if two are one cable, delete one, as a link is duplex"
        )
    unplaced = [name for name, node in inventory.nodes.items() if node.latitude is None]
    if 0 < len(unplaced) < len(inventory.nodes):
        nodes = count(len(unplaced), "node")
        remarks.append(f"found no coordinates for {nodes}: {listing(unplaced, 5)}")
    graph = nx.Graph((link.a, link.b) for link in links)
    graph.add_nodes_from(inventory.nodes)
    if (parts := nx.number_connected_components(graph)) > 1:
        remarks.append(f"the network is in {parts:,} parts with no link between them")
    return remarks
