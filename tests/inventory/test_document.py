"""Writing an inventory back, and its JSON Schema."""

import json
import re

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from rfd_deploy.errors import InputError
from rfd_deploy.inventory import keys
from rfd_deploy.inventory.document import inventory_document
from rfd_deploy.inventory.json_schema import json_schema
from rfd_deploy.inventory.loader import parse_inventory
from tests.inventory.support import PLATFORMS
from tests.support import EXAMPLES, ROOT

# Every key, off its default. Plans embed this format, so it must keep opening.
EVERY_KEY = """
nodes:
  a: {host: a.example, port: 22, username: me, key_file: ../id, known_hosts: ~/hosts,
      latitude: 1.5, longitude: -2.25, drained: true, description: Hall 2}
  b: {}
  p: {platform: core, functions: [], labels: 1000-1999, instance: Base,
      traffic_profile: gold}
links:
  - {name: l, a: a, b: p, capacity: 2.5G, metric: 3, length_km: 0.1, a_port: x, b_port: z,
     delay_ms: "0.12345678901234567891", a_address: 192.0.2.0, b_address: 192.0.2.1,
     directed: true, srlgs: [g, f], drained: true, length_assumed: true, description: Leased}
services:
  - {name: s, source: a, target: b, bandwidth: 1bps, source_port: c1, target_port: c2,
     bidirectional: false, protect: node, merger: select, priority: -1, hold_off_ms: 100,
     wait_to_restore_s: 0, revertive: false, max_delay_ms: 7.5, avoid: [p, g], frame_size: imix,
     description: A bank}
  - {name: plain, source: b, target: a, bandwidth: 1G}
"""
VALIDATOR = jsonschema.Draft202012Validator(json_schema())


def test_a_document_is_written_back_as_it_was(tmp_path):
    document = yaml.safe_load(EVERY_KEY)
    inventory = parse_inventory(document, PLATFORMS, base=tmp_path)
    assert json.loads(json.dumps(inventory_document(inventory, tmp_path))) == document
    assert parse_inventory(inventory_document(inventory), PLATFORMS) == inventory
    VALIDATOR.validate(document)


def test_every_key_is_in_the_sample_and_the_manual():
    manual = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/inventory.md").read_text("utf-8")))
    for key in keys.NODE_ENTRY | keys.LINK | keys.SERVICE_ENTRY:
        assert f"{key}: " in EVERY_KEY
        assert key in manual


def test_a_relative_path_is_not_taken_for_a_home(tmp_path):
    inventory = parse_inventory({"nodes": {"a": {"key_file": "./~id"}}}, base=tmp_path)
    assert parse_inventory(inventory_document(inventory, tmp_path), base=tmp_path) == inventory


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@settings(max_examples=300)
@given(st.data(), ANYTHING)
@pytest.mark.slow
def test_any_value_is_refused_or_survives_the_round_trip(data, value):
    document = yaml.load(EVERY_KEY, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    nodes = document["nodes"]
    parts = [document, nodes, nodes["a"], nodes["p"], document["links"][0], document["services"][0]]
    part = data.draw(st.sampled_from(parts))
    part[data.draw(st.sampled_from(list(part)))] = value
    try:
        inventory = parse_inventory(document, PLATFORMS)
    except InputError as error:
        assert all(problem.hint for problem in error.problems)
    else:
        stored = json.dumps(inventory_document(inventory), allow_nan=False)
        assert parse_inventory(json.loads(stored), PLATFORMS) == inventory


@pytest.mark.parametrize(
    ("old", "new"),
    [("2.5G", "100"), ("metric", "cost"), ("select", "eliminate"), ("ms: 100", "ms: 150")],
)
def test_the_json_schema_refuses_bad_documents(old, new):
    assert not VALIDATOR.is_valid(yaml.safe_load(EVERY_KEY.replace(old, new)))


def test_the_schema_accepts_the_examples():
    VALIDATOR.check_schema(json_schema())
    examples = list(EXAMPLES.rglob("*.yaml"))
    assert examples
    for example in examples:
        VALIDATOR.validate(yaml.safe_load(example.read_bytes()))


def test_reference_cases_survive_the_round_trip(reference):
    for line in (reference / "cases/routing.jsonl").read_text().splitlines():
        document = json.loads(line)["inventory"]
        VALIDATOR.validate(document)
        inventory = parse_inventory(document)
        assert parse_inventory(inventory_document(inventory)) == inventory
