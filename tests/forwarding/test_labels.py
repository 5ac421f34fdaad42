"""Labels: within range, never shared, and stable from plan to plan."""

import random
from dataclasses import replace

import pytest

from rfd_deploy.errors import InputError
from tests.plan.networks import Configs, link, service, three_paths
from tests.support import planned


def labels_on(plan, node, where=""):
    return [int(e.text) for e in Configs(plan).find(node, f"r:entry{where}/r:label")]


def services(*numbers):
    return [service(f"s{number}", bandwidth="1G") for number in numbers]


def test_a_range_is_used_to_its_last_label():
    plan = planned(three_paths(services(*range(5)), x={"labels": "100-109"}))
    assert sorted(labels_on(plan, "x")) == list(range(100, 110))


def test_a_range_that_is_too_small_is_named():
    with pytest.raises(InputError, match="node 'x' needs 10 labels, and its range 100-108 has 9"):
        planned(three_paths(services(*range(5)), x={"labels": "100-108"}))


def test_additions_and_shuffling_change_no_other_entry():
    tight = {"x": {"labels": "100-111"}}
    first = planned(three_paths(services(1, 2, 3, 4), **tight))
    document = three_paths(services(0, 1, 2, 3, 4), **tight)
    document["nodes"]["new"] = {}
    document["links"].append(link("s", "t"))
    for key in ("links", "services"):
        random.Random(1).shuffle(document[key])
    before, after = Configs(first), Configs(planned(document, first))
    for node in first.configs:
        old = [list(e.itertext()) for e in before.find(node, "*")]
        assert old == [list(e.itertext()) for e in after.find(node, "*[r:service!='s0']")]


def test_a_moved_sub_flow_gets_new_labels_and_the_others_keep_theirs():
    document = three_paths(t={"labels": "100-103"})
    for each in document["links"]:
        each["capacity"] = "5G"
    first = planned(document)
    document["links"][0]["drained"] = True
    second = planned(document, first)
    assert (second.configs["y"], second.configs["z"]) == (first.configs["y"], first.configs["z"])
    assert {*labels_on(first, "t"), *labels_on(second, "t")} == {100, 101, 102, 103}


def test_a_full_range_reuses_what_the_change_frees():
    document = three_paths(t={"labels": "100-102"})
    first = planned(document)
    document["links"][0]["drained"] = True
    assert sorted(labels_on(planned(document, first), "t")) == [100, 101, 102]


def test_a_narrowed_range_relabels():
    first = planned(three_paths())
    second = planned(three_paths(x={"labels": "16-17"}), first)
    assert sorted(labels_on(second, "x")) == [16, 17]
    assert second.configs["y"] == first.configs["y"]


def test_a_re_plan_parts_two_users_of_one_label():
    """As a merge of two branches' plans leaves them."""
    document = three_paths(services(1, 2), x={"labels": "100-103"})
    first = planned(document)
    merged = {key: first.labels[key._replace(service="s1")] for key in first.labels}
    second = planned(document, replace(first, labels=merged))
    assert sorted(labels_on(second, "x")) == [100, 101, 102, 103]
    assert all(second.labels[key] == merged[key] for key in merged if key.service == "s1")
