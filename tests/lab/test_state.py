"""Operational state over NETCONF, read with ncclient and judged by yanglint."""

import subprocess

import pytest
from lxml import etree

from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.switch.processes import find_program
from tests.lab.networks import fan, pair
from tests.lab.support import connect, flowing, push, running_lab
from tests.support import ROOT, planned, program

INTERFACES = "urn:ietf:params:xml:ns:yang:ietf-interfaces"
SPACES = {"r": MODULE.namespace, "if": INTERFACES}
STATE = "subtree", f'<forwarding-state xmlns="{MODULE.namespace}"/>'


def get(lab, node, wanted):
    with connect(lab, node) as device:
        return device.get(wanted).data_ele


def texts(data, path):
    return data.xpath(f"{path}/text()", namespaces=SPACES)


def assert_valid(tmp_path, data, *modules):
    (tmp_path / "state.xml").write_bytes(b"".join(map(etree.tostring, data)))
    command = [program("yanglint"), "-t", "data", *modules, tmp_path / "state.xml"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("merger", ["eliminate", "select"])
def test_a_cut_is_a_loss_of_signal_and_shows_in_the_counters(tmp_path, merger):
    plan = planned(pair(merger=merger))
    port = plan.inventory.links["one"].port("t")
    with running_lab(plan) as lab:
        push(lab, plan.configs)
        assert texts(get(lab, "t", STATE), "//r:oper-status") == ["up"] * 3
        lab.cut("one")
        with flowing(lab, plan.services) as flow:
            pass
        sent = str(flow.results[0].sent)
        data = get(lab, "t", STATE)

    assert_valid(tmp_path, data, ROOT / "yang/rfd-forwarding.yang")
    assert texts(data, "//r:port[r:down-reason='no-signal']/r:name") == [port]
    assert texts(data, f"//r:merger/r:input[r:interface='{port}']/r:received") == ["0"]
    assert texts(data, f"//r:merger/r:input[r:interface!='{port}']/r:received") == [sent]
    assert sorted(texts(data, "//r:decoder/r:input/r:received")) == ["0", sent, sent]
    assert texts(data, "//r:decoder/r:delivered") == texts(data, "//r:encoder/r:received") == [sent]
    assert texts(data, "//r:decoder/r:window") == ["1024"]


def test_get_has_config_and_state_and_other_platforms_report_in_ietf_interfaces(tmp_path):
    inventory = fan("a", "b", "c")
    inventory["nodes"]["a"] = {"platform": "junos"}
    inventory["links"][0] |= {"a_address": "192.0.2.0", "b_port": "et-0/0/0"}
    inventory["links"][1] |= {"b_address": "192.0.2.2", "a_port": "et-0/0/1"}
    plan = planned(inventory)
    with running_lab(plan) as lab:
        push(lab, plan.configs)
        lab.cut("s-a")
        everything = get(lab, "b", None)
        config = get(lab, "b", ("subtree", f'<forwarding xmlns="{MODULE.namespace}"/>'))
        with connect(lab, "a") as device:
            assert any(each.startswith(INTERFACES) for each in device.server_capabilities)
            ports = device.get(("subtree", f'<interfaces-state xmlns="{INTERFACES}"/>')).data_ele

    labels = sorted(texts(config, "r:forwarding/r:entry/r:label"))
    assert len(labels) == 2
    assert not texts(config, "//r:oper-status")
    for top in ("forwarding", "forwarding-state"):
        assert sorted(texts(everything, f"r:{top}/r:entry/r:label")) == labels
    assert texts(ports, "//if:name") == ["et-0/0/0", "et-0/0/1"]
    assert texts(ports, "//if:oper-status") == ["down", "up"]
    published = find_program("netconfd").parents[1] / "share/yuma/modules/ietf"
    modules = (next(published.glob(f"{name}@*")) for name in ("ietf-interfaces", "iana-if-type"))
    assert_valid(tmp_path, ports, "-p", published, *modules)
