"""Ordinary files that are easy to misread, each with its right result."""

from decimal import Decimal

import pytest

from tests.inventory.importers.support import CASES, G, imported, links, refusal
from tests.inventory.support import write


def case(*names, **options):
    return imported(*(CASES / name for name in names), **options)


def counts(result):
    inventory = result.inventory
    return len(inventory.nodes), len(inventory.links), len(inventory.services)


def test_a_customers_circuit_is_a_service():
    assert counts(case("chain-links.csv", "customer-circuits.csv")) == (3, 2, 1)


@pytest.mark.parametrize(
    "header",
    [
        "Circuit,A end,Z end,Bandwidth",
        "Name,A end,Z end,Bandwidth",
        "Name,A,B,Bandwidth",
        "Name,Site A,Site B,Rate",
        "Circuit ID,From,To,Capacity",
        "Order,Site A,Site B,Speed",
        "Name,A end,Z end,Bandwidth,Latency",
    ],
)
def test_a_table_that_may_list_circuits_is_asked_about(tmp_path, header):
    other = write(tmp_path, f"{header}\nbank-1,north,south,10G\n", "export.csv")
    assert "--links or --services" in refusal(imported, CASES / "chain-links.csv", other)
    assert counts(case("chain-links.csv", services=other)) == (3, 2, 1)
    assert counts(imported(CASES / "chain-links.csv", other, links=other)) == (3, 3, 0)


def test_a_slash_between_groups_is_asked_about():
    assert "--map D1/D2=D1,D2" in refusal(case, "srlg-slash.csv")
    for meanings, groups in [
        ({"D1/D2": "D1,D2"}, ("D1", "D2")),
        ({"/": ","}, ("D1", "D2")),
        ({"D1/D2": "D1/D2"}, ("D1/D2",)),
    ]:
        assert links(case("srlg-slash.csv", meanings=meanings), "srlgs")["l1"] == groups


def test_groups_may_stand_in_several_columns():
    result = case("srlg-numbered-columns.csv")
    assert links(result, "srlgs") == {"a-b": ("101", "102"), "b-c": ("102",)}


def test_units_may_have_a_column_of_their_own():
    lengths = links(case("length-unit-column.csv"), "length_km").values()
    assert list(lengths) == [12, Decimal("0.3"), Decimal("80.4672")]


@pytest.mark.parametrize(
    ("name", "drained", "named"),
    [
        ("status-column.csv", {"l1": False, "l2": False}, ["l3"]),
        ("netbox-cables-view.csv", {"W-001": False, "W-003": True}, ["W-002", "W-003"]),
        ("netbox-cables-export.csv", {"W-001": False, "W-003": True}, ["W-002", "W-003"]),
        ("netbox-circuits.csv", {"C-100": False}, ["C-101", "C-102"]),
    ],
)
def test_rows_that_are_not_live_are_left_out_or_drained_by_name(name, drained, named):
    result = case(name)
    assert links(result, "drained") == drained
    assert all(f"{link} (" in " ".join(result.notes) for link in named)


def test_netbox_gives_devices_ports_rates_and_lengths():
    fields = ("a", "b", "a_port", "b_port", "length_km")
    export = links(case("netbox-cables-export.csv"), *fields)
    assert export["W-003"] == ("pe2", "pe3", "et-0/0/2", "et-0/0/2", Decimal("0.03048"))
    assert list(links(case("netbox-cables-bulk.csv"), *fields).values()) == [
        ("pe1", "pe2", "et-0/0/1", "et-0/0/1", 12),
        ("pe1", "pe3", "et-0/0/2", "et-0/0/1", Decimal("0.03")),
    ]
    assert links(case("netbox-circuit-ends.csv"), *fields) == {
        "C-1": ("pe1", "pe2", "et-0/0/1", "et-0/0/1", None)
    }
    assert links(case("netbox-circuits.csv"), "capacity", "length_km") == {"C-100": (10 * G, 120)}
    node = case("netbox-devices.csv").inventory.nodes["pe1"]
    assert (node.access.host, node.platform) == ("192.0.2.1", "junos")


def test_transport_signals_have_their_rates_and_a_round_trip_is_halved():
    assert list(links(case("sdh-otn-rates.csv"), "capacity", "delay_ms").values()) == [
        (9_953_280_000, 5),
        (100 * G, 2),
        (200 * G, 1.5),
        (9_953_280_000, 1.5),
    ]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gnpy-links-sheet.csv", (3, 2, 0)),
        ("gnpy-nodes-sheet.csv", (1, 0, 0)),
        ("lldp-neighbours.csv", (2, 1, 0)),
        ("netbox-cables-bulk.csv", (3, 2, 0)),
        ("register.xlsx", (10, 16, 4)),
        ("yed-drawing.graphml", (3, 3, 0)),
    ],
)
def test_a_file_gives_its_counts(name, expected):
    result = case(name)
    assert counts(result) == expected
    assert not any(links(result, "directed").values())


def test_figures_are_read_as_stored():
    register = case("register.xlsx").inventory
    assert register.links["FB-0015"].length_km == 1150
    assert register.services["GRID-CBG-NCL"].bandwidth == 0.4 * G
    assert case("gnpy-nodes-sheet.csv").inventory.nodes["north"].latitude == 52
    assert list(links(case("yed-drawing.graphml"), "capacity").values()) == [100 * G, G, G]


def test_a_junction_gets_estimated_lengths_and_labels_give_rates():
    result = case("junction.gml", metric_from_length=True, default_capacity=None)
    assert list(links(result, "capacity", "metric", "known_delay").values()) == [
        (9_953_280_000, 445, Decimal("2.224")),
        (2.5 * G, 222, None),
        (20 * G, 222, None),
    ]
    assert any(note.startswith("estimated the length of 2 links") for note in result.notes)
    assert result.inventory.nodes["None"].latitude is None


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("links-outdented.clab.yml", "'links' stands outside 'topology'"),
        ("netlab-map.yml", "netlab create"),
        ("netlab-topology.yml", "netlab create"),
    ],
)
def test_a_file_is_refused_with_the_cause(name, said):
    assert said in refusal(case, name)
