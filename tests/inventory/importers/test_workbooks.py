import datetime
import re
import zipfile
from decimal import Decimal

import pytest
import xlwt
from openpyxl.styles import Font

from tests.inventory.importers.support import G, imported, links, refusal, workbook
from tests.inventory.support import write

HEADER = ["Link", "A end", "Z end", "Capacity (Gbps)", "SRLG"]
ROWS = [HEADER, ["l1", "x", "y", 10], ["l2", "y", "z", 10]]


def rewritten(path, pattern, replacement):
    """What openpyxl cannot write itself."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet], made = re.subn(pattern, replacement, parts[sheet])
    assert made
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def test_numbers_are_names_and_exact_figures(tmp_path):
    def edit(book):
        book.active["B2"].number_format = "000"
        book.active["E2"].number_format = '0" m"'

    rows = [["Link", "A end", "Z end", "Capacity (Gbps)", "Length"], [1, 7, 20.0, 1.125, 300]]
    result = imported(workbook(tmp_path, {"S": [*rows, [2, 20, 1.5, 0.1 + 0.2, 1.25]]}, edit))
    assert links(result, "a", "b", "capacity", "length_km") == {
        "1": ("007", "20", 1.125 * G, Decimal("0.3")),
        "2": ("20", "1.5", 0.3 * G, Decimal("1.25")),
    }


def test_merged_cells_hold_for_all_their_rows(tmp_path):
    rows = [
        ["Fibre register"],
        ["Link", "A end", None, "Z end", None, "SRLG"],
        [None, "Site", "Port", "Site", "Port"],
        ["l1", "x", "e1", "y", "e1", "duct"],
        ["l2", None, "e2", "z", "e1"],
        ["l3", "y", "e2", "z", "e2", "bridge"],
        [None, None, None, None, None, "tunnel"],
    ]

    def edit(book):
        merged = "A1:F1 A2:A3 B2:C2 D2:E2 F2:F3 B4:B5 F4:F5 A6:A7 B6:B7 C6:C7 D6:D7 E6:E7"
        for cells in merged.split():
            book.active.merge_cells(cells)

    assert links(imported(workbook(tmp_path, {"S": rows}, edit)), "a", "a_port", "srlgs") == {
        "l1": ("x", "e1", ("duct",)),
        "l2": ("x", "e2", ("duct",)),
        "l3": ("y", "e2", ("bridge", "tunnel")),
    }


def test_a_formula_gives_its_stored_value(tmp_path):
    path = workbook(tmp_path, {"S": [HEADER, ["l1", "x", "y", "=4*10"]]})
    assert "column 'Capacity (Gbps)': the cell holds a formula with no" in refusal(imported, path)
    stored = rewritten(path, rb"</f><v ?/>|</f><v></v>", b"</f><v>40</v>")
    assert links(imported(stored), "capacity") == {"l1": 40 * G}


@pytest.mark.parametrize(
    ("cell", "said"), [(datetime.date(2026, 1, 2), "holds a date"), ("#REF!", "the error #REF!")]
)
def test_what_excel_put_in_a_values_place_is_refused(tmp_path, cell, said):
    message = refusal(imported, workbook(tmp_path, {"S": [HEADER, ["l1", "x", "y", 1, cell]]}))
    assert "book.xlsx[S]:2: row 2, column 'SRLG'" in message
    assert said in message


def test_hidden_rows_and_sheets_are_reported(tmp_path):
    def edit(book):
        book["Links"].row_dimensions[3].hidden = True
        book["2019"].sheet_state = "hidden"

    path = workbook(tmp_path, {"Links": ROWS, "2019": [HEADER, ["l0", "x", "z", 1]]}, edit)
    result = imported(path)
    assert list(result.inventory.links) == ["l1", "l2"]
    assert "read 1 hidden row" in result.notes[0] and "row 3" in result.notes[0]
    assert any(note.startswith("book.xlsx[2019]: skipped this hidden") for note in result.notes)
    result = imported(path, meanings={"hidden rows": "ignore", "2019": "links"})
    assert list(result.inventory.links) == ["l1", "l0"]


def test_a_struck_row_is_asked_about(tmp_path):
    def edit(book):
        book.active["A3"].font = Font(strike=True)

    path = workbook(tmp_path, {"Links": ROWS}, edit)
    assert "struck through in row 3" in refusal(imported, path)
    assert list(imported(path, meanings={"struck rows": "ignore"}).inventory.links) == ["l1"]


@pytest.mark.parametrize(
    ("title", "rows", "said"),
    [
        ("Planned", [HEADER, ["l9", "x", "z", 1]], "rows are not in use"),
        ("Links (2)", ROWS, "rows are not in use"),
        ("Trassen", [["Trasse", "Strecken"], ["T1", "l1, l2"]], "seems to describe the network"),
        ("Süd", [["Von", "Nach"], ["x", "z"]], "seems to describe the network"),
        ("More", [["Circuit", "A end", "Z end", "Rate"], ["c", "x", "z", "1G"]], "More=links"),
    ],
)
def test_a_doubtful_sheet_is_asked_about(tmp_path, title, rows, said):
    path = workbook(tmp_path, {"Links": ROWS, title: rows})
    assert said in refusal(imported, path)
    assert list(imported(path, meanings={title: "ignore"}).inventory.links) == ["l1", "l2"]


def test_an_option_settles_only_the_sheets_in_doubt(tmp_path):
    circuits = [["Circuit", "A end", "Z end", "Rate"], ["c", "x", "z", "1G"]]
    notes = [["Date", "Name", "Description"], ["2026-01-01", "Kim", "First version"]]
    path = workbook(tmp_path, {"Changes": notes, "Core": ROWS, "More": circuits, "Empty": []})
    result = imported(services=path)
    assert [(table.sheet, table.kind) for table in result.tables] == [
        ("Core", "links"),
        ("More", "services"),
    ]


def test_the_old_format_is_read_alike(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Links")
    for number, row in enumerate([HEADER, [1, 10, 20, 2.5], [2, 20, 30, 1], [3, 30, 10, 1]]):
        for column, value in enumerate(row):
            sheet.write(number, column, value, xlwt.easyxf(f"font: struck_out {int(number == 3)}"))
    sheet.write_merge(1, 2, 4, 4, "duct")
    sheet.row(2).hidden = True
    book.save(tmp_path / "book.xls")
    result = imported(tmp_path / "book.xls", meanings={"struck rows": "ignore"})
    assert links(result, "a", "capacity", "srlgs") == {
        "1": ("10", 2.5 * G, ("duct",)),
        "2": ("20", G, ("duct",)),
    }
    assert "read 1 hidden row" in result.notes[0]


def test_gnpys_amplifier_sites_are_no_nodes(tmp_path):
    nodes = [["City", "Type"], ["A", "ROADM"], ["amp"], ["B", "ROADM"], ["tee", "ILA"]]
    spans = [
        ["Node A", "Node Z", "Distance (km)", "Cable id", "Distance (km)", "Cable id"],
        ["amp", "A", 10, "K1", 12],
        ["amp", "B", 20],
        ["A", "B", 50, "K1"],
        ["B", "tee"],
    ]
    result = imported(workbook(tmp_path, {"Nodes": nodes, "Links": spans}))
    assert links(result, "length_km", "length_assumed", "srlgs") == {
        "A-B": (32, False, ("K1",)),
        "A-B-2": (50, False, ("K1",)),
        "B-tee": (80, True, ()),
    }


@pytest.mark.parametrize(
    ("filler", "times", "said"),
    [(b"<c/>", 5_000_000, "16,384 columns"), (b" " * 1024, 65 * 1024, "limit of 64 MiB")],
    ids=["wide", "large"],
)
def test_a_workbook_past_a_limit_is_refused(tmp_path, filler, times, said):
    row = b"<row>" + filler * times + b"</row></sheetData>"
    path = rewritten(workbook(tmp_path, {"S": ROWS}), b"</sheetData>", lambda _: row)
    assert said in refusal(imported, path)


def test_an_old_workbook_past_the_limit_is_refused_before_its_rows_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr("rfd_deploy.inventory.importers.tables.grid.MAX_CELLS", 1000)
    book = xlwt.Workbook()
    for sheet in map(book.add_sheet, "ab"):
        for number in range(3):
            sheet.write(number, 255, "far")
    book.save(tmp_path / "book.xls")
    assert "[b]: this table has more than the limit" in refusal(imported, tmp_path / "book.xls")


def test_a_huge_merged_range_costs_nothing(tmp_path):
    merged = b'</sheetData><mergeCells><mergeCell ref="F9:XFD1048576"/></mergeCells>'
    path = rewritten(workbook(tmp_path, {"S": ROWS}), b"</sheetData>", merged)
    assert len(imported(path).inventory.links) == 2


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"])
def test_a_damaged_workbook_is_refused(tmp_path, start):
    assert "damaged or encrypted" in refusal(imported, write(tmp_path, start + bytes(600), "b.xls"))
