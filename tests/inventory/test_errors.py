"""Each mistake gives one problem, on its line, with a hint."""

import json

import pytest

from rfd_deploy.inventory.loader import parse_inventory, read_inventory
from rfd_deploy.inventory.parsing.encoding import MAX_BYTES
from tests.inventory.support import PLATFORMS, problem, problems, write

GOOD = """\
nodes:
  ams: {}
  frankfurt: {}
  ber: {}
links:
  - {name: one, a: ams, b: frankfurt, capacity: 10G}
  - {name: two, a: frankfurt, b: ber, capacity: 40G}
services:
  - {name: bank, source: ams, target: ber, bandwidth: 1G}
"""

MISTAKES = [
    ("b: frankfurt", "b: frnkfurt", 6, "no node 'frnkfurt'; did you mean 'frankfurt'?"),
    ("b: frankfurt", "b: ams", 6, "to itself"),
    ("10G", "10", 6, "no unit"),
    ("capacity: 10G", "capacty: 10G", 6, "did you mean 'capacity'?"),
    ("capacity: 10G", "bandwidth: 10G", 6, "did you mean 'capacity'?"),
    ("capacity: 10G", "capacity:10G", 6, "space after the colon"),
    (", capacity: 10G", "", 6, "'capacity' is missing"),
    ("10G", "10G, capacity: 1G", 6, "duplicate key"),
    ("10G", "10G, Capacity: 1G", 6, "duplicate key"),
    ("10G", "10G, length_km: 12,5", 6, "a comma ends a value"),
    ("10G", "10G, length_km: .nan", 6, "not a number"),
    ("10G", "10G, metric: 0", 6, "out of range"),
    ("10G", "10G, metric: 1.5", 6, "whole number"),
    ("10G", "10G, metric: 1.000", 6, "ambiguous"),
    ("10G", "10G, directed: maybe", 6, "neither true nor false"),
    ("10G", "10G, a_address: 10.0.0.256", 6, "IP address"),
    ("10G", "10G, a_address: 10.0.0.1, b_address: 10.0.0.1", 6, "both ends"),
    ("10G", "10G, srlgs: [duct, Duct]", 6, "also spelt"),
    ("10G", "10G, srlgs: 'x, y'", 6, "expected a list"),
    ("name: two", "name: one", 7, "already used (line 6)"),
    ("40G", "40G, a_port: one", 7, "port 'one' of node 'frankfurt' is already used by link"),
    ("1G", "1G, source_port: one", 9, "already used by link 'one' (line 6)"),
    ("name: bank", "name: two", 9, "as the default is its name"),
    ("1G", "0G", 9, "zero"),
    ("1G", "1G, protect: nod", 9, "did you mean 'node'?"),
    ("1G", "1G, revertive: false", 9, "merger: select"),
    ("1G", "1G, merger: selct, revertive: false", 9, "did you mean 'select'?"),
    ("1G", "1G, merger: select, hold_off_ms: 150", 9, "write 100 or 200"),
    ("name: bank", 'name: "bank "', 9, "white space"),
    ("name: bank", 'name: " "', 9, "blank"),
    ("name: bank", r'name: "a\e[0m"', 9, "U+001B"),
    ("name: bank", r'name: "a\uffff"', 9, "U+FFFF"),
    ("name: bank", "name: " + "x" * 1001, 9, "limit"),
    ("ams: {}", "ams: {functions: []}", 9, "lacks the function 'code'"),
    ("ams: {}", "ams: {functions: [cod]}", 2, "did you mean 'code'?"),
    ("ams: {}", "ams: {functions: }", 2, "write [] for none"),
    ("ams: {}", "ams: {platform: rdf}", 2, "did you mean 'rfd'?"),
    ("ams: {}", "ams: {labels: 3-100}", 2, "out of range"),
    ("ams: {}", "ams: {labels: 200-100}", 2, "backwards"),
    ("ams: {}", "ams: {latitude: 52}", 2, "no longitude"),
    ("ams: {}", "ams: {host: '192.0.2.1:830'}", 2, "its port as 'port'"),
    ("ams: {}", "ams: 192.0.2.1", 2, "expected a map"),
    ("ams: {}", "ams: !!python/object:os.system {}", 2, "tags"),
    ("ams: {}", "ams: &loop {<<: *loop}", 2, "no complete anchor"),
    ("ams: {}", "ams: {}\n  p: {platform: core, functions: [split]}", 3, "cannot split"),
    ("ams: {}", "ams: {}\n  p: {platform: core, labels: 16-1500}", 3, "keep within 1000-1999"),
    ("  ber: {}", "  ber: {}\n  ams: {}", 5, "also on line 2"),
    ("  ber: {}", "nodes:\n  ber: {}", 4, "duplicate key 'nodes'"),
    ("  ber: {}", "\tber: {}", 4, "not tabs"),
    ("nodes:", "ndoes:", 1, "did you mean 'nodes'?"),
    ("nodes:", "defaults: {platform: nope}\nnodes:", 1, "no platform 'nope'"),
    ("nodes:", "format: 2\nnodes:", 1, "upgrade"),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), MISTAKES, ids=lambda x: str(x)[:24])
def test_one_mistake_is_one_problem(tmp_path, old, new, line, words):
    path = write(tmp_path, GOOD.replace(old, new))
    found = problem(read_inventory, path, PLATFORMS)
    assert (found.file, found.line) == (str(path), line)
    assert words in str(found)
    assert found.hint


def test_shape_and_reference_errors_come_together_in_order(tmp_path):
    text = (
        GOOD.replace("target: ber", "target: bre").replace("10G", "10").replace("{}", "{x: 1}", 1)
    )
    assert [p.line for p in problems(read_inventory, write(tmp_path, text))] == [2, 6, 9]


def test_json_has_lines_too(tmp_path):
    text = '{\n"nodes": {"a": {},\n"a": {}},\n"links": [\n{"a": "a", "b": "c",\n"capacity": 5}]}'
    assert [p.line for p in problems(read_inventory, write(tmp_path, text, "n.json"))] == [3, 5, 6]
    assert problem(read_inventory, write(tmp_path, '{\n"nodes": {},\n}', "n.json")).line == 3


def test_a_loaded_document_names_its_origin_and_entry():
    found = problem(parse_inventory, {"nodes": {"a": {"port": True}}}, origin="plan.json")
    assert str(found).startswith("plan.json: node 'a': port:")
    assert "in quotes" in problem(parse_inventory, {"nodes": {False: {}}}).hint


@pytest.mark.parametrize(
    "typed",
    [
        "password: hunter2",
        "Password:hunter2",
        "password: x,hunter2",
        "password: *hunter2",
        "password: !hunter2 x",
        "password: 'hunter2",
        "host: 'me:hunter2@ams'",
    ],
)
def test_a_password_is_never_echoed(tmp_path, typed):
    found = problem(read_inventory, write(tmp_path, f"nodes:\n  ams: {{{typed}}}"))
    assert "hunter2" not in str(found)
    if typed == "password: hunter2":
        assert "RFD_PASSWORD" in found.hint


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no nodes"),
        ("[1]", "expected a map"),
        ("nodes:\n  Zürich:".encode("cp1252"), "net.yaml:2: this is not UTF-8"),
        (b"PK\x03\x04", "workbook"),
        (ALIASES, "aliases expand"),
        ("nodes: " + "[" * 100_000, "nested deeper"),
        ("[" * 100_000, "nested deeper"),
        (json.dumps({"nodes": {"\ud800": {}}}), "U+D800"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_unusable_files_are_refused_with_the_cause(tmp_path, content, words):
    assert words in str(problem(read_inventory, write(tmp_path, content)))


def test_missing_and_oversized_files_are_refused(tmp_path):
    assert "cannot read" in problem(read_inventory, tmp_path / ("x" * 300)).message
    assert "no inventory" in problem(read_inventory, tmp_path).message
    with (tmp_path / "big.yaml").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    assert "limit of 32 MiB" in problem(read_inventory, tmp_path / "big.yaml").message


def test_each_of_many_slips_gets_its_suggestion():
    nodes = {f"city{n}": {} for n in range(1000)}
    links = [{"a": "city0", "b": f"cty{n}", "capacity": "1G"} for n in range(1000)]
    found = problems(parse_inventory, {"nodes": nodes, "links": links})
    assert [p.hint for p in found] == [f"did you mean '{name}'?" for name in nodes]
