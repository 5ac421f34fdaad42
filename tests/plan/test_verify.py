"""The trace must pass what `plan` renders, and fail each kind of damage."""

import copy
from dataclasses import replace
from decimal import Decimal

import pytest
from lxml import etree

from rfd_deploy.errors import ProtectionError
from rfd_deploy.forwarding import timing
from rfd_deploy.forwarding.verdict import Fault
from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.plan.verify import verify_plan
from tests.plan.networks import NS, Configs, island, necklace, service, three_paths
from tests.support import EXAMPLES, planned

FORWARD = "r:entry[r:direction='forward']"


@pytest.fixture(scope="module")
def islands():
    return planned(island())


@pytest.fixture(scope="module")
def pair():
    return planned(three_paths([service("one"), service("two")]))


def found(plan, configs=None):
    verdict = verify_plan(plan, configs and configs.texts())
    return {(f.fault, f.node, f.service) for f in verdict.findings}


def against(plan, document):
    """The same configs in a network that differs."""
    inventory = parse_inventory(document)
    outcomes = {
        name: replace(outcome, service=inventory.services[name])
        for name, outcome in plan.routing.outcomes.items()
    }
    return replace(plan, inventory=inventory, routing=replace(plan.routing, outcomes=outcomes))


def test_a_sound_plan_survives_each_of_its_links(islands):
    verdict = verify_plan(islands)
    assert verdict.ok
    assert (verdict.traced, verdict.survived) == (12, 12)
    survivors = verdict.services["svc"].survivors
    assert len(survivors[Failure(FailureKind.LINK, "p-u")]) == 3
    assert len(survivors[Failure(FailureKind.LINK, "u-v")]) == 2


def test_delay_is_that_of_the_second_sub_flow():
    delay = verify_plan(planned(three_paths())).services["svc"].delay
    assert (delay.normal_ms, delay.worst_ms, delay.decoder_skew_ms) == (2, 5, 4)


def test_delay_through_an_island_is_traced(islands):
    # 3 ms by u-v, 7 ms by x-y, and 4 or 8 ms through the island.
    delay = verify_plan(islands).services["svc"].delay
    assert (delay.normal_ms, delay.worst_ms, delay.decoder_skew_ms) == (4, 8, 5)
    assert {(m.node, m.skew_ms) for m in delay.mergers} == {("m", 4), ("p", Decimal(4))}


def test_a_selector_prefers_the_faster_branch_and_has_its_settings():
    plan = planned(island(merger="select", hold_off_ms=200, revertive=False))
    configs = Configs(plan)
    assert configs.one("m", "r:entry/r:merger/r:working-interface").text == "v-m"
    assert [e.text for e in configs.one("m", "r:entry/r:merger/r:select")] == [
        "200",
        "300",
        "false",
    ]
    assert verify_plan(plan).services["svc"].delay.normal_ms == 4


def test_windows_cover_the_difference_in_delay(islands):
    # 4 ms of 64-byte packets at 10G are 78,125; doubled and rounded up to a power of two.
    assert Configs(islands).one("m", "r:entry/r:merger/r:eliminate/r:window").text == str(2**18)


@pytest.mark.parametrize(
    ("node", "path"), [("m", "r:entry/r:merger/r:eliminate/r:window"), ("t", "r:decoder/r:window")]
)
def test_a_small_window_is_found(islands, node, path):
    configs = Configs(islands)
    configs.one(node, path).text = "78124"
    assert found(islands, configs) == {(Fault.SMALL_WINDOW, node, "svc")}


def test_every_changed_label_and_removed_item_is_found_and_named():
    plan = planned(EXAMPLES / "paper-figure-1.yaml")
    (name,) = plan.inventory.services
    whole, tried = Configs(plan), 0
    labels, items = ".//r:*[self::r:label or self::r:out-label]", "r:*"
    for node in plan.configs:
        for path in (labels, items, ".//r:branch"):
            for index in range(len(whole.find(node, path))):
                configs = Configs(plan)
                element = configs.find(node, path)[index]
                if path == labels:
                    element.text = str(int(element.text) ^ 1)
                else:
                    element.getparent().remove(element)
                lines = map(str, verify_plan(plan, configs.texts()).findings)
                assert any(f"node '{node}'" in x and f"'{name}'" in x for x in lines), (node, path)
                tried += 1
    assert tried > 80


def test_swapped_decoder_inputs_are_found(islands):
    configs = Configs(islands)
    a, b, _ = configs.find("t", "r:decoder/r:input/r:label")
    a.text, b.text = b.text, a.text
    assert found(islands, configs) == {(Fault.MISDELIVERY, "t", "svc")}


def test_a_splitter_made_a_cross_connect(islands):
    configs = Configs(islands)
    splitter = configs.one("p", "r:entry/r:splitter")
    splitter[0].tag = splitter.tag.replace("splitter", "cross-connect")
    splitter.getparent().replace(splitter, splitter[0])
    verdict = verify_plan(islands, configs.texts())
    assert Fault.UNPROTECTED in {finding.fault for finding in verdict.findings}
    assert any("nothing from node 'p'" in finding.message for finding in verdict.findings)
    assert verdict.survived == verdict.traced - 1


def test_traffic_delivered_to_another_service(pair):
    configs = Configs(pair)
    one, two = configs.find("x", f"{FORWARD}/r:cross-connect/r:out-label")
    one.text, two.text = two.text, one.text
    assert found(pair, configs) == {
        (fault, "t", name)
        for fault in (Fault.LABEL_CLASH, Fault.MISDELIVERY)
        for name in ("one", "two")
    }


def test_two_users_of_one_label(pair):
    configs = Configs(pair)
    one, two = configs.find("x", f"{FORWARD}/r:label")
    two.text = one.text
    assert (Fault.LABEL_CLASH, "x", "one") in found(pair, configs)


def test_swapped_client_ports_are_found(pair):
    configs = Configs(pair)
    one, two = configs.find("t", "r:decoder/r:client-interface")
    one.text, two.text = two.text, one.text
    assert found(pair, configs) == {(Fault.MISDELIVERY, "t", name) for name in ("one", "two")}


def test_a_forwarding_loop_is_found(pair):
    configs = Configs(pair)
    entry = configs.one("x", FORWARD)
    back = copy.deepcopy(entry)
    for element, changes in (
        (entry, {"out-interface": "s-x", "out-label": "99"}),
        (back, {"label": "99", "out-interface": "s-x", "out-label": entry[0].text}),
    ):
        for name, text in changes.items():
            element.find(f".//r:{name}", NS).text = text
    configs.trees["s"][0].append(back)
    assert (Fault.LOOP, "x", "one") in found(pair, configs)


def test_a_wrong_interface_is_found(pair):
    configs = Configs(pair)
    configs.one("x", f"{FORWARD}/r:cross-connect/r:out-interface").text = "nowhere"
    assert (Fault.BLACK_HOLE, "x", "one") in found(pair, configs)
    configs = Configs(pair)
    configs.one("x", f"{FORWARD}/r:in-interface").text = "x-t"
    assert (Fault.BLACK_HOLE, "x", "one") in found(pair, configs)


def test_an_entry_that_nothing_uses(pair):
    configs = Configs(pair)
    stray = copy.deepcopy(configs.one("x", FORWARD))
    stray[0].text = "99"
    configs.trees["x"][0].append(stray)
    assert found(pair, configs) == {(Fault.UNUSED, "x", "one")}


@pytest.mark.parametrize(
    "damage",
    [
        lambda xml: xml[:-30],
        lambda xml: "",
        lambda xml: xml.replace("<config", "<data").replace("</config", "</data"),
        lambda xml: xml.replace("<label>", "<label>x", 1),
        lambda xml: xml.replace("<entry>", "<entry><colour>red</colour>", 1),
        lambda xml: xml.replace("<config", '<!DOCTYPE config [<!ENTITY a "b">]><config'),
        lambda xml: xml.replace("</config>", '<system xmlns="urn:x"/></config>'),
    ],
)
def test_an_unreadable_config_is_blamed_alone(pair, damage):
    findings = verify_plan(pair, {**pair.configs, "x": damage(pair.configs["x"])}).findings
    assert {(finding.fault, finding.node) for finding in findings} == {(Fault.INVALID, "x")}


def test_prefixes_order_and_white_space_do_not_matter(islands):
    configs = Configs(islands)
    for tree in configs.trees.values():
        tree[0][:] = reversed(tree[0])
        etree.cleanup_namespaces(tree, top_nsmap={"p": NS["r"]})
    assert verify_plan(islands, configs.texts()).ok


def test_an_overbooked_link_is_found(pair):
    document = three_paths([service("one"), service("two")])
    document["links"][0]["capacity"] = "9999M"
    (out, back) = verify_plan(against(pair, document)).findings
    assert (out.fault, {out.node, back.node}) == (Fault.OVERBOOKED, {"s", "x"})
    assert out.message == "'one' and 'two' put 10G on link 's-x', which has 9.999G"


def test_a_duct_that_two_sub_flows_share():
    document = three_paths()
    plan = planned(document)
    document["links"][0]["srlgs"] = document["links"][3]["srlgs"] = ["duct"]
    findings = verify_plan(against(plan, document)).findings
    assert {finding.fault for finding in findings} == {Fault.UNPROTECTED}
    assert "shared-risk group 'duct' down" in findings[0].message


def test_a_node_is_a_promised_failure_only_with_protect_node():
    links = [{"a": a, "b": b, "capacity": "5G"} for a, b in ["sm", "mt"] * 3]
    document = {"nodes": {"s": {}, "m": {}, "t": {}}, "links": links, "services": [service()]}
    plan = planned(document)
    assert verify_plan(plan).services["svc"].survivors[Failure(FailureKind.NODE, "m")] == set()
    document["services"] = [service(protect="node")]
    findings = verify_plan(against(plan, document)).findings
    assert "node 'm' down loses E1, E2 and E3" in findings[0].message


@pytest.mark.parametrize(
    ("node", "keys", "fault"),
    [
        ("p", {"functions": ["merge"]}, Fault.INVALID),
        ("p", {"functions": ["split"]}, Fault.INVALID),
        ("p", {"labels": "16-17"}, Fault.INVALID),
        ("p", {"drained": True}, Fault.DRAINED),
    ],
)
def test_what_a_node_may_not_do(islands, node, keys, fault):
    document = island()
    document["nodes"][node] = keys
    assert {finding[0] for finding in found(against(islands, document))} == {fault}


def test_the_wrong_way_along_a_one_way_link():
    document = three_paths()
    plan = planned(document)
    document["links"][0]["directed"] = True
    assert (Fault.BLACK_HOLE, "x", "svc") in found(against(plan, document))


def test_the_work_of_a_trace_grows_in_step_with_the_islands(monkeypatch):
    plans, steps, real = [planned(necklace(beads)) for beads in (5, 20)], [], timing._time

    def counted(walk, section, *more):
        steps[-1] += len(section.segments)
        return real(walk, section, *more)

    monkeypatch.setattr(timing, "_time", counted)
    for plan in plans:
        steps.append(0)
        delay = verify_plan(plan).services["svc"].delay
    assert [merger.skew_ms for merger in delay.mergers] == [2] * 40
    assert steps[1] < 4.5 * steps[0]


def test_a_selector_in_a_hitless_service(islands):
    configs = Configs(islands)
    merger = configs.one("m", f"{FORWARD}/r:merger/r:eliminate")
    merger.clear()
    merger.tag = f"{{{NS['r']}}}select"
    assert found(islands, configs) == {(Fault.UNPROTECTED, "m", "svc")}


def test_a_stray_label_on_a_decoder_input_names_the_service(pair):
    configs = Configs(pair)
    label = configs.one("t", "r:decoder[r:service='two']/r:input/r:label")
    label.addnext(stray := copy.deepcopy(label))
    stray.text = "16"
    assert (Fault.UNUSED, "t", "two") in found(pair, configs)


def test_a_service_that_no_window_can_hold_is_told_so():
    document = three_paths([service(bandwidth="100G")])
    document["links"][0]["delay_ms"] = 400
    with pytest.raises(ProtectionError, match=r"'svc' differ in delay by more than the largest"):
        planned(document)
