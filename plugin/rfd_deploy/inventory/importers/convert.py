"""From other tools' files to one checked inventory."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.checks import DEFAULT_PLATFORM
from rfd_deploy.inventory.importers import completion
from rfd_deploy.inventory.importers.detection import read_file
from rfd_deploy.inventory.importers.joining.tables import join_tables
from rfd_deploy.inventory.importers.lengths import derive_metrics, estimate_lengths
from rfd_deploy.inventory.importers.tables.reader import TableOptions
from rfd_deploy.inventory.importers.topology import WORKBOOK, ImportedTopology, TableReading
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold
from rfd_deploy.inventory.importers.validation import address_remarks, check_topologies
from rfd_deploy.inventory.model import Abilities, Inventory
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted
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
    tables: tuple[TableReading, ...] = ()
    """How each table and its columns were read."""


def import_inventory(
    paths: Path | Iterable[Path],
    *,
    default_capacity: int | None = None,
    demand_unit: int | None = None,
    metric_from_length: bool = False,
    encoding: str | None = None,
    platforms: Mapping[str, Abilities] | None = None,
    links: Path | Iterable[Path] = (),
    services: Path | Iterable[Path] = (),
    nodes: Path | Iterable[Path] = (),
    meanings: Mapping[str, str] | None = None,
) -> Imported:
    """Read and merge files of any known format. Nothing is written.

    Rates are in bits a second. With `demand_unit`, the rate of a demand of 1, demands become
    services. `encoding` is for files in a legacy code page. `links`, `services` and `nodes` are
    tables whose kind is given, and `meanings` explains headings and values as `--map` does.
    """
    if platforms is None:
        platforms = {DEFAULT_PLATFORM: Abilities()}
    explained = Meanings(meanings or {})
    files = _files(paths, {"links": links, "services": services, "nodes": nodes})
    topologies = _read_all(files, encoding, explained, platforms)
    if demand_unit is not None and not any(topology.demands for topology in topologies):
        raise InputError("these files hold no demands", "leave out --demands")
    join_tables(topologies, explained)
    defaulted: set[int] = set()
    for topology in topologies:
        completion.drop_loops(topology)
        defaulted.update(map(id, completion.fill_capacities(topology, default_capacity)))
        completion.add_demands(topology, demand_unit)
    services_only = not any(topology.nodes or topology.links for topology in topologies)
    completion.add_implied_nodes(topologies, of_services=services_only)
    completion.name_services(topologies)
    inventory = check_topologies(topologies, platforms)

    notes = [
        f"{_short_name(topology)}: {note}" if len(topologies) > 1 else note
        for topology in topologies
        for note in topology.notes
    ]
    if not inventory.nodes:
        raise InputError("; ".join(["nothing is left to import", *notes]))
    notes += [f"--map {quoted(typed)} matched nothing" for typed in explained.unused()]
    inventory = estimate_lengths(inventory, notes)
    entries = [link for topology in topologies for link in topology.links]
    if metric_from_length:
        inventory = derive_metrics(inventory, notes)
    else:
        notes += _metric_remarks(inventory, entries)
    notes += _remarks(inventory, services_only) + address_remarks(inventory, platforms)
    named = zip(inventory.links, entries, strict=True)
    return Imported(
        inventory,
        {t.source or t.file: t.format if t.sheet is None else WORKBOOK for t in topologies},
        tuple(notes),
        frozenset(name for name, link in named if id(link) in defaulted),
        services_only,
        tuple(topology.table for topology in topologies if topology.table),
    )


def _files(
    paths: Path | Iterable[Path], by_kind: Mapping[str, Path | Iterable[Path]]
) -> list[tuple[Path, str | None]]:
    """Each file with its kind, if one is given. A file that is listed both ways is read once."""

    def listed(some: Path | Iterable[Path]) -> list[Path]:
        return [Path(path) for path in ([some] if isinstance(some, str | Path) else some)]

    given = [(path, kind) for kind, some in by_kind.items() for path in listed(some)]
    settled = {os.path.realpath(path) for path, _ in given}
    return [*((p, None) for p in listed(paths) if os.path.realpath(p) not in settled), *given]


def _read_all(
    files: Iterable[tuple[Path, str | None]],
    encoding: str | None,
    meanings: Meanings,
    platforms: Collection[str],
) -> list[ImportedTopology]:
    topologies = []
    problems: list[Problem] = []
    seen: set[Path] = set()
    for path, kind in files:
        try:
            parts = read_file(path, encoding, TableOptions(kind, meanings, platforms))
        except InputError as error:
            problems += error.problems
            continue
        topologies += parts
        if path.resolve() in seen:
            problems.append(Problem("it is given twice", "its links would be doubled", str(path)))
        elif not any(p.nodes or p.links or p.services or p.groups or p.problems for p in parts):
            what = parts[0].format if parts[0].sheet is None else WORKBOOK
            hint = "; ".join(note for part in parts if part.sheet for note in part.notes)
            message = f"this {what} holds nothing to import"
            problems.append(Problem(message, hint or "check that it is the right file", str(path)))
        seen.add(path.resolve())
    if problems or not topologies:
        problems += [problem for topology in topologies for problem in topology.problems]
        raise InputError(problems or "there is no file to import")
    return topologies


def _short_name(topology: ImportedTopology) -> str:
    name = Path(topology.source or topology.file).name
    return name if topology.sheet is None else f"{name}[{topology.sheet}]"


def _metric_remarks(inventory: Inventory, entries: list[MappingNode]) -> list[str]:
    missing = [name for name, x in zip(inventory.links, entries, strict=True) if "metric" not in x]
    if len(missing) == len(entries) and inventory.counts_hops:
        return [
            "the links have lengths and no metrics, so routing counts hops and may take long "
            "detours; --metric-from-length makes it count kilometres"
        ]
    if 0 < len(missing) < len(entries):
        links = count(len(missing), "link")
        return [f"found no metric for {links}, and gave the lowest, 1: {listing(missing, 5)}"]
    return []


def _remarks(inventory: Inventory, services_only: bool) -> list[str]:
    """What the user should know before planning with it."""
    if services_only:
        return [
            "found services and no links, so this is one file of an inventory directory; "
            "if the rows are links, put --links before the file's name"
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
    spellings = defaultdict(list)
    for group in inventory.srlgs:
        spellings[re.sub(r"\.0$|[-_. ]|(?<![0-9])0+(?=[0-9])", "", fold(group))].append(group)
    if alike := [" and ".join(map(quoted, same)) for same in spellings.values() if len(same) > 1]:
        remarks.append(
            f"kept groups with similar names apart, so check that they are two: {listing(alike, 5)}"
        )
    if zero := [name for name, n in inventory.nodes.items() if n.latitude == n.longitude == 0]:
        remarks.append(
            "took latitude 0 and longitude 0 as a position; if they mean that it is unknown, "
            f"empty them, as lengths are computed from them: {listing(zero, 5)}"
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
