"""SNDlib's networks, in its native text format and in XML.

Their numbers have no unit unless the file's META section gives one. The modules that could be
bought for a link are no capacity that it has.
"""

import re
from collections import Counter
from collections.abc import Iterator

from lxml import etree

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.duplex import join_directions
from rfd_deploy.inventory.importers.formats.attributes import add_graph
from rfd_deploy.inventory.importers.formats.xml_text import line_of_element
from rfd_deploy.inventory.importers.topology import ImportedTopology, record, text_of
from rfd_deploy.inventory.importers.user_mappings import Meanings
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted

_UNITS = {f"{prefix}BITPERSEC": f"{prefix}bps" for prefix in "KMG"}
_ENDS = r"(?P<name>\S+) \( (?P<source>\S+) (?P<target>\S+) \)"
_ENTRIES = {
    "NODES": re.compile(r"(?P<id>[^\s()]+)(?: \( (?:(?P<lon>\S+) (?P<lat>\S+) )?\))?"),
    "LINKS": re.compile(_ENDS + r" (?P<capacity>\S+) \S+ \S+ \S+ \([^()]*\)"),
    "DEMANDS": re.compile(_ENDS + r" \S+ (?P<amount>\S+) \S+"),
    "META": re.compile(r"(?P<key>\w+) ?= ?(?P<value>.*)"),
}
_HINT = "compare it with SNDlib's native format, or import the XML file"


def read_sndlib_text(text: str, file: str) -> ImportedTopology:
    sections: dict[str, list[MappingNode]] = {name: [] for name in _ENTRIES}
    for section, number, line in _lines(text, file):
        if section in _ENTRIES:
            if not (match := _ENTRIES[section].fullmatch(line)):
                message = f"{quoted(line)} is no entry of SNDlib's section {section}"
                raise InputError(Problem(message, _HINT, file, number))
            sections[section].append(record(number, match.groupdict()))
    meta = {text_of(entry, "key"): text_of(entry, "value") for entry in sections["META"]}
    nodes, links, demands = (sections[name] for name in ("NODES", "LINKS", "DEMANDS"))
    return _network(file, nodes, links, demands, meta.get("unit", ""))


def _lines(text: str, file: str) -> Iterator[tuple[str, int, str]]:
    """Each line inside a section, with single spaces around its brackets."""
    section, start, depth = "", 0, 0
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(re.sub(r"[()]", r" \g<0> ", raw.partition("#")[0]).split())
        if not line or (not depth and line.startswith("?")):
            continue
        if not depth:
            if not (opening := re.fullmatch(r"([A-Z_]+) \(( \))?", line)):
                message = f"expected a section such as 'NODES (', not {quoted(line)}"
                raise InputError(Problem(message, _HINT, file, number))
            section, start = opening[1], number
            if section not in (*_ENTRIES, "ADMISSIBLE_PATHS"):
                message = f"a network of SNDlib has no section {quoted(section)}"
                raise InputError(Problem(message, _HINT, file, number))
        elif line != ")":
            yield section, number, line
        depth = max(0, depth + line.count("(") - line.count(")"))
    if depth:
        raise InputError(Problem(f"the section {section} is never closed", _HINT, file, start))


def read_sndlib_xml(root: etree._Element, file: str) -> ImportedTopology:
    def entries(path: str, id_key: str, **fields: str) -> list[MappingNode]:
        def qualified(steps: str) -> str:
            return "/".join(f"{{*}}{step}" for step in steps.split("/"))

        return [
            record(
                line_of_element(element),
                {id_key: element.get("id")}
                | {k: element.findtext(qualified(v), "").strip() for k, v in fields.items()},
            )
            for element in root.iterfind(qualified(path))
        ]

    drawn = root.find(".//{*}nodes[@coordinatesType='pixel']") is not None
    position = {} if drawn else {"lon": "coordinates/x", "lat": "coordinates/y"}
    pair = {"source": "source", "target": "target"}
    return _network(
        file,
        entries("networkStructure/nodes/node", "id", **position),
        entries(
            "networkStructure/links/link", "name", **pair, capacity="preInstalledModule/capacity"
        ),
        entries("demands/demand", "name", **pair, amount="demandValue"),
        root.findtext("{*}meta/{*}unit", "").strip(),
    )


def _network(
    file: str,
    nodes: list[MappingNode],
    links: list[MappingNode],
    demands: list[MappingNode],
    unit: str,
) -> ImportedTopology:
    topology = ImportedTopology(file, "SNDlib")
    for link in links:
        installed = str(link.pop("capacity", ""))
        if installed.strip("0."):
            link["capacity"] = installed + _UNITS.get(unit.upper(), "")
    add_graph(topology, nodes, links, Meanings({}))
    # Only a separate model file says that links are directed. Such networks list both directions.
    ways = Counter((link["a"], link["b"]) for link in topology.links)
    if all(times == ways[b, a] for (a, b), times in ways.items()):
        for link in topology.links:
            link["directed"] = True
        join_directions(topology)
    topology.demands = demands
    if demands and unit:
        topology.notes.append(f"the file gives the unit of its demands as {quoted(unit)}")
    return topology
