"""SNDlib, drawings, estimated lengths, formats that are not read, and third-party samples."""

import pytest

from rfd_deploy.inventory.document import inventory_document
from rfd_deploy.inventory.geography import estimate_positions
from tests.inventory.importers.support import CASES, G, imported, links, refusal, tables
from tests.inventory.support import write
from tests.support import planned


def edited(folder, name, old, new):
    text = (CASES / name).read_text()
    assert old in text
    return write(folder, text.replace(old, new, 1), "file")


def test_sndlibs_two_forms_agree():
    text, xml = (imported(CASES / f"sndlib.{end}", demand_unit=10**6) for end in ("txt", "xml"))
    assert text.inventory == xml.inventory
    assert links(text, "capacity") == {"L1": 9.92 * G, "L2": G, "L3": G}
    assert text.inventory.nodes["east"].latitude == 50
    assert [service.bandwidth for service in text.inventory.services.values()] == [0.2 * G]
    assert not imported(CASES / "sndlib.txt").inventory.services


def test_sndlibs_opposite_links_are_one(tmp_path):
    text = "NODES (\nx\ny\n)\nLINKS (\nL1 ( x y ) 0 0 0 0 ( )\nL2 ( y x ) 0 0 0 0 ( )\n)\n"
    assert links(imported(write(tmp_path, text, "file")), "directed") == {"L1": False}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("( north east )", "( north )", ":12: 'L2 ( north )"),
        ("LINKS", "LINK", "no section 'LINK'"),
        ("  )\n)\n", "", "never closed"),
    ],
)
def test_broken_sndlib_is_refused(tmp_path, old, new, said):
    assert said in refusal(imported, edited(tmp_path, "sndlib.txt", old, new))


@pytest.mark.parametrize(
    ("arrows", "link"),
    [
        ('source="none" target="standard"', ("north", True)),
        ('source="standard" target="none"', ("east", True)),
        ('source="standard" target="standard"', ("north", False)),
    ],
)
def test_only_a_single_arrowhead_makes_a_one_way_link(tmp_path, arrows, link):
    path = edited(tmp_path, "yed-drawing.graphml", 'source="none" target="none"', arrows)
    assert next(iter(links(imported(path), "a", "directed").values())) == link


def test_a_line_to_a_groups_box_is_refused(tmp_path):
    path = edited(tmp_path, "yed-drawing.graphml", 'target="n0::n0"', 'target="n0"')
    assert "the box of the group 'North region'" in refusal(imported, path)


def test_yeds_gml_is_read_like_its_graphml(tmp_path):
    text = """
        Creator "yFiles"
        graph [ directed 1 node [ id 0 label "box" isGroup 1 ] node [ id 1 ] node [ id 2 ]
          edge [ source 1 target 2 label "10G" graphics [ fill "#000000" ] ]
          edge [ source 1 target 2 label "Planned" graphics [ targetArrow "standard" ] ] ]
    """
    result = imported(write(tmp_path, text, "file"))
    assert list(result.inventory.nodes) == ["1", "2"]
    found = links(result, "capacity", "directed", "drained")
    assert list(found.values()) == [(10 * G, False, False), (G, True, True)]


def test_a_dashed_line_is_pointed_out(tmp_path):
    text = """<graphml xmlns:y="y"><graph><node id="p"/><node id="q"/><edge source="p" target="q">
        <data key="d"><y:Edge><y:LineStyle type="dashed"/></y:Edge></data></edge>
        </graph></graphml>"""
    assert "took 1 dashed line as live" in imported(write(tmp_path, text, "file")).notes[0]


def test_positions_are_estimated_along_chains_and_across_the_date_line():
    chain = [("a", "p"), ("p", "q"), ("q", "b"), ("lost", "apart")]
    found = estimate_positions({"a": (0, 177), "b": (0, -177)}, chain)
    assert found.keys() == {"p", "q"}
    assert (found["p"][1], found["q"][1]) == pytest.approx((179, -179), abs=0.01)


def test_every_link_gets_a_length_when_metrics_need_one(tmp_path):
    text = "Link,A end,Z end,Length,Latency\nl1,x,y,100,\nl2,y,z,,2\nl3,z,x,,\nl4,x,w,300,"
    result = tables(tmp_path, text, metric_from_length=True)
    assert list(links(result, "metric", "length_assumed", "known_delay").values()) == [
        (100, False, 0.5),
        (400, True, 2),
        (300, True, None),
        (300, False, 1.5),
    ]
    assert not any("counts hops" in note for note in result.notes)
    assert any("counts hops" in note for note in tables(tmp_path, text).notes)
    assert "no length is known" in refusal(tables, tmp_path, "a,b\nx,y", metric_from_length=True)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("links: [r1-r2]", "netlab"),
        ("nodes: {r1: {device: eos}}", "netlab"),
        ("nodes:\n  r1:\n  r2:\nlinks:\n- r1:\n  r2:", "netlab"),
        ("nodes:\n- name: r1\nlinks:\n- interfaces: [r1]", "netlab"),
        ('{"ietf-network:networks": {"network": []}}', "RFC 8345"),
        ('<networks xmlns="urn:ietf:params:xml:ns:yang:ietf-network"/>', "RFC 8345"),
        ("INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tname\nA\tB\tx", "pyNTM"),
        ("graph core {\n a -- b\n}", "Graphviz"),
        ('<mxfile host="x"/>', "draw.io"),
        ("<html><table/></html>", "HTML"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_name(tmp_path, text, name):
    assert name in refusal(imported, write(tmp_path, text, "file"))


@pytest.mark.parametrize("place", ["    links:", "      links:", "  link:"])
def test_misplaced_containerlab_links_are_refused(tmp_path, place):
    text = f"topology:\n  nodes:\n    r1:\n{place}\n      - endpoints: [r1:e1, r1:e2]"
    assert "links belong under 'links'" in refusal(imported, write(tmp_path, text, "file"))


@pytest.mark.parametrize(
    ("samples", "counts"),
    [
        ("gnpy/CORONET_Global_Topology.xlsx", (100, 136)),
        ("gnpy/CORONET_Global_Topology-*.csv", (100, 136)),
        ("sndlib/polska.txt", (12, 18)),
        ("sndlib/polska.xml", (12, 18)),
        ("topology-zoo/Cogentco.graphml", (197, 245)),
        ("topology-zoo/Uunet.graphml", (49, 84)),
        ("yed/small_internet.graphml", (15, 18)),
    ],
)
def test_reference_samples_give_their_known_counts(reference, samples, counts):
    result = imported(*(reference / "samples").glob(samples))
    assert (len(result.inventory.nodes), len(result.inventory.links)) == counts
    assert sum(links(result, "directed").values()) == ("yed" in samples)
    if "Uunet" in samples:
        assert list(links(result, "capacity").values()).count(45 * 10**6) == 77
    if "sndlib" in samples:
        assert (
            len(imported(reference / "samples" / samples, demand_unit=1).inventory.services) == 66
        )


@pytest.mark.parametrize(("sample", "name"), [("*.json", "RFC 8345"), ("*.yml", "netlab")])
def test_reference_samples_of_other_formats_are_named(reference, sample, name):
    assert name in refusal(imported, *(reference / "samples/other").glob(sample))


def test_gnpys_workbook_gives_the_network_of_its_json(reference):
    stem = reference / "samples/gnpy/meshTopologyExampleV2"
    book, twin = (imported(stem.with_suffix(end)).inventory for end in (".xls", ".json"))
    assert book == twin
    assert sum(link.length_km for link in book.links.values()) == 590


@pytest.mark.slow
def test_london_to_frankfurt_stays_in_europe(reference):
    path = reference / "samples/topology-zoo/Cogentco.graphml"
    inventory = imported(path, metric_from_length=True).inventory
    service = {"name": "s", "source": "London", "target": "Frankfurt", "bandwidth": "1M"}
    plan = planned(inventory_document(inventory) | {"services": [service]})
    passed = [inventory.nodes[arc.head] for arc in plan.routing.protected["s"].route.arcs]
    assert min(node.longitude for node in passed if node.longitude is not None) > -15
