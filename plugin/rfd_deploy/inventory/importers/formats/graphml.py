"""GraphML, as the Topology Zoo, NetworkX and yEd write it."""

import re

from lxml import etree

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.formats.attributes import add_graph
from rfd_deploy.inventory.importers.topology import ImportedTopology, record
from rfd_deploy.inventory.parsing.tree import MappingNode

# The keys whose declared default counts. A default label or position would be no node's own.
_DEFAULTABLE = {"capacity", "bandwidth", "speed", "linkspeedraw", "metric", "length_km", "delay_ms"}


def read_graphml(text: str, file: str) -> ImportedTopology:
    root = _parse(text, file)
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        message = f"this XML holds {len(graphs)} GraphML graphs"
        raise InputError(Problem(message, "export one graph as GraphML", file, _line(root)))
    topology = ImportedTopology(file, "GraphML")
    keys = root.findall("{*}key")
    names = {k.get("id"): (k.get("attr.name") or k.get("id", "")).strip().lower() for k in keys}

    def elements(kind: str) -> list[MappingNode]:
        defaults = {
            names[key.get("id")]: key.findtext("{*}default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and names[key.get("id")] in _DEFAULTABLE
        }
        return [_attributes(each, names, defaults) for each in graphs[0].iter(f"{{*}}{kind}")]

    add_graph(topology, elements("node"), elements("edge"))
    hyperedges = [f"line {_line(each)}" for each in root.iter("{*}hyperedge")]
    topology.note("skipped {}, as a link has two ends", "hyperedge", hyperedges)
    return topology


def _parse(text: str, file: str) -> etree._Element:
    """libxml2 expands entities in attributes whatever it is told, so it never sees one defined."""
    hint = "remove the DOCTYPE, and write the text out"
    if (position := text.find("<!ENTITY")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(Problem("XML entities are not expanded", hint, file, line))
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True
    )
    # The text is already decoded, so the encoding that it declares no longer holds.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        message = f"this is not valid XML: {error.msg}"
        raise InputError(Problem(message, "export it again", file, error.lineno)) from error
    for entry in parser.error_log:
        if "ENTITY" in entry.type_name:
            raise InputError(Problem("XML entities are not expanded", hint, file, entry.line))
    return root


def _line(element: etree._Element) -> int:
    return element.sourceline or 1  # type: ignore[return-value]


def _attributes(
    element: etree._Element, names: dict[str | None, str], defaults: dict[str, str | None]
) -> MappingNode:
    fields = dict(defaults)
    for data in element.iterfind("{*}data"):
        if (drawn := data.findtext(".//{*}NodeLabel")) is not None:
            fields.setdefault("label", drawn)
        else:
            fields[names.get(data.get("key"), data.get("key", "").lower())] = data.text
    # The Zoo has a data key named `id`, which is not what edges refer to.
    fields |= {key: element.get(key) for key in ("id", "source", "target")}
    graph = element.getparent()
    one_way = graph is not None and graph.get("edgedefault", "").strip().lower() == "directed"
    fields["directed"] = element.get("directed", str(one_way))
    return record(_line(element), fields)
