"""Nodes and edges with free attributes, as GraphML, GML and node-link JSON all have them."""

from collections.abc import Iterable
from decimal import Decimal

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.duplex import join_directions
from rfd_deploy.inventory.importers.topology import ImportedTopology, record, text_of, tidy
from rfd_deploy.inventory.naming import distinct
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.parsing.values import FLAG, read_degrees
from rfd_deploy.inventory.units import parse_number, parse_rate, quoted
from rfd_deploy.text import count, listing

_AS_THEY_ARE = ("name", "metric", "delay_ms", "a_port", "b_port")
_RATES = ("capacity", "bandwidth", "speed")
_LENGTHS = ("length_km", "dist")
_KNOWN = {*_AS_THEY_ARE, *_RATES, *_LENGTHS, "linkspeedraw", "linkspeed", "linkspeedunits"}
_STRUCTURE = {"id", "key", "source", "target", "directed"}


def add_graph(
    topology: ImportedTopology, nodes: list[MappingNode], edges: Iterable[MappingNode]
) -> dict[str, str]:
    """Attributes have lower-case keys. Returns the name that each node's `id` got."""
    names = add_nodes(topology, nodes)
    unitless: list[str] = []
    unused: set[str] = set()
    for edge in edges:
        unused |= edge.keys() - _KNOWN - _STRUCTURE
        ids = text_of(edge, "source"), text_of(edge, "target")
        if unknown := [each for each in ids if each not in names]:
            message = f"an edge ends at {quoted(unknown[0])}, which is no node's id"
            topology.refuse(edge.line, message, "add the node, or remove the edge")
            continue
        a, b = (names[each] for each in ids)
        fields: dict[str, object] = {key: text_of(edge, key) for key in _AS_THEY_ARE}
        try:
            fields["capacity"] = _capacity(edge)
            fields["directed"] = FLAG.read(text_of(edge, "directed") or "false") or None
        except InputError as error:
            topology.refuse_value(edge.line, f"edge {a}-{b}", error)
            continue
        if not fields["capacity"] and text_of(edge, *_RATES):
            unitless.append(f"{a}-{b}")
        length = text_of(edge, *_LENGTHS)
        topology.links.append(record(edge.line, fields | {"a": a, "b": b, "length_km": length}))
    topology.note("ignored the capacity of {}, as it has no unit", "link", unitless)
    if unused:
        skipped = listing(map(quoted, sorted(unused)), 20)
        topology.notes.append(f"skipped {count(len(unused), 'attribute')} of edges: {skipped}")
    join_directions(topology)
    _number_repeated_links(topology)
    return names


def _number_repeated_links(topology: ImportedTopology) -> None:
    named = [link for link in topology.links if "name" in link]
    renamed = []
    for link, name in zip(named, distinct([str(link["name"]) for link in named]), strict=True):
        if name != link["name"]:
            link["name"] = name
            renamed.append(name)
    topology.note("numbered {} to make repeated names distinct", "link", renamed)


def add_nodes(topology: ImportedTopology, nodes: list[MappingNode]) -> dict[str, str]:
    """Name each node after its label, or else its `id`. Returns the name for each `id`."""
    by_id: dict[str, MappingNode] = {}
    for node in nodes:
        if not (node_id := text_of(node, "id")):
            topology.refuse(node.line, "this node has no id", "give it one")
        elif (first := by_id.setdefault(node_id, node)) is not node:
            topology.refuse_repeat(f"node id {quoted(node_id)}", node, first)
    labels = {node_id: tidy(text_of(node, "label", "name")) for node_id, node in by_id.items()}
    wanted = [label or tidy(node_id) for node_id, label in labels.items()]
    names = dict(zip(by_id, distinct(wanted), strict=True))
    renamed = [name for name, label in zip(names.values(), wanted, strict=True) if name != label]
    topology.note("numbered {} to make repeated labels distinct", "node", renamed)
    if any(labels.values()):
        unlabelled = [names[node_id] for node_id, label in labels.items() if not label]
        topology.note("used the id as the name of {} with no label", "node", unlabelled)
    junctions = [names[i] for i, node in by_id.items() if text_of(node, "hyperedge") == "1"]
    topology.note("kept as nodes {} on the map, which may be no switch", "junction", junctions)
    for node_id, node in by_id.items():
        topology.nodes[names[node_id]] = record(node.line, _coordinates(node))
    _keep_true_coordinates(topology)
    return names


def _coordinates(node: MappingNode) -> dict[str, str]:
    latitude, longitude = text_of(node, "latitude", "lat"), text_of(node, "longitude", "lon", "lng")
    if not latitude and isinstance(position := node.get("pos"), list) and len(position) == 2:
        longitude, latitude = map(str, position)
    return {"latitude": latitude, "longitude": longitude} if latitude and longitude else {}


def _keep_true_coordinates(topology: ImportedTopology) -> None:
    placed = {name: node for name, node in topology.nodes.items() if node}
    points: dict[str, tuple[Decimal, Decimal]] = {}
    for name, node in placed.items():
        try:
            points[name] = read_degrees(node["latitude"]), read_degrees(node["longitude"])
        except InputError:
            node.clear()
    unread = [name for name in placed if name not in points]
    topology.note("left out the coordinates of {}, which are not numbers", "node", unread)
    off_the_globe = any(abs(north) > 90 or abs(east) > 180 for north, east in points.values())
    if off_the_globe or (points and not any(map(any, points.values()))):
        topology.notes.append(
            "left out the positions, which are not latitudes and longitudes; "
            "check any lengths that were computed from them"
        )
        for node in placed.values():
            node.clear()


def _capacity(edge: MappingNode) -> str | None:
    """The Topology Zoo's `LinkSpeedRaw` is in bits a second. Other speeds must name their unit."""
    if raw := text_of(edge, "linkspeedraw"):
        bits = round(parse_number(raw))
        return f"{bits}bps" if bits else None
    for typed in (
        text_of(edge, *_RATES),
        text_of(edge, "linkspeed") + text_of(edge, "linkspeedunits"),
    ):
        try:
            parse_rate(typed)
        except InputError:
            continue
        return typed
    return None
