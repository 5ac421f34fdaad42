"""GraphML, as the Topology Zoo, NetworkX and yEd write it."""

from lxml import etree

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.formats.attributes import add_graph
from rfd_deploy.inventory.importers.formats.xml_text import line_of_element
from rfd_deploy.inventory.importers.topology import ImportedTopology, record
from rfd_deploy.inventory.importers.user_mappings import Meanings
from rfd_deploy.inventory.parsing.tree import MappingNode

# The keys whose declared default counts. A default label or position would be no node's own.
_DEFAULTABLE = {"capacity", "bandwidth", "speed", "linkspeedraw", "metric", "length_km", "delay_ms"}
_DEFAULTABLE |= {"status", "srlg", "srlgs"}


def read_graphml(root: etree._Element, file: str, meanings: Meanings) -> ImportedTopology:
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        message = f"this XML holds {len(graphs)} GraphML graphs"
        raise InputError(
            Problem(message, "export one graph as GraphML", file, line_of_element(root))
        )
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

    add_graph(topology, elements("node"), elements("edge"), meanings)
    hyperedges = [f"line {line_of_element(each)}" for each in root.iter("{*}hyperedge")]
    topology.note("skipped {}, as a link has two ends", "hyperedge", hyperedges)
    return topology


def _attributes(
    element: etree._Element, names: dict[str | None, str], defaults: dict[str, str | None]
) -> MappingNode:
    fields = dict(defaults)
    for data in element.iterfind("{*}data"):
        if len(data):  # yEd's graphics
            labels = data.iter("{*}NodeLabel", "{*}EdgeLabel")
            texts = [text for each in labels if (text := (each.text or "").strip())]
            is_edge = element.get("source") is not None
            fields.setdefault("label", " ".join(texts if is_edge else texts[:1]))
        else:
            fields[names.get(data.get("key"), data.get("key", "").lower())] = data.text
    # The Zoo has a data key named `id`, which is not what edges refer to.
    fields |= {key: element.get(key) for key in ("id", "source", "target")}
    graph = element.getparent()
    one_way = graph is not None and graph.get("edgedefault", "").strip().lower() == "directed"
    fields["directed"] = element.get("directed", str(one_way))
    if element.get("yfiles.foldertype"):
        fields["isgroup"] = "1"
    if (arrows := element.find("{*}data//{*}Arrows")) is not None:
        fields |= {f"{end}arrow": arrows.get(end, "none") for end in ("source", "target")}
    if (style := element.find("{*}data//{*}LineStyle")) is not None:
        fields["linestyle"] = style.get("type")
    return record(line_of_element(element), fields)
