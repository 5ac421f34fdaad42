from decimal import Decimal

import pytest

from rfd_deploy.inventory.importers.convert import import_inventory
from tests.inventory.support import problem, write

LINKS = """\
name,a,b,capacity,length_km,srlgs
one,Zürich,NO,2.5G,1360.5,"duct,alps"
two,NO,010,100G,1.234,
"""
ROWS = LINKS.split("\n", 1)[1]
GERMAN = """\
Link;A end;Z end;Capacity (Gbit/s);Length [km];SRLG
one;Zürich;NO;2,5;1.360,5;"duct; alps"
two;NO;="010";100;1,234;-
"""

SAVED = {
    "excel unicode": LINKS.replace(",", "\t").replace("t\talps", "t,alps").encode("utf-16"),
    "decomposed": LINKS.replace("ü", "u\u0308"),
    "german": GERMAN,
    "separator line": "sep=;\n" + GERMAN,
    "title and total": f"Backbone links,,\n\n{LINKS},,,\n# retired,x,y,1G\nTotal,,,102.5G\n",
    "header twice": LINKS.replace("two", LINKS.split("\n")[0] + "\ntwo"),
    "padded": "".join(f" {row.replace(',N', ' , N')},,\r\n" for row in LINKS.splitlines()),
    "other headings": "ID,From,To,Speed,Distance,SRLGs,Owner\n" + ROWS,
    "units row": LINKS.replace("srlgs\n", "srlgs\n,,,Gbps,km,\n").replace("G,", ","),
    "metres": LINKS.replace("_km", "（m）").replace("1360.5", "1360500").replace("1.234", "1234"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    clean = import_inventory(write(tmp_path, LINKS, "t.csv")).inventory
    assert list(clean.nodes) == ["Zürich", "NO", "010"]
    assert clean.links["one"].srlgs == ("duct", "alps")
    assert clean.links["two"].length_km == Decimal("1.234")
    assert import_inventory(write(tmp_path, SAVED[form], "t.csv")).inventory == clean


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("a,b,capacity\nx,y,100", 2, "no unit"),
        ("a,b,capacity\nx,y,1G\nx,z,", 3, "--default-capacity"),
        ("a,b,capacity\nx,y,2,5G", 2, "4 cells"),
        ("a;b;capacity;length\nx;y;1G;1.250", 2, "ambiguous"),
        ("a,b,capacity,length (yd)\nx,y,1G,12", 2, "'yd' is not a unit"),
        ("a,b,capacity\nx,y,1G\nx,Y,1G", 3, "another spelling"),
        ("a,b,capacity\nx,,1G", 2, "row 2, column 'b': the cell is empty"),
        ("a,b,speed,bandwidth\nx,y,1G,2G", 1, "each mean 'capacity'"),
        ('a,b,capacity,note\nx,y,1G,"oops\ny,z,1G,\n', 2, "quote is not closed"),
        ("a,b,capacity\nx,y,1G\n\nsource,target,bandwidth\nx,y,1G", 4, "second table"),
        ("a,b,10G\nb,c,10G", None, "not recognised"),
        ("a,b,capacity\n", None, "nothing to import"),
        ("a,b,capacity\nZürich,y,1G".encode("cp1252"), 2, "--encoding cp1252"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, line, words):
    found = problem(import_inventory, write(tmp_path, text, "t.csv"))
    assert found.line == line
    assert words in str(found)


def test_a_code_page_is_for_the_files_that_need_one(tmp_path):
    links = write(tmp_path, LINKS.encode("cp1252"), "1.csv")
    services = write(tmp_path, "source,target,bandwidth\nZürich,NO,1G", "2.csv")
    assert (
        "svc-Zürich-NO" in import_inventory([links, services], encoding="cp1252").inventory.services
    )
    assert "no encoding" in problem(import_inventory, links, encoding="hex").message


def test_tables_are_merged_in_any_order(tmp_path):
    files = [
        write(tmp_path, "Service,From,To,Rate,Bidirectional\ntv,x,y,1G,FALSCH", "1.csv"),
        write(tmp_path, "a,b,bandwidth,owner\nx,y,10G,us\nx,y,10G,\nx,x,1G,", "2.csv"),
        write(tmp_path, "site,lat,lon,ip\nx,0,0,192.0.2.1\ny,0,1,", "3.csv"),
    ]
    imported = import_inventory(files)
    inventory = imported.inventory
    assert not inventory.services["tv"].bidirectional
    assert inventory.nodes["x"].access.host == "192.0.2.1"
    assert list(inventory.links) == ["x-y", "x-y-2"]
    assert inventory.links["x-y"].length_km == Decimal("111.2")
    notes = "\n".join(imported.notes)
    assert "'owner'" in notes and "to itself: x-x" in notes and "great-circle" in notes


def test_a_service_does_not_invent_a_node(tmp_path):
    services = write(tmp_path, "name,source,target,bandwidth\ns,Zurich,NO,1G", "s.csv")
    found = problem(import_inventory, [write(tmp_path, LINKS, "l.csv"), services])
    assert (found.file, found.line, found.hint) == (str(services), 2, "did you mean 'Zürich'?")


def test_groups_that_may_be_two_are_pointed_out(tmp_path):
    imported = import_inventory(write(tmp_path, LINKS.replace("duct,alps", "duct alps"), "t.csv"))
    assert imported.inventory.links["one"].srlgs == ("duct alps",)
    assert "'duct alps'" in imported.notes[0]


def test_a_cable_that_may_be_listed_from_both_ends_is_pointed_out(tmp_path):
    text = "link,from,to,capacity\nl1,x,y,1G\nl2,y,x,1G\nl3,y,z,1G\nl4,y,z,1G\n"
    notes = import_inventory(write(tmp_path, text, "n.csv")).notes
    assert sum("fail apart: x-y; if two are one cable" in note for note in notes) == 1
