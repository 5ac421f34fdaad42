import csv
import json
import subprocess
import sys

import pytest
import yaml

from rfd_deploy.inventory.importers.convert import import_inventory
from rfd_deploy.inventory.importers.writer import write_imported
from rfd_deploy.inventory.loader import parse_inventory, read_inventory
from tests.inventory.support import problem, write
from tests.support import run

LINKS = "a,b,capacity\nams,fra,100G\nfra,ber,\nber,ams,40G\n"
SERVICES = "name,source,target,bandwidth\nbank,ams,ber,10G\n"


def test_the_file_is_one_a_person_would_keep(tmp_path):
    write(tmp_path, LINKS, "links.csv")
    result = run(
        "import", "links.csv", "--out", "n.yaml", "--default-capacity", "10G", cwd=tmp_path
    )
    assert "3 nodes, 3 links and 0 services" in result.stdout
    assert "default capacity, 10G, to 1 link: fra-ber" in result.stderr
    assert (tmp_path / "n.yaml").read_text().splitlines() == [
        "# Imported from links.csv.",
        "",
        "nodes:",
        "  ams: {}",
        "  fra: {}",
        "  ber: {}",
        "",
        "links:",
        "  - {name: ams-fra, a: ams, b: fra, capacity: 100G}",
        "  - {name: fra-ber, a: fra, b: ber, capacity: 10G}  # capacity assumed",
        "  - {name: ber-ams, a: ber, b: ams, capacity: 40G}",
        "",
        "# services:",
        "#   - {name: first, source: ams, target: fra, bandwidth: 1G}",
    ]


def test_nothing_is_invented_or_overwritten_unasked(tmp_path):
    out = write(tmp_path, "mine")
    args = ["import", write(tmp_path, LINKS, "l.csv"), write(tmp_path, SERVICES, "s.csv")]
    args += ["--out", out]
    assert "--default-capacity" in run(*args, "--force", expect=2).stderr
    args += ["--default-capacity", "10G"]
    assert "--force" in run(*args, expect=2).stderr
    assert out.read_text() == "mine"
    result = json.loads(run(*args, "--force", "--json").stdout)
    assert (result["format"], result["nodes"], result["links"], result["services"]) == (1, 3, 3, 1)
    planned = json.loads(run("plan", out, "--routes-only", "--json").stdout)
    assert planned["services"][0]["status"] == "protected"


def test_not_even_force_replaces_a_source(tmp_path):
    source = write(tmp_path, LINKS, "l.csv")
    imported = import_inventory(source, default_capacity=1)
    assert "being imported" in problem(write_imported, imported, source, force=True).message
    assert "directory" in problem(write_imported, imported, tmp_path, force=True).message
    assert "twice" in problem(import_inventory, [source, source]).message


def test_services_alone_join_an_inventory_directory(tmp_path):
    for name, text in (("links", LINKS), ("services", SERVICES)):
        imported = import_inventory(write(tmp_path, text, f"{name}.csv"), default_capacity=1)
        write_imported(imported, tmp_path / "net" / f"{name}.yaml")
    assert list(read_inventory(tmp_path / "net").services) == ["bank"]


@pytest.mark.parametrize("out", ["net.yaml", "net.json"])
def test_odd_names_are_written_so_that_any_yaml_tool_keeps_them(tmp_path, out):
    names = ["NO", "null", "010", "1.10", "1:1", "1e3", "<<", "a&b<c>", "../x", "x #y", "a: b"]
    names += ['q"\\', "*", "[x], {y}", "Zürich 🚀", "a\u00a0b", "²", "長" * 900]
    with (tmp_path / "t.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [["hub", name, "1G"] for name in names]
        csv.writer(file).writerows([["a", "b", "capacity"], *rows])
    imported = import_inventory(tmp_path / "t.csv")
    write_imported(imported, tmp_path / out)
    assert list(imported.inventory.nodes) == ["hub", *names]
    assert read_inventory(tmp_path / out) == imported.inventory
    assert parse_inventory(yaml.safe_load((tmp_path / out).read_bytes())) == imported.inventory


def test_a_question_is_answered_on_the_command_line_and_the_reading_is_shown(tmp_path):
    write(tmp_path, "Name,A end,Z end,Rate,State,Owner\nf1,x,y,STM-64,Dark,us", "t.csv")
    args = ["import", "--links", "t.csv", "--out", "n.yaml", "--force"]
    assert "--map Dark=active" in run(*args, cwd=tmp_path, expect=2).stderr
    assert run(*args, "--map", "Dark=active", cwd=tmp_path).stdout.splitlines()[:8] == [
        "Read t.csv (CSV table of links).",
        "  The table was read as links, as you said (1 row below the header in row 1).",
        "    Name   ->  name",
        "    A end  ->  a",
        "    Z end  ->  b",
        "    Rate   ->  capacity",
        "    State  ->  status",
        "    Skipped: Owner",
    ]
    [table] = json.loads(run(*args, "--map", "Dark=up", "--json", cwd=tmp_path).stdout)["tables"]
    assert (table["kind"], table["columns"][5]) == ("links", {"heading": "Owner", "meaning": None})


@pytest.mark.parametrize("by_length", [False, True])
def test_plan_says_when_routing_counts_hops(tmp_path, by_length):
    links = write(tmp_path, "a,b,capacity,km\nams,fra,1T,360\nfra,ber,1T,420\nber,ams,1T,580", "l")
    files = [links, write(tmp_path, SERVICES, "s")]
    write_imported(import_inventory(files, metric_from_length=by_length), tmp_path / "n.yaml")
    said = run("plan", tmp_path / "n.yaml", "--routes-only").stderr
    assert ("routing counts hops" in said) is not by_length


def test_workbook_libraries_are_loaded_only_for_a_workbook():
    modules = "rfd_deploy.cli.app, rfd_deploy.plan.planner, rfd_deploy.inventory.importers.convert"
    code = f"import sys, {modules}; sys.exit('openpyxl' in sys.modules or 'xlrd' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
