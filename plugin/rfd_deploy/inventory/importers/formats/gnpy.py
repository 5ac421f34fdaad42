"""A GNPy network. Its ROADMs become nodes, and the chains of elements between them links.

roadm A -> Edfa -> Fiber -> Fused -> Fiber -> Edfa -> roadm B
roadm A <- Edfa <- Fiber <- Fused <- Fiber <- Edfa <- roadm B      is one link, A-B
"""

import re
from collections import Counter, defaultdict
from decimal import Decimal

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.duplex import join_directions
from rfd_deploy.inventory.importers.formats.attributes import add_nodes
from rfd_deploy.inventory.importers.topology import (
    ImportedTopology,
    folded,
    groups_of,
    record,
    text_of,
)
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import parse_number, quoted

_KM = {"km": Decimal(1), "m": Decimal("0.001")}
_SITES = ("roadm", "transceiver")
_FIBRES = ("fiber", "ramanfiber")
# GNPy's converter puts the cable's id at the end of a fibre's uid.
_CABLE = re.compile(r"fiber \([^→]*→.*\)-(.+)")
_PREFIX = re.compile(r"^(roadm|trx)[ _-]+(?=\S)", re.IGNORECASE)


def read_gnpy(document: MappingNode, file: str) -> ImportedTopology:
    topology = ImportedTopology(file, "GNPy")
    elements = _elements(topology, document)
    chains = _chains(topology, elements, _onward(topology, document, elements))
    # A transceiver is a ROADM's add/drop side, unless fibre runs to it.
    lines = [
        chain
        for chain in chains
        if any(_type(elements[uid]) in _FIBRES for uid in chain)
        or _type(elements[chain[0]]) == _type(elements[chain[-1]]) == "roadm"
    ]
    ends = {uid for chain in lines for uid in (chain[0], chain[-1])}
    sites = [uid for uid, element in elements.items() if _type(element) == "roadm" or uid in ends]
    names = add_nodes(topology, [_node(uid, elements[uid]) for uid in sites])
    for chain in lines:
        fibres = [elements[uid] for uid in chain if _type(elements[uid]) in _FIBRES]
        length = sum((_length(topology, fibre) for fibre in fibres), Decimal(0))
        fields: dict[str, object] = {
            "a": names[chain[0]],
            "b": names[chain[-1]],
            "length_km": length,
        }
        cables = (_CABLE.fullmatch(text_of(fibre, "uid")) for fibre in fibres)
        fields["cable"] = [cable[1] for cable in cables if cable]
        topology.links.append(record(elements[chain[1]].line, {**fields, "directed": True}))
    inside = {uid for chain in chains for uid in chain}
    spare = [uid for uid in elements if uid not in names]
    add_drop = [uid for uid in spare if _type(elements[uid]) in _SITES]
    loose = [uid for uid in spare if _type(elements[uid]) not in _SITES and uid not in inside]
    topology.note("skipped {} with no fibre attached", "transceiver", add_drop)
    topology.note("skipped {} on no path between two sites", "element", loose)
    join_directions(topology)
    group_shared_cables(topology)
    return topology


def group_shared_cables(topology: ImportedTopology) -> None:
    """Links that run in one cable fail together."""
    cables = [dict.fromkeys(groups_of(link, "cable")) for link in topology.links]
    users = Counter(cable for each in cables for cable in each)
    for link, own in zip(topology.links, cables, strict=True):
        if shared := sorted(cable for cable in own if users[cable] > 1):
            link["srlgs"] = [*groups_of(link), *shared]
    shared = [cable for cable, times in users.items() if times > 1]
    topology.note("made a shared-risk group of each of {} that links share", "cable", shared)


def _type(element: MappingNode) -> str:
    """The YANG form of a network puts a module's name before it."""
    return text_of(element, "type").rpartition(":")[2].lower()


def _elements(topology: ImportedTopology, document: MappingNode) -> dict[str, MappingNode]:
    elements: dict[str, MappingNode] = {}
    for element in topology.maps(document, "elements"):
        uid = text_of(element, "uid")
        if not uid or not _type(element):
            topology.refuse(element.line, "this element lacks its uid or its type", "add it")
        elif (first := elements.setdefault(uid, element)) is not element:
            topology.refuse_repeat(f"uid {quoted(uid)}", element, first)
    return elements


def _onward(
    topology: ImportedTopology, document: MappingNode, elements: dict[str, MappingNode]
) -> dict[str, dict[str, None]]:
    """The elements that each one feeds, in order and once each."""
    onward: dict[str, dict[str, None]] = defaultdict(dict)
    for connection in topology.maps(document, "connections"):
        start, end = text_of(connection, "from_node"), text_of(connection, "to_node")
        if unknown := [uid for uid in (start, end) if uid not in elements]:
            message = f"a connection names {quoted(unknown[0])}, which is no element's uid"
            topology.refuse(connection.line, message, "add the element, or remove the connection")
        else:
            onward[start][end] = None
    return onward


def _chains(
    topology: ImportedTopology, elements: dict[str, MappingNode], onward: dict[str, dict[str, None]]
) -> list[list[str]]:
    """Each way from a site to the next, with both of them."""
    chains = []
    passed: set[str] = set()
    for site in (uid for uid, element in elements.items() if _type(element) in _SITES):
        for uid in onward[site]:
            chain = [site, uid]
            while _type(elements[uid]) not in _SITES and onward[uid]:
                if uid in passed or len(onward[uid]) > 1:
                    message = f"the line branches or joins at {quoted(uid)}"
                    topology.refuse(elements[uid].line, message, "only a ROADM can do that")
                    break
                passed.add(uid)
                chain.append(uid := next(iter(onward[uid])))
            if _type(elements[uid]) in _SITES:
                chains.append(chain)
    return chains


def _node(uid: str, element: MappingNode) -> MappingNode:
    location = folded(folded(element.get("metadata")).get("location"))
    return record(element.line, {**location, "id": uid, "label": _PREFIX.sub("", uid)})


def _length(topology: ImportedTopology, fibre: MappingNode) -> Decimal:
    params = folded(fibre.get("params"))
    unit = text_of(params, "length_units").rpartition(":")[2].lower()
    try:
        if unit not in _KM:
            raise InputError("its length has no known unit", "set 'length_units' to km or m")
        if (length := parse_number(text_of(params, "length"))) < 0:
            raise InputError("its length is negative", "correct it")
    except InputError as error:
        topology.refuse_value(fibre.line, f"fibre {quoted(text_of(fibre, 'uid'))}", error)
        return Decimal(0)
    return length * _KM[unit]
