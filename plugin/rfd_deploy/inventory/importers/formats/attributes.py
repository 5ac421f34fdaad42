"""Nodes and edges with free attributes, as GraphML, GML and node-link JSON all have them."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.duplex import join_directions
from rfd_deploy.inventory.importers.groups import read_groups
from rfd_deploy.inventory.importers.keywords import mentions_disuse, mentions_disuse_in_english
from rfd_deploy.inventory.importers.rates import rate_in_label, read_rate
from rfd_deploy.inventory.importers.status import read_status
from rfd_deploy.inventory.importers.topology import (
    ImportedTopology,
    groups_of,
    record,
    text_of,
    tidy,
)
from rfd_deploy.inventory.importers.user_mappings import Meanings
from rfd_deploy.inventory.naming import distinct
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.parsing.values import FLAG, read_degrees
from rfd_deploy.inventory.units import format_rate, parse_number, quoted
from rfd_deploy.text import count, listing

_AS_THEY_ARE = ("name", "metric", "delay_ms", "a_port", "b_port")
_RATES = ("capacity", "bandwidth", "speed")
_LENGTHS = ("length_km", "dist")
_LABELS = ("linklabel", "label")
_STATUSES = ("status", "linkstatus")
_GROUPS = ("srlgs", "srlg")
_ARROWS = ("sourcearrow", "targetarrow")
_KNOWN = {*_AS_THEY_ARE, *_RATES, *_LENGTHS, *_STATUSES, *_GROUPS, *_ARROWS}
_KNOWN |= {"linestyle", "linkspeedraw", "linkspeed", "linkspeedunits", "linklabel"}
_STRUCTURE = {"id", "key", "source", "target", "directed"}


def add_graph(
    topology: ImportedTopology,
    nodes: list[MappingNode],
    edges: Iterable[MappingNode],
    meanings: Meanings,
) -> dict[str, str]:
    """Attributes have lower-case keys. Returns the name that each node's `id` got."""
    boxes = {text_of(n, "id"): tidy(text_of(n, "label", "id")) for n in nodes if _is_box(n)}
    topology.note("skipped {} drawn around nodes", "group", list(boxes.values()))
    names = add_nodes(topology, [node for node in nodes if not _is_box(node)])
    unread: list[str] = []
    dashed: list[str] = []
    unused: set[str] = set()
    for edge in edges:
        ids = [text_of(edge, "source"), text_of(edge, "target")]
        if unknown := [each for each in ids if each not in names]:
            message = f"an edge ends at {quoted(unknown[0])}, which is no node's id"
            hint = "add the node, or remove the edge"
            if unknown[0] in boxes:
                message = f"an edge ends at the box of the group {quoted(boxes[unknown[0]])}"
                hint = "draw it to a node inside the group"
            topology.refuse(edge.line, message, hint)
            continue
        if text_of(edge, _ARROWS[0]):
            # yEd calls every edge directed. Only a single arrowhead shows that one was meant to be.
            heads = [text_of(edge, arrow) != "none" for arrow in _ARROWS]
            edge["directed"] = str(sum(heads) == 1)
            ids = ids[::-1] if heads == [True, False] else ids
        a, b = (names[each] for each in ids)
        try:
            link = record(edge.line, _link_fields(edge, meanings) | {"a": a, "b": b})
        except InputError as error:
            topology.refuse_value(edge.line, f"edge {a}-{b}", error)
            continue
        if "capacity" not in link and text_of(edge, *_RATES):
            unread.append(f"{a}-{b}")
        if text_of(edge, "linestyle") not in ("", "line") and "drained" not in link:
            dashed.append(f"{a}-{b}")
        gave_rate = {"label"} if rate_in_label(text_of(edge, "label")) else set()
        unused |= edge.keys() - _KNOWN - _STRUCTURE - gave_rate
        topology.links.append(link)
    topology.note("ignored the capacity of {}, as it has no unit", "link", unread)
    topology.note("took {} as live, whatever the drawing means by it", "dashed line", dashed)
    if unused:
        skipped = listing(map(quoted, sorted(unused)), 20)
        topology.notes.append(f"skipped {count(len(unused), 'attribute')} of edges: {skipped}")
    join_directions(topology)
    _number_repeated_links(topology)
    return names


def _is_box(node: MappingNode) -> bool:
    return text_of(node, "isgroup") == "1"


def _link_fields(edge: MappingNode, meanings: Meanings) -> dict[str, object]:
    fields: dict[str, object] = {key: text_of(edge, key) for key in _AS_THEY_ARE}
    fields["capacity"] = _capacity(edge)
    fields["directed"] = FLAG.read(text_of(edge, "directed") or "false") or None
    fields["length_km"] = text_of(edge, *_LENGTHS)
    listed = [str(group) for key in _GROUPS for group in groups_of(edge, key)]
    if groups := ",".join(listed) or text_of(edge, *_GROUPS):
        fields["srlgs"] = read_groups(groups, "srlg", meanings, ())
    # A map's planned links stay on the map, drained.
    status, drawn = text_of(edge, *_STATUSES), text_of(edge, *_LABELS)
    if not status and mentions_disuse(drawn):
        status = (
            "planned" if mentions_disuse_in_english(drawn) and not meanings.of(drawn) else drawn
        )
    if status and read_status(status, "status", meanings):
        fields |= {"drained": True, "drained_as": text_of(edge, *_STATUSES) or tidy(drawn)}
    return fields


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
    labelled = rate_in_label(tidy(text_of(edge, *_LABELS)))
    if raw := text_of(edge, "linkspeedraw"):
        bits = round(parse_number(raw))
        # For a bundle such as '10GEx4', the Zoo gives the speed of one member.
        if labelled and bits > 0 and labelled % bits == 0:
            bits = labelled
        return f"{bits}bps" if bits else None
    for typed in (
        text_of(edge, *_RATES),
        text_of(edge, "linkspeed") + text_of(edge, "linkspeedunits"),
    ):
        with suppress(InputError):
            return format_rate(read_rate(typed))
    return format_rate(labelled) if labelled else None
