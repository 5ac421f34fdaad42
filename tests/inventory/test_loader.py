import json
from decimal import Decimal

import pytest
import yaml

from rfd_deploy.inventory.loader import parse_inventory, read_devices, read_inventory
from rfd_deploy.inventory.model import Access, Function, LabelRange, MergerMode, Selector
from rfd_deploy.inventory.parsing import syntax
from tests.inventory.support import PLATFORMS, problem, problems, write

NETWORK = """\
defaults: {port: 830, username: netops, key_file: keys/id}
nodes:
  Zürich: {host: 192.0.2.1, latitude: 47.4, longitude: 8.5, port: 22}
  fra: {functions: [split], labels: 100-199}
  ber:
links:
  - {a: Zürich, b: fra, capacity: 2.5G, length_km: 360.1, srlgs: [duct], a_port: et-0/0/1}
  - {a: fra, b: ber, capacity: 100G, directed: true}
services:
  - {name: bank, source: Zürich, target: ber, bandwidth: 1G, merger: select, hold_off_ms: 200}
"""


def test_values_are_read_and_defaults_filled_in(tmp_path):
    inventory = read_inventory(write(tmp_path, NETWORK))
    key = str(tmp_path.resolve() / "keys/id")
    assert inventory.nodes["Zürich"].access == Access("192.0.2.1", 22, "netops", key)
    assert inventory.nodes["ber"].access.port == 830
    assert inventory.nodes["fra"].functions == {Function.SPLIT}
    assert inventory.nodes["fra"].labels == LabelRange(100, 199)
    link = inventory.links["Zürich-fra"]
    assert (link.a_port, link.b_port, link.capacity) == ("et-0/0/1", "Zürich-fra", 2_500_000_000)
    assert link.delay == Decimal("1.8005")
    bank = inventory.services["bank"]
    assert (bank.merger, bank.selector) == (MergerMode.SELECT, Selector(hold_off_ms=200))
    assert bank.source_port == bank.target_port == "bank"


SAVED = {
    **{
        encoding: NETWORK.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
    },
    "crlf": NETWORK.replace("\n", "\r\n"),
    "cr": NETWORK.replace("\n", "\r"),
    "case": NETWORK.replace("links", "Links").replace("select", "SELECT").replace("true", "Yes"),
    "decimal comma": NETWORK.replace("2.5G", '"2,5 G"').replace("47.4", '"47,400"'),
    "decomposed reference": NETWORK.replace("a: Zürich", "a: Zu\u0308rich"),
    "label list": NETWORK.replace("100-199", "[100, 199]"),
    "label map": NETWORK.replace("100-199", "{min: 100, max: 199}"),
    "documents": NETWORK.replace("links:", "---\nlinks:") + "---\n",
    "null": NETWORK.replace("directed:", "delay_ms: null, a_port: ~, directed:"),
    "json with tabs": json.dumps(yaml.safe_load(NETWORK), indent="\t"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form):
    clean = read_inventory(write(tmp_path, NETWORK))
    assert read_inventory(write(tmp_path, SAVED[form])) == clean


def test_loading_works_without_libyaml(tmp_path, monkeypatch):
    clean = read_inventory(path := write(tmp_path, NETWORK))
    monkeypatch.setattr(syntax, "_LOADER", yaml.SafeLoader)
    assert read_inventory(path) == clean
    assert problem(read_inventory, write(tmp_path, "nodes:\n  a\x07: {}")).line == 2


@pytest.mark.parametrize(
    "name", ["no", "010", "1.10", "1:1", "null", "~", "2024-01-01", "a&b<c>", "../x", "Zürich"]
)
def test_names_stay_as_typed(tmp_path, name):
    text = f"""
        nodes:
          {name}:
          x:
        links:
          - name: {name}
            a: {name}
            b: x
            capacity: 1G
            srlgs:
              - {name}
    """
    inventory = read_inventory(write(tmp_path, text))
    link = inventory.links[name]
    assert (link.a, link.a_port, link.srlgs) == (name, name, (name,))


def test_json_keeps_numbers_as_names_and_joins_surrogates(tmp_path):
    text = r"""{"nodes": {"1.10": {}, "\ud83d\ude80": null},
                "links": [{"a": 1.10, "b": "🚀", "capacity": "1G"}]}"""
    assert list(read_inventory(write(tmp_path, text, "net.json")).links) == ["1.10-🚀"]


def test_yaml_anchors_and_merges_are_followed(tmp_path):
    text = """
        nodes: {a: &core {functions: []}, b: *core, c: {}}
        links:
          - &trunk {a: a, b: b, capacity: 100G, metric: 7}
          - {b: c, <<: [{metric: 9}, *trunk]}
    """
    inventory = read_inventory(write(tmp_path, text))
    assert inventory.nodes["b"].functions == frozenset()
    assert (inventory.links["a-c"].metric, inventory.links["a-c"].capacity) == (9, 10**11)


def test_adding_a_parallel_link_renames_no_other():
    def names(*links):
        links = [{"a": "a", "b": "b", "capacity": "1G", **link} for link in links]
        return list(
            parse_inventory({"nodes": dict.fromkeys(["a", "b", "b-2"]), "links": links}).links
        )

    assert names({}, {"b": "b-2"}) == ["a-b", "a-b-2"]
    assert names({}, {}, {"b": "b-2"}, {}) == ["a-b", "a-b-3", "a-b-2", "a-b-4"]
    assert names({}, {"name": "a-b"}) == ["a-b-2", "a-b"]


def test_a_node_gets_what_its_platform_has():
    node = parse_inventory({"nodes": {"p": {"platform": "Core"}}}, PLATFORMS).nodes["p"]
    assert (node.platform, node.labels) == ("core", LabelRange(1000, 1999))
    assert node.functions == node.merger_modes == frozenset()


def test_only_a_sender_needs_the_far_address():
    link = {"a": "e", "b": "p", "capacity": "1G"}

    def read(**more):
        nodes = {"e": {}, "p": {"platform": "core"}}
        return parse_inventory({"nodes": nodes, "links": [link | more]}, PLATFORMS).links["e-p"]

    assert "'a_address' is missing" in problem(read).message
    assert read(directed=True).a_address is None
    assert read(a_address="2001:DB8::1/127").a_address == "2001:db8::1"


def test_a_directory_is_merged(tmp_path):
    nodes, rest = NETWORK.split("links:")
    whole = read_inventory(write(tmp_path, NETWORK))
    (tmp_path / "net.yaml").unlink()
    write(tmp_path, nodes, "z.YML")
    write(tmp_path, "links:" + rest, "more/a.yaml")
    (tmp_path / "more/loop").symlink_to(tmp_path)
    for other in ("README.md", ".hidden.yaml", ".git/x.json", "plan/plan.json", "plan/configs/a"):
        write(tmp_path, "{", other)
    assert read_inventory(tmp_path) == whole


def test_files_of_a_directory_may_not_disagree(tmp_path):
    first = write(tmp_path, "defaults: {port: 22}\nnodes: {a: {}}", "1.yaml")
    second = write(tmp_path, "defaults: {port: 830}\nnodes: {a: {}}", "2.yaml")
    found = problems(read_inventory, tmp_path)
    assert [(p.file, p.line) for p in found] == [(str(second), 1), (str(second), 2)]
    assert f"{first}:2" in found[1].message


def test_a_broken_file_does_not_make_its_nodes_unknown(tmp_path):
    write(tmp_path, "nodes: {a: {}, b: {", "nodes.yaml")
    write(tmp_path, "links: [{a: a, b: b, capacity: 1G}]", "links.yaml")
    assert "not valid YAML" in problem(read_inventory, tmp_path).message


def test_devices_override_only_what_they_set(tmp_path):
    text = "defaults: {known_hosts: ~/hosts}\nnodes: {no: {port: 8300}}"
    devices = read_devices(write(tmp_path, text))
    planned = Access("192.0.2.1", 830)
    assert planned.overlaid(devices["no"]) == Access("192.0.2.1", 8300, known_hosts="~/hosts")
    refused = problem(read_devices, write(tmp_path, "nodes: {a: {drained: true}}"))
    assert "unknown key 'drained'" in refused.message


def test_a_file_beside_a_plan_is_still_read(tmp_path):
    whole = read_inventory(write(tmp_path, NETWORK))
    for other in ("plan.json", "configs/a.json"):
        write(tmp_path, "{", other)
    assert read_inventory(tmp_path) == whole
