"""What could change the network is understood or asked about, and the answer is taken."""

import re
import shlex
from decimal import Decimal

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.rates import rate_in_label, read_rate
from rfd_deploy.inventory.importers.tables import grid
from tests.inventory.importers.support import G, links, refusal, tables


def register(headings, *cells):
    rows = (f"l{n},x{n},y{n},10G,{cell}" for n, cell in enumerate(cells, 1))
    return "\n".join([f"Link,A end,Z end,Capacity,{headings}", *rows])


@pytest.mark.parametrize(
    ("headings", "cells", "groups"),
    [
        ("Shared risk", '"a, b; c|d"', ("a", "b", "c", "d")),
        ("SRLG(s)", "D-1.2_x", ("D-1.2_x",)),
        ("SRLG #1,SRLG #2,SRLG #3", "1,,3", ("1", "3")),
        ("SRLG 1,SRLG 2", "101,102.0", ("101", "102")),
        ("SRLG 1,SRLG 2", "7.0,7.1", ("7.0", "7.1")),
        ("SRLG,SRLG", "1,2", ("1", "2")),
        ("SRLG IDs,Duct,Conduit ID", "1,Duct 7,none", ("1", "Duct 7")),
        ("Shared Risk Link Group", '"one\ntwo"', ("one", "two")),
        ("cf_srlgs", "\"['a', 'b']\"", ("a", "b")),
    ],
)
def test_groups_are_understood(tmp_path, headings, cells, groups):
    assert links(tables(tmp_path, register(headings, cells)), "srlgs") == {"l1": groups}


def test_groups_with_similar_names_are_pointed_out(tmp_path):
    notes = tables(tmp_path, register("SRLG", "Duct 1", "Duct-01", "Duct 10")).notes
    assert notes[-2].endswith("that they are two: 'Duct 1' and 'Duct-01'")


def test_groups_may_have_a_table_of_their_own(tmp_path):
    network = register("SRLG", "own", "")
    result = tables(tmp_path, network, 'Duct,Links\nM4,"l1, l2"\nA1,l2')
    assert links(result, "srlgs") == {"l1": ("own", "M4"), "l2": ("M4", "A1")}
    assert "row 2: no link 'l7'" in refusal(tables, tmp_path, network, "Duct,Link\nM4,l7")


QUESTIONS = {
    "plus": (register("SRLG", "D1+D2"), "one shared-risk group or several"),
    "ampersand": (register("SRLG", "D1 & D2"), "one shared-risk group or several"),
    "and": (register("SRLG", "east and west"), "one shared-risk group or several"),
    "spaces": (register("SRLG", "101 102"), "one shared-risk group or several"),
    "known word": (register("SRLG", "east west", "east"), "one shared-risk group or several"),
    "float": (register("SRLG 1,SRLG 2", "101.1,102.0", "102,"), "may be the group '102'"),
    "exponent": (register("SRLG", "1.02E+02"), "may be the group '102'"),
    "no group yet": (register("SRLG", "TBD"), "does not name a shared-risk group"),
    "failed lookup": (register("SRLG", "#N/A"), "holds the error #N/A"),
    "risk heading": (register("Shares duct with", "l2", ""), "'Shares duct with' is not underst"),
    "shared cable": (register("Cable ID", "K1", "K1"), "2 links share its value 'K1'"),
    "tags": (register("Tags", '"core,srlg-7"'), "names shared-risk groups"),
    "status": (register("Status", "Active", "Dark"), "row 3, column 'Status': 'Dark' is not a k"),
    "empty status": (register("Status", "Active", ""), "the status is empty"),
    "status heading": (register("Build status", "Active"), "'Build status' is not understood"),
    "status values": (register("Phase", "Live", "Planned"), "holds the status 'Planned'"),
    "status remark": (register("Notes", "", "Decommissioned"), "holds the status"),
    "longer remark": (register("Description", "ceased in 2021", ""), "holds the status"),
    "caption": (register("Owner", "us") + "\nPlanned links\nl9,p,q,1G", "no live links"),
    "customers": (register("Type", "Backbone", "Customer"), "'Customer' suggests a service"),
    "free capacity": (register("Free capacity", "5G"), "each mean 'capacity'"),
    "rates": ("Link,A end,Z end,Service type\nl1,x,y,STM-16", "it holds rates"),
    "no unit": ("Link,A end,Z end,Capacity\nl1,x,y,100", "'100' has no unit"),
    "spelling": ("Link,A end,Z end\nl1,x,Bonn\nl2,y,BONN", "another spelling"),
    "one pair both ways": ("from,to\nx,y\ny,x\ny,z\nz,w\nw,x", "in both directions"),
    "mirrored names": ("Link,from,to\nX-Y,x,y\nY-X,y,x", "in both directions"),
    "hyphen": ("Link,A end,Z end\nl1,x,New York\nl2,y,New-York", "another spelling"),
    "foreign heading": (register("Zustand", "Active"), "'Zustand' is not understood"),
    "foreign risk": (register("Tranchée", "T1"), "'Tranchée' is not understood"),
    "foreign value": (register("Bemerkung", "", "Geplant für 2027"), "holds the status"),
    "foreign caption": (register("Owner", "us") + "\nStillgelegt\nl9,p,q,1G", "no live links"),
    "planned remark": (register("Notes", "", "PLANNED Q3"), "holds the status"),
    "status in a name": ("Link,A end,Z end\nl1,x,y\nl2 (ceased),y,z", "seems to give a status"),
    "risk remark": (register("Notes", "", "same duct as l1"), "speaks of a shared risk"),
    "plain status": (register("Phase", "On order", ""), "holds the status 'On order'"),
    "some live": (register("Stage", "Live", "Live", "Survey"), "only some of its rows are 'Live'"),
    "some customers": (register("Length,Customer", "5,", "5,Bank"), "names a customer"),
    "product": (register("Product", "Dark fibre", "E-Line"), "'E-Line' suggests a service"),
    "cable system": (register("Cable system", "TAT-14", "TAT-14"), "2 links share its value"),
    "arrow": (register("Duct", "D1>D2", "D2"), "one shared-risk group or several"),
    "via": (register("Via", "", "x1"), "runs through 'x1'"),
    "dates": (register("Cease date", "", "2023-01-31"), "it holds dates"),
    "not lit": (register("Lit?", "Y", "N"), "says no of some rows"),
    "end to be decided": ("Link,A end,Z end\nl1,x,y\nl2,y,TBD", "only a placeholder"),
    "unit in the title": ("Lengths in miles\n" + register("Length", "5"), "says 'in miles'"),
    "both ways": ("from,to,capacity\nx,y,1G\ny,x,1G\ny,z,1G\nz,y,1G", "in both directions"),
}


def suggested(message):
    option = shlex.split(re.search(r"--map ('[^']*'|[^\s;]*[^\s;,])", message)[1])[0]
    typed, _, meaning = option.rpartition("=")
    return {typed: meaning}


@pytest.mark.parametrize(
    ("text", "field", "values"),
    [
        (register("Shares duct with", "l2", "", ""), "srlgs", [("with-l1",), ("with-l1",), ()]),
        (register("Duct 7", "x", ""), "srlgs", [("Duct 7",), ()]),
        (register("Bidirectional", "yes", "no"), "directed", [False, True]),
        (register("Direction", "both", "one-way"), "directed", [False, True]),
        (register("Disconnected?", "no", "yes"), "a", ["x1"]),
        (register("Live now", "no", "yes"), "a", ["x2"]),
        (register("Measured RTT (ms)", "8"), "delay_ms", [4]),
        (register("Length,Einheit", "2000,Meter"), "length_km", [2]),
        ("All in metres\n" + register("Length", "2000"), "length_km", [2]),
    ],
)
def test_a_suggested_answer_gives_the_network_that_the_table_means(tmp_path, text, field, values):
    result = tables(tmp_path, text, meanings=suggested(refusal(tables, tmp_path, text)))
    assert list(links(result, field).values()) == values


@pytest.mark.parametrize(
    "text",
    [
        "A end,Z end,Bandwidth\nx,y,10G",
        "Circuit,A end,Z end,Bandwidth,Protection\nc1,x,y,10G,1+1",
        register("Unit", "Core"),
        register("Role,Team", "Active,Design", "Standby,Field"),
        register("Notes", "planned upgrade to 400G"),
        register("Diverse from", "l2", "l1"),
    ],
)
def test_an_ordinary_table_of_links_raises_no_question(tmp_path, text):
    assert set(links(tables(tmp_path, text), "capacity").values()) == {10 * G}


def test_the_same_headings_may_list_another_region_or_the_customers(tmp_path):
    head = "Name,A end,Z end,Capacity\n"
    north = head + "f1,x,y,100G\nf2,y,z,100G"
    assert len(tables(tmp_path, north, head + "f3,z,w,100G").inventory.links) == 3
    assert "t1.csv:1: this table may" in refusal(tables, tmp_path, north, head + "bank,x,z,10G")


@pytest.mark.parametrize(("heading", "cell"), [("Protection", "node"), ("Priority", "1")])
def test_a_key_of_services_outweighs_a_rate_called_capacity(tmp_path, heading, cell):
    text = f"Name,A end,Z end,Capacity,{heading}\ns,x,y,1G,{cell}"
    assert list(tables(tmp_path, text).inventory.services) == ["s"]
    assert "--links or" in refusal(tables, tmp_path, f"Name,A end,Z end,{heading}\ns,x,y,{cell}")


@pytest.mark.parametrize(
    "other", ["Duct,From,To,Length\nD1,x1,z,4", "Circuit,From,To,Bandwidth,Cost\nc,x1,z,1G,900"]
)
def test_ducts_and_priced_circuits_are_not_taken_for_more_links(tmp_path, other):
    assert "t1.csv:1: this table may" in refusal(tables, tmp_path, register("Owner", "us"), other)


@pytest.mark.parametrize("doubt", QUESTIONS)
def test_a_doubt_is_a_question_whose_suggested_answer_works(tmp_path, doubt):
    text, said = QUESTIONS[doubt]
    message = refusal(tables, tmp_path, text)
    assert said in message
    assert "\n" not in message
    meanings = suggested(message) | {"Survey": "ignore"}  # which would be asked next
    assert tables(tmp_path, text, meanings=meanings).inventory.links


@pytest.mark.parametrize(
    ("headings", "cells", "meanings", "drained"),
    [
        ("State", ["IN-SERVICE", "Maintenance", "ceased"], {}, {"l1": False, "l2": True}),
        ("In service", ["Yes", "No"], {}, {"l1": False}),
        ("Decommissioned", ["", "x"], {}, {"l1": False}),
        ("Admin status,Oper status", ["up,up", "up,down"], {}, {"l1": False, "l2": True}),
        ("Status", ["", ""], {}, {"l1": False, "l2": False}),
        ("Status", ["1", "2", "3"], {"1": "active", "2": "drained", "3": "ignore"}, None),
        (
            "Zustand",
            ["A", "W", "S"],
            {"Zustand": "status", "A": "up", "W": "down", "S": "skip"},
            None,
        ),
    ],
)
def test_statuses_are_understood(tmp_path, headings, cells, meanings, drained):
    result = tables(tmp_path, register(headings, *cells), meanings=meanings)
    assert links(result, "drained") == (drained or {"l1": False, "l2": True})


def test_what_is_said_of_a_status_holds_for_no_other_cell(tmp_path):
    text = register("Status,SRLG,Metric", "1,3,3", "3,1,1")
    result = tables(tmp_path, text, meanings={"1": "active", "3": "ignore"})
    assert links(result, "srlgs", "metric") == {"l1": (("3",), 3)}


def test_a_row_that_is_left_out_may_be_unfinished(tmp_path):
    text = register("Status", "Active") + "\nl2,x1,,TBD,Planned"
    assert list(tables(tmp_path, text).inventory.links) == ["l1"]


def test_a_node_that_is_left_out_takes_its_links_along(tmp_path):
    nodes = "Site,Status\nx1,Active\nx2,Retired\ny1,Offline"
    result = tables(tmp_path, register("Owner", "", ""), nodes)
    assert {n: node.drained for n, node in result.inventory.nodes.items()} == {
        "x1": False,
        "y1": True,
    }
    assert "t0.csv: left out 1 link: l2 (x2 is left out)" in result.notes


def test_a_remark_about_a_risk_is_pointed_out(tmp_path):
    notes = tables(tmp_path, register("Notes", "", "shared with another carrier")).notes
    assert "about a status or a shared risk: row 3" in notes[0]


@pytest.mark.parametrize(
    ("headings", "cells", "km"),
    [
        ("Length,Unit", "300,m", "0.3"),
        ("Unit,Length", "m,300", "0.3"),
        ("Distance,UoM", "10,Miles", "16.09344"),
        ("Length (ft)", "10000", "3.048"),
        ("Route miles", "1", "1.609344"),
        ("FiberLength_m", "300", "0.3"),
        ("Strecke (m)", "300", "0.3"),
    ],
)
def test_lengths_are_read_in_their_unit(tmp_path, headings, cells, km):
    result = tables(tmp_path, register(headings, cells), meanings={"Strecke": "length_km"})
    assert links(result, "length_km") == {"l1": Decimal(km)}


@pytest.mark.parametrize(
    ("headings", "cells", "said"),
    [
        ("Length,Length unit", "300,", "no unit in its row"),
        ("Length (km),Length unit", "300,m", "two units"),
        ("Length,Length unit", "300 km,m", "two units"),
        ("Length,Measure", "300,m", "holds units of length"),
        ("Length,Latency,Owner,Unit", "3,1,us,m", "'Unit' is not understood"),
    ],
)
def test_a_doubtful_unit_is_refused(tmp_path, headings, cells, said):
    assert said in refusal(tables, tmp_path, register(headings, cells))


def test_a_rate_may_have_spaces_between_thousands(tmp_path):
    assert links(tables(tmp_path, "a,b,Mbps\nx,y,10\u00a0000"), "capacity") == {"x-y": 10 * G}


def test_a_rate_may_have_a_column_of_units(tmp_path):
    text = "Link,A end,Z end,Speed,Speed unit\nl1,x,y,400,Mbps\nl2,y,z,2x10,Gbps"
    assert links(tables(tmp_path, text), "capacity") == {"l1": 0.4 * G, "l2": 20 * G}


def test_headings_may_take_two_rows(tmp_path):
    text = "Link,A end,,Z end,,Capacity\n,Site,Port,Site,Port,Gbps\nl1,x,e1,y,e2,10"
    found = links(tables(tmp_path, text), "a", "a_port", "b", "b_port", "capacity")
    assert found == {"l1": ("x", "e1", "y", "e2", 10 * G)}


def test_a_first_row_that_reads_like_headings_is_still_a_link(tmp_path):
    assert list(tables(tmp_path, "A end,Z end,Owner\na,b,Live").inventory.links) == ["a-b"]


def test_foreign_headings_are_explained_without_editing_the_file(tmp_path):
    text = "Strecke;Von;Nach;Kapazität (Gbit/s);Trasse\ns1;Köln;Bonn;2,5;Rhein"
    assert "none of 'Strecke', 'Von'" in refusal(tables, tmp_path, text)
    meanings = {"von": "a", "Nach": "Z end", "Kapazität": "capacity", "Trasse": "srlgs", "x": "y"}
    result = tables(tmp_path, text, meanings=meanings)
    assert links(result, "capacity", "srlgs") == {"Köln-Bonn": (2.5 * G, ("Rhein",))}
    assert "--map 'x' matched nothing" in result.notes
    assert "no heading of" in refusal(
        tables, tmp_path, text, meanings=meanings | {"Trasse": "slrg"}
    )


@pytest.mark.parametrize(
    ("texts", "said"),
    [
        (["Link,A end,Z end\nl,x,y\nl,y,z"], "row 3: link 'l': the name is already used (row 2)"),
        (["Link,A end,Z end\nl,x,y", "Service,From,To,Rate\ns,x,berlin,1G"], "a table of links"),
        (["Link,A end,Z end\nl,x,y", "Service,From,To\ns,x,y"], "add a column 'bandwidth'"),
        (["Link,A end,Z end,SRLG\nl,x,y,D1\n,,,D2"], "row 3, column 'A end': the cell is empty"),
        (["Link,Site A,Device A,Site B,Device B\nl,Bonn,pe1,Ulm,p\nk,Kiel,pe1,Ulm,p"], "'Kiel'"),
    ],
)
def test_errors_speak_of_rows_and_columns(tmp_path, texts, said):
    assert said in refusal(tables, tmp_path, *texts)


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("stm 1", 155_520_000),
        ("OC-48c", 2_488_320_000),
        ("OC192/STM64", 9_953_280_000),
        ("OTU2e", 10 * G),
        ("OTUC4", 400 * G),
        ("4 × 10GE", 40 * G),
        ("100Gx2", 200 * G),
        ("2x100G + 10G", 210 * G),
        ("100GBASE-LR4", 100 * G),
        ("1e+3M", G),
    ],
)
def test_a_carriers_rate_is_understood(text, bits):
    assert read_rate(text) == bits


@pytest.mark.parametrize("text", ["STM-5", "1+1", "Nx10G", "10G/100G", "OC-3/STM-4", "2x", "x"])
def test_a_doubtful_rate_is_refused(text):
    with pytest.raises(InputError):
        read_rate(text, "Gbps")


def test_a_label_gives_a_rate_only_if_it_states_exactly_one():
    assert rate_in_label("45 Mbps DS-3") == 45_000_000
    assert rate_in_label("Lit fibre (10 Gbps)") == 10 * G
    for label in ("1-10Gbps", "< 10 Gbps", "N*10Gbit/s", "34/45 Mbit/s", "10G, 1G", "500 m", "e1"):
        assert rate_in_label(label) is None


@pytest.mark.parametrize("top", ["", "a,b,capacity\nx,y,1G\n"])
def test_a_row_past_the_limit_is_refused(tmp_path, top):
    assert "limit of 16,384 columns" in refusal(tables, tmp_path, top + "," * 5_000_000)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS"])
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(grid, limit, 300)
    assert "limit of 300" in refusal(tables, tmp_path, "a,b,capacity\n" + "x,y,1G\n" * 300)
