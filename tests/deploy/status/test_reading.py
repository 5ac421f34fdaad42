"""`status` against the lab's devices, one of which stands in for a router."""

import json
import socket
from dataclasses import replace

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.status.reading import network_status
from rfd_deploy.plan.directory import write_plan
from tests.lab.networks import fan
from tests.lab.support import connect, running_lab
from tests.support import planned, run

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab


@pytest.fixture(scope="module")
def plan():
    network = fan("a", "b", "c", "spare")
    network["nodes"]["a"] = {"platform": "junos"}
    network["links"][0] |= {"a_address": "192.0.2.0", "b_port": "ge-0/0/0.0"}
    network["links"][1] |= {"b_address": "192.0.2.2", "a_port": "ge-0/0/1.0"}
    return planned(network)


@pytest.fixture(scope="module")
def state_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("journals")


@pytest.fixture(scope="module")
def lab(plan, state_dir):
    with running_lab(plan) as lab:
        apply(plan, Options(devices=lab.access, state_dir=state_dir, pause=0))
        yield lab


def test_it_reads_a_device_that_somebody_else_has_locked(plan, lab):
    with connect(lab, "a") as device, device.locked("running"), device.locked("candidate"):
        status = network_status(plan, Options(devices=lab.access))
    assert status.ok and not (status.unseen or status.drift or status.links_unknown)


@pytest.mark.parametrize(("node", "state"), [("a", "unknown"), ("spare", "protected")])
def test_an_unreachable_device_gives_unknown_where_it_matters(plan, lab, node, state):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        devices = {**lab.access, node: replace(lab.access[node], port=closed.getsockname()[1])}
        status = network_status(plan, Options(devices=devices))
    assert status.services["x"].state == state
    assert list(status.unseen) == [node]


def test_two_nodes_at_one_address_are_both_unseen(plan, lab):
    status = network_status(plan, Options(devices={**lab.access, "b": lab.access["c"]}))
    assert status.services["x"].state == "unknown"
    assert list(status.unseen) == ["b", "c"]


def test_the_command_names_a_cut_and_an_unfinished_apply_and_exits_with_4(
    plan, lab, state_dir, tmp_path
):
    write_plan(plan, tmp_path / "plan")
    (record,) = state_dir.glob("journals/*/journal.json")
    record.write_text(record.read_text().replace('"done"', '"decided"'))
    arguments = "status", tmp_path / "plan", "--devices", lab.devices_file, "--json"
    with lab.failing(["s-a"]):
        found = json.loads(run(*arguments, expect=4, env={"RFD_STATE_DIR": str(state_dir)}).stdout)
    (service,), (link,), (unfinished,) = found["services"], found["links_down"], found["unfinished"]
    assert (service["state"], service["exposed_to"]) == ("exposed", ["b-t", "c-t", "s-b", "s-c"])
    assert [port["port"] for port in link["ports"]] == ["s-a", "ge-0/0/0.0"]
    assert (unfinished["journal"], unfinished["outcome"]) == (str(record.parent), "unfinished")
