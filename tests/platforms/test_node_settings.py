"""The keys of a node that its platform gives a meaning: instance, traffic_profile and labels."""

import pytest
import yaml

from rfd_deploy.change.build import change_against
from rfd_deploy.change.state import plan_state
from rfd_deploy.errors import InputError
from rfd_deploy.plan.directory import read_plan, write_plan
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.platforms.label_ranges import label_warnings
from tests.platforms.support import mixed_document, mixed_plan
from tests.support import planned, run


def with_keys(**nodes):
    document = mixed_document()
    for name, keys in nodes.items():
        merged = document["nodes"].get(name, {}) | keys
        document["nodes"][name] = {key: value for key, value in merged.items() if value}
    return document


def test_each_node_has_its_own_instance_and_a_stored_plan_keeps_it(tmp_path):
    write_plan(planned(with_keys(pra={"instance": "Base"})), tmp_path)
    plan = read_plan(tmp_path)
    assert "<name>Base</name>" in plan.configs["pra"] and "DEFAULT<" not in plan.configs["pra"]
    assert plan.configs["ham"] == mixed_plan().configs["ham"]
    assert verify_plan(plan).ok and plan_state(plan)["pra"]
    assert list(change_against(plan, mixed_plan()).diff.devices) == ["pra"]


def test_a_traffic_profile_is_on_every_sub_layer_and_valid(published):
    plan = planned(with_keys(dus={"traffic_profile": "a&b"}), yang_path=[published])
    profiles = [
        dict(item.leaves).get("traffic-profile") for item in plan_state(plan)["dus"].values()
    ]
    assert set(profiles) == {"a&b"} and not plan.unvalidated
    assert plan.configs["dre"] == mixed_plan().configs["dre"]


def test_a_default_reaches_only_the_nodes_that_can_use_it():
    nodes = planned(mixed_document() | {"defaults": {"instance": "Base"}}).inventory.nodes
    assert {name for name, node in nodes.items() if node.instance} == {"ham", "pra"}


@pytest.mark.parametrize("key", ["instance", "traffic_profile"])
def test_a_key_that_the_nodes_platform_lacks_is_refused(key):
    with pytest.raises(InputError, match=f"platform 'junos' has no {key}"):
        planned(with_keys(ber={key: "x"}))


def test_default_labels_are_warned_of_where_they_are_used_and_unlikely_to_suit():
    assert label_warnings(mixed_plan().inventory, mixed_plan().routing) == []
    unset = {"labels": None}
    plan = planned(with_keys(ham=unset, pra=unset, fra=unset, idle={"platform": "iosxr"}))
    openconfig, iosxr = label_warnings(plan.inventory, plan.routing)
    assert "for ham and pra," in openconfig and "18431" in openconfig
    assert "for fra," in iosxr and "15999" in iosxr


def test_plan_prints_the_label_warning(tmp_path):
    (tmp_path / "net.yaml").write_text(yaml.safe_dump(with_keys(fra={"labels": None})))
    said = run("plan", "net.yaml", "--json", cwd=tmp_path).stderr
    assert "no `labels` are set for fra" in " ".join(said.split())
