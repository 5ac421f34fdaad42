"""NetworkX's node-link JSON, in which TopoHub keeps the networks of SNDlib and the Zoo."""

from rfd_deploy.inventory.importers.formats.attributes import add_graph
from rfd_deploy.inventory.importers.topology import ImportedTopology, folded, record, text_of
from rfd_deploy.inventory.importers.user_mappings import Meanings
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted


def read_node_link(document: MappingNode, file: str, meanings: Meanings) -> ImportedTopology:
    topology = ImportedTopology(file, "node-link JSON")
    if "edges" not in document and "links" not in document:
        hint = "export it in node-link form, as NetworkX's node_link_data does"
        topology.refuse(document.line, "it lists nodes, and no 'edges' or 'links'", hint)
    nodes = topology.maps(document, "nodes")
    edges = topology.maps(document, "edges" if "edges" in document else "links")
    if not any("id" in node for node in nodes):
        for position, node in enumerate(nodes):
            node["id"] = str(position)
    for item in (*nodes, *edges):
        for key in ("id", "source", "target"):
            # A tuple, such as a node of a grid graph.
            if isinstance(value := item.get(key), list):
                item[key] = "-".join(map(str, value))
            elif isinstance(value, str):
                item[key] = _whole(value)
    for edge in edges:
        edge["directed"] = text_of(document, "directed")
    names = add_graph(topology, nodes, edges, meanings)
    _add_demands(topology, folded(document.get("graph")).get("demands"), names)
    return topology


def _whole(node_id: str) -> str:
    """In JSON, 3.0 is the number 3."""
    return node_id.removesuffix(".0") if node_id.removesuffix(".0").isdigit() else node_id


def _add_demands(topology: ImportedTopology, matrix: object, names: dict[str, str]) -> None:
    if not isinstance(matrix, MappingNode):
        return
    for source, row in matrix.items():
        if not isinstance(row, MappingNode):
            message = f"the demands from {quoted(source)} must be a map"
            topology.refuse(matrix.lines[source], message, "map each target to an amount")
            continue
        for target, amount in row.items():
            ends = {
                "source": names.get(_whole(source), source),
                "target": names.get(_whole(target), target),
            }
            topology.demands.append(record(row.lines[target], {**ends, "amount": amount}))
