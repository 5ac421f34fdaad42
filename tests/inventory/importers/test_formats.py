import json
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import networkx as nx
import pytest
import topohub

from rfd_deploy.inventory.importers.convert import import_inventory
from tests.inventory.support import problem, write

G = 10**9
TOPOHUB = Path(topohub.__file__).parent / "data"


def imported(folder, text, **options):
    """With no suffix, as the content alone must tell the format."""
    return import_inventory(write(folder, text, "file"), default_capacity=G, **options)


@pytest.mark.parametrize(
    ("sample", "nodes", "links"),
    [
        ("containerlab/clos02.clab.yml", 14, 16),
        ("containerlab/25-link-vars-ip.clab.yml", 3, 4),
        ("gnpy/CORONET_CONUS_Topology.json", 75, 99),
        ("gnpy/meshTopologyExampleV2.json", 5, 6),
        ("topology-zoo/Geant2012.graphml", 40, 61),
        ("topology-zoo/Airtel.gml", 16, 37),
    ],
)
def test_reference_samples_give_their_known_counts(reference, sample, nodes, links):
    path = reference / "samples" / sample
    assert "--default-capacity" in problem(import_inventory, path).hint
    inventory = import_inventory(path, default_capacity=G).inventory
    assert (len(inventory.nodes), len(inventory.links)) == (nodes, links)
    assert not any(link.directed for link in inventory.links.values())


def test_the_graph_formats_agree(tmp_path):
    graph = nx.MultiGraph()
    graph.add_node("Zürich & co", Latitude=47.4, Longitude=8.5)
    graph.add_edge("Zürich & co", "b", LinkSpeedRaw=2.5e9, dist=12.5)
    graph.add_edge("Zürich & co", "b", capacity="40G")
    graph.add_edge("b", "c", capacity=7)
    gml, graphml, node_link = (
        imported(tmp_path, text)
        for text in (
            "\n".join(nx.generate_gml(graph)),
            "\n".join(nx.generate_graphml(graph)),
            json.dumps(nx.node_link_data(graph, edges="links")),
        )
    )
    assert gml.inventory == graphml.inventory == node_link.inventory
    assert [link.capacity for link in gml.inventory.links.values()] == [2.5 * G, 40 * G, G]
    assert gml.inventory.nodes["Zürich & co"].latitude == 47.4
    assert gml.default_capacity_links == {"b-c"}
    assert any("no unit" in note for note in gml.notes)


def test_repeated_and_missing_labels_get_distinct_names(tmp_path):
    labels = ["Paris", "Paris ", "Paris-2", "", "two\nlines"]
    nodes = "".join(f'node [ id {n} label "{label}" ]\n' for n, label in enumerate(labels))
    result = imported(tmp_path, f"graph [\n{nodes}edge [ source 0 target 1 ] ]")
    assert list(result.inventory.nodes) == ["Paris", "Paris-3", "Paris-2", "3", "two lines"]
    assert list(result.inventory.links) == ["Paris-Paris-3"]
    assert any("distinct: Paris-3" in note for note in result.notes)


def test_opposite_edges_become_one_link_with_the_worse_figures(tmp_path):
    graph = nx.DiGraph()
    graph.add_edge("a", "b", capacity="100G", metric=9)
    graph.add_edge("b", "a", capacity="40G", metric=10)
    graph.add_edge("b", "c")
    links = imported(tmp_path, "\n".join(nx.generate_graphml(graph))).inventory.links
    assert [(x.name, x.directed, x.capacity, x.metric) for x in links.values()] == [
        ("a-b", False, 40 * G, 10),
        ("b-c", True, G, 1),
    ]


def test_xml_declares_its_encoding(tmp_path):
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>'
    text += '<graphml><graph><node id="é"/></graph></graphml>'
    for encoding in ("latin-1", "utf-16", "utf-8-sig"):
        assert list(imported(tmp_path, text.encode(encoding)).inventory.nodes) == ["é"]


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY e "text">]', '[<!ENTITY e SYSTEM "{0}">]', 'SYSTEM "{0}"']
)
@pytest.mark.parametrize("use", ['<node id="x&e;"/>', '<node id="x"><data>&e;</data></node>'])
def test_xml_entities_are_neither_expanded_nor_fetched(tmp_path, doctype, use):
    other = write(tmp_path, '<!ENTITY e "text">', "other.dtd")
    text = f"<!DOCTYPE graphml {doctype.format(other)}><graphml><graph>{use}</graph></graphml>"
    assert "entities are not expanded" in problem(imported, tmp_path, text.encode("utf-16")).message


def test_containerlab_topologies_are_imported(tmp_path):
    text = """
        topology:
          nodes:
            no: {mgmt-ipv4: 192.0.2.1}
            r2:
          links:
            - endpoints: ["no:et-0/0/1:2", "r2:eth1"]
              ipv4: [10.0.0.0/31, 10.0.0.1/31]
            - endpoints: [{node: r2, interface: eth2, ipv6: "2001:db8::1/64"}, "no:eth2"]
            - endpoints: ["r2:eth3", "host:r2-eth3"]
            - endpoints: ["macvlan:enp0", "r2:eth4"]
            - {type: dummy, endpoint: {node: r2, interface: eth5}}
    """
    result = imported(tmp_path, text)
    assert result.inventory.nodes["no"].access.host == "192.0.2.1"
    assert [(x.a_port, x.a_address, x.b_address) for x in result.inventory.links.values()] == [
        ("et-0/0/1:2", "10.0.0.0", "10.0.0.1"),
        ("eth2", "2001:db8::1", None),
    ]
    assert result.notes[0].startswith("skipped 3 links")
    found = problem(imported, tmp_path, text.replace("r2:eth1", "r22:eth1"))
    assert (found.line, found.hint) == (6, "did you mean 'r2'?")


def gnpy(*lines):
    """Each line is the uids along it. A fibre's is its length, its unit and a tag."""
    elements = {}
    for uid in (uid for line in lines for uid in line):
        kind = {"roadm": "Roadm", "trx": "Transceiver", "amp": "Edfa"}.get(uid.split()[0], "Fiber")
        params = dict(zip(("length", "length_units"), uid.split(), strict=False))
        elements[uid] = {"uid": uid, "type": kind, "params": params}
    connections = [
        {"from_node": line[n], "to_node": line[n + 1]}
        for line in lines
        for n in range(len(line) - 1)
    ]
    return json.dumps({"elements": list(elements.values()), "connections": connections})


def test_gnpy_chains_collapse_and_pair_by_length(tmp_path):
    a, b = "roadm A", "roadm Å"
    text = gnpy(
        ["trx A", a, "trx A"],
        [a, "amp 1", "20.5 km", "amp 2", "500 m", b],
        [a, "80 km", b],
        [b, "80000 m", a],
        [b, "21 km", a],
        [b, "5 km", "trx far"],
        [a, "9 km", "amp dead-end"],
    )
    result = imported(tmp_path, text)
    assert [(x.name, x.length_km, x.directed) for x in result.inventory.links.values()] == [
        ("A-Å", 21, False),
        ("A-Å-2", 80, False),
        ("Å-far", 5, True),
    ]
    assert any("no path" in note and "amp dead-end" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (gnpy(["roadm A", "amp 1", "amp 2", "amp 1"]), "branches or joins"),
        (gnpy(["roadm A", "3 ft", "roadm B"]), "no known unit"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "no node's id"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", "duplicate node id"),
        ("graph [ node [ id 1 ]", "never closed"),
        ("graph [ " * 1000, "nested deeper"),
        ("<graphml><graph>", "not valid XML"),
        ('{"nodes": [], "links": 3}', "must be a list"),
        ('{"nodes": {"a": {}}}', "an inventory already"),
        ('{"name": "other"}', "not recognised"),
        ("topology:\n  nodes:\n    a:\n    a:", "duplicate key"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_files_are_refused_with_the_cause(tmp_path, text, words):
    assert words in problem(imported, tmp_path, text).message


def test_topohub_demands_come_on_request():
    path = TOPOHUB / "sndlib/abilene.json"
    plain = import_inventory(path, default_capacity=G)
    assert not plain.inventory.services
    assert any("skipped 132 demands" in note for note in plain.notes)
    inventory = import_inventory(path, default_capacity=G, demand_unit=1000).inventory
    assert replace(inventory, services={}) == plain.inventory
    source = json.loads(path.read_bytes())
    ids = {node["name"]: str(node["id"]) for node in source["nodes"]}
    demands = source["graph"]["demands"]
    assert len(inventory.services) == 66
    for service in inventory.services.values():
        one, other = ids[service.source], ids[service.target]
        assert service.bandwidth == 1000 * max(demands[one][other], demands[other][one])


def test_topohub_positions_and_lengths_are_imported():
    path = TOPOHUB / "sndlib/polska.json"
    polska = import_inventory(path, default_capacity=G, metric_from_length=True).inventory
    assert (polska.nodes["Gdansk"].latitude, polska.nodes["Gdansk"].longitude) == (54.2, 18.6)
    link = polska.links["Gdansk-Warsaw"]
    assert (link.length_km, link.metric) == (Decimal("273.93"), 274)
    drawn = import_inventory(TOPOHUB / "sndlib/atlanta.json", default_capacity=G).inventory
    assert all(node.latitude is None for node in drawn.nodes.values())


def test_edge_attributes_that_are_skipped_or_repeated_are_reported(tmp_path):
    graph = nx.cycle_graph(3)
    for key, value in {"name": "core", "srlg": "duct", "weight": 7, "dist": 1}.items():
        nx.set_edge_attributes(graph, value, key)
    result = imported(tmp_path, "\n".join(nx.generate_graphml(graph)))
    assert list(result.inventory.links) == ["core", "core-2", "core-3"]
    assert "skipped 1 attribute of edges: 'weight'" in result.notes
    assert result.inventory.links["core"].srlgs == ("duct",)


def test_json_with_its_edges_in_another_form_is_not_taken_for_bare_nodes(tmp_path):
    text = json.dumps(nx.adjacency_data(nx.cycle_graph(3)))
    assert "no 'edges' or 'links'" in problem(imported, tmp_path, text).message
