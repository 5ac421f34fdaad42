"""Descriptions, `avoid`, `frame_size` and `service_defaults`."""

from decimal import Decimal

import pytest
import yaml

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.document import inventory_document
from rfd_deploy.inventory.loader import parse_inventory, read_inventory
from rfd_deploy.inventory.model import Protect, Selector
from tests.support import EXAMPLES, planned

NETWORK = """
nodes: {a: {}, b: {}, c: {}, d: {}}
links:
  - {a: a, b: b, capacity: 10G, srlgs: [duct, d], length_km: 200, length_assumed: true}
  - {a: a, b: c, capacity: 10G, srlgs: [duct], length_km: 200}
  - {a: c, b: b, capacity: 10G, length_km: 200, length_assumed: true, delay_ms: 3}
"""


def load(*services, defaults=None):
    ends = {"source": "a", "target": "b", "bandwidth": "1G"}
    listed = [{"name": f"s{i}", **ends, **service} for i, service in enumerate(services)]
    document = yaml.safe_load(NETWORK) | {"services": listed, "service_defaults": defaults}
    return parse_inventory(document)


@pytest.mark.parametrize(
    ("name", "links"), [("a-b", {"a-b"}), ("c", {"a-c", "c-b"}), ("duct", {"a-b", "a-c"})]
)
def test_avoid_names_links_nodes_and_groups(name, links):
    inventory = load({"avoid": [name]})
    assert inventory.avoided_links(inventory.services["s0"]) == links


@pytest.mark.parametrize(
    ("service", "said"),
    [
        ({"avoid": ["dukt"]}, "did you mean 'duct'"),
        ({"avoid": ["d"]}, "both a node and a shared-risk group"),
        ({"avoid": ["a"]}, "its own end"),
        ({"frame_size": 63}, "from 64 to 16384, or imix"),
        ({"description": "a\x1b[2J"}, "unprintable"),
    ],
)
def test_bad_values_are_refused_with_a_hint(service, said):
    with pytest.raises(InputError, match=said):
        load(service)


def test_an_assumed_length_gives_no_known_delay():
    links = load().links.values()
    assert [link.known_delay for link in links] == [None, Decimal(1), Decimal(3)]
    assert [link.delay for link in links] == [Decimal(1), Decimal(1), Decimal(3)]


def test_service_defaults_hold_unless_a_service_has_its_own():
    defaults = {"protect": "node", "avoid": ["c"], "hold_off_ms": 100, "frame_size": "IMIX"}
    plain, own = load({}, {"avoid": [], "merger": "select"}, defaults=defaults).services.values()
    assert (plain.protect, plain.avoid, plain.frame_size) == (Protect.NODE, ("c",), "imix")
    assert plain.selector == Selector()
    assert (own.avoid, own.selector.hold_off_ms) == ((), 100)


@pytest.mark.parametrize("defaults", [{"avoid": ["nowhere"]}, {"bandwidth": "1G"}])
def test_a_bad_default_is_one_problem(defaults):
    with pytest.raises(InputError) as raised:
        load({}, {}, defaults=defaults)
    (problem,) = raised.value.problems
    assert problem.message.startswith("service_defaults: ")


def test_a_description_is_one_line_and_changes_nothing_else():
    described = load({"description": "A bank,\n  two sites\n"})
    assert described.services["s0"].description == "A bank, two sites"
    assert described == load({})


def test_editing_descriptions_moves_no_service_and_changes_no_config():
    document = inventory_document(read_inventory(EXAMPLES / "ducts.yaml"))
    document["services"] = document["services"][:2]
    before = planned(document)
    for entry in (*document["nodes"].values(), *document["links"], *document["services"]):
        entry["description"] = "edited"
    after = planned(document, before)
    assert (after.routing, after.configs) == (before.routing, before.configs)
    assert {link.description for link in after.inventory.links.values()} == {"edited"}
