"""`plan`, `verify` and `schema`, as a user runs them."""

import json
import os
import subprocess
import sys

import pytest

from tests.plan.networks import island, link, network, service, three_paths
from tests.plan.test_directory import contents
from tests.support import EXAMPLES, PROGRAM, ROOT, run


@pytest.fixture
def plan(tmp_path):
    def plan_document(document, *options, expect=0):
        (tmp_path / "net.json").write_text(json.dumps(document))
        return run("plan", "net.json", *options, cwd=tmp_path, expect=expect)

    return plan_document


@pytest.mark.parametrize("example", sorted(path.name for path in EXAMPLES.glob("*.yaml")))
def test_each_example_plans_to_the_same_bytes_and_verifies(tmp_path, example):
    written = []
    for seed, out in (("1", "a"), ("2", "b"), ("3", "b")):
        run("plan", EXAMPLES / example, "--out", tmp_path / out, env={"PYTHONHASHSEED": seed})
        written.append(contents(tmp_path / out))
    assert written[0] == written[1] == written[2]
    assert not any(str(top).encode() in c for c in written[0].values() for top in (tmp_path, ROOT))
    assert "Verified" in run("verify", tmp_path / "a").stdout


def test_plan_prints_services_routes_and_next_steps(plan):
    lines = [" ".join(line.split()) for line in plan(island()).stdout.splitlines()]
    assert "svc s <-> t 10G islands 14 - - - 4.0/8.0" in lines
    assert "Neither 1+1 nor diversity coding would fit: svc." in lines
    assert "E3 A xor B s -> p { -> x -> y -> m | -> u -> v -> m } -> t" in lines
    assert any(line.endswith("4.00 ms at E3's merger in p (reverse).") for line in lines)
    assert "p-u 5G 5G 100%" in lines
    assert "Wrote plan/plan.json and 8 configs in plan/configs." in lines


def test_plan_prints_json_on_request(plan):
    result = json.loads(plan(three_paths(), "--json").stdout)
    (entry,) = result["services"]
    assert (result["format"], entry["status"], entry["optimal"]) == (1, "protected", True)
    assert (entry["cost"], entry["alternatives"]) == (6, {"one_plus_one": 8, "diversity": 6})
    assert [{"link": "s-x", "from": "s", "to": "x"}, {"link": "x-t", "from": "x", "to": "t"}] in (
        list(entry["subflows"].values())
    )
    assert entry["delay"]["worst_ms"] == 5
    assert result["verification"]["failures_survived"] == 6


def test_routes_only_writes_nothing(plan, tmp_path):
    assert "diversity coding" in plan(three_paths(), "--routes-only").stdout
    assert list(contents(tmp_path)) == ["net.json"]


def test_many_services_show_routes_on_request(plan):
    document = three_paths([service(f"s{n}", bandwidth="1G") for n in range(11)])
    shown = [
        plan(document, "--routes-only", *options).stdout.count("E3 A xor B")
        for options in ([], ["--show", "s4"], ["--show-routes"])
    ]
    assert shown == [0, 1, 11]


def test_a_blocked_service_stops_the_plan_unless_allowed(plan, tmp_path):
    document = three_paths([service(), service("huge", bandwidth="400G")])
    result = plan(document, "--json", expect=4)
    assert [s["status"] for s in json.loads(result.stdout)["services"]] == ["protected", "blocked"]
    assert "--allow-blocked" in result.stderr
    assert not (tmp_path / "plan").exists()
    assert "huge" in plan(document, "--allow-blocked").stderr
    run("verify", tmp_path / "plan")


def test_a_planned_service_is_dropped_only_by_name(plan, tmp_path):
    plan(three_paths())
    before = contents(tmp_path / "plan")
    grown = three_paths([service(bandwidth="400G")])
    assert "--drop=svc" in plan(grown, "--allow-blocked", expect=4).stderr
    assert contents(tmp_path / "plan") == before
    assert "takes svc off the network" in plan(grown, "--drop", "svc").stderr


def test_a_re_plan_says_what_moved_and_what_reoptimizing_would_save(plan):
    document = three_paths()
    plan(document)
    document["links"][0]["drained"] = True
    assert "~ svc moves: " in plan(document).stdout
    assert "--reoptimize would save" in plan(three_paths()).stdout
    assert json.loads(plan(three_paths(), "--reoptimize", "--json").stdout)["totals"]["cost"] == 6


def test_a_node_that_leaves_is_named_until_forgotten(plan):
    document = three_paths()
    plan(document)
    del document["nodes"]["x"], document["links"][:2]
    for _ in range(2):
        assert "still configured: x" in plan(document).stderr
    assert plan(document, "--forget", "x").stderr == ""


def test_verify_fails_with_exit_4(plan, tmp_path):
    plan(three_paths())
    config = tmp_path / "plan/configs/x.xml"
    config.write_text((tmp_path / "plan/configs/w.xml").read_text())
    assert (
        "black hole: node 'x', service 'svc'" in run("verify", config.parents[1], expect=4).stdout
    )
    result = json.loads(run("verify", config.parents[1], "--json", expect=4).stdout)
    assert (result["ok"], result["findings"][0]["node"]) == (False, "x")


def test_markup_in_a_name_reaches_the_terminal_as_text(plan):
    name = "[red]x[/blue] :smile:"
    result = plan(network([link("s", name), link(name, "t"), link("s", "t")], [service(name)]))
    assert f"-> {name} ->" in result.stdout
    assert f"{name}  s <-> t" in result.stdout


@pytest.mark.parametrize(
    ("args", "complaint"),
    [
        (["plan", "missing.yaml"], "missing.yaml"),
        (["plan", EXAMPLES / "backbone.yaml", "--out", "file"], "cannot write the plan"),
        (["plan", EXAMPLES / "backbone.yaml", "--show", "nobody"], "no service 'nobody'"),
        (["verify", "missing"], "no such plan directory"),
        (["verify", "file"], "it is not JSON"),
        (["verify", "."], "there is no plan here"),
        (["verify", ".", "--devices", "file"], "add --live"),
    ],
)
def test_bad_usage_exits_2(tmp_path, args, complaint):
    (tmp_path / "file").write_text("mine")
    result = run(*args, cwd=tmp_path, expect=2)
    assert complaint in result.stderr
    assert (result.stdout, contents(tmp_path)) == ("", {"file": b"mine"})


def test_schema_prints_the_tree_the_module_and_the_json_schema():
    assert "+--rw entry* [label]" in run("schema").stdout
    assert run("schema", "module").stdout == (ROOT / "yang/rfd-forwarding.yang").read_text()
    assert "links" in json.loads(run("schema", "inventory").stdout)["properties"]
    assert list(json.loads(run("schema", "--json").stdout)) == ["tree", "module", "inventory"]


def test_starting_the_program_loads_no_heavy_library():
    script = "import sys, rfd_deploy.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"numpy", "networkx", "highspy", "lxml", "jinja2", "pydantic", "paramiko", "yaml"}
    assert not heavy & set(loaded)


def test_file_names_do_not_depend_on_the_locale(tmp_path):
    document = network([link("s", "東京"), link("東京", "t"), link("s", "t")])
    (tmp_path / "net.json").write_text(json.dumps(document))
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    run("plan", "net.json", cwd=tmp_path, env=ascii_only)
    assert (tmp_path / "plan/configs" / os.fsdecode("東京.xml".encode())).exists()


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_changes_neither_the_exit_code_nor_the_errors(tmp_path, options):
    (tmp_path / "net.json").write_text(json.dumps(network([link("s", "t")])))
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed:
        words = [*PROGRAM, "plan", "net.json", *options]
        result = subprocess.run(words, cwd=tmp_path, stdout=closed, stderr=subprocess.PIPE)
    assert result.returncode == 4
    assert result.stderr.startswith(b"error: 1 service blocked")
