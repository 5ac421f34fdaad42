"""The Ethernet lab: switches of both engines at the ends, and Open vSwitch in the core."""

import json
import os
import signal
import socket
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.lab.lifecycle import start_lab, stop_lab
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.routing.link_load import subflow_rate
from rfd_deploy.switch.engines.model import EngineName
from rfd_deploy.switch.linux.namespaces import call_inside
from rfd_deploy.switch.processes import birth
from tests.lab.networks import drained, fan, pair
from tests.lab.support import (
    assert_survives_its_drill,
    eventually,
    flowing,
    harmed,
    running_lab,
)
from tests.support import planned, program, run
from tests.switch.engines.conftest import require
from tests.switch.traffic import assert_tcp_crosses

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab


def core():
    """Three paths and a spare. The router b sends to addresses, one of them IPv6."""
    document = fan("a", "b", "c", "d")
    document["nodes"]["b"] = {"platform": "junos"}
    document["links"][2] |= {"a_address": "198.51.100.0", "b_address": "198.51.100.1"}
    document["links"][3] |= {"a_address": "2001:db8::a", "b_address": "2001:db8::b"}
    return document


@pytest.fixture(scope="module")
def plan():
    return planned(core())


@pytest.fixture(scope="module", params=list(EngineName))
def lab(request, plan, tmp_path_factory):
    for name in ("ovs-vswitchd", "ethtool", "ping"):
        program(name)
    with running_lab(plan, ethernet=True, engine=require(request.param), ovs=["b", "d"]) as lab:
        state = tmp_path_factory.mktemp("journals")
        lab.options = Options(devices=lab.access, state_dir=state, pause=0)
        apply(plan, lab.options)
        engines = {name: node.engine for name, node in lab.status().nodes.items()}
        assert engines == dict.fromkeys("stac", request.param) | dict.fromkeys("bd", "ovs")
        yield lab


one_engine = pytest.mark.parametrize("lab", [EngineName.BPF], indirect=True)


def ping(lab, options="-w 30", service="x"):
    command = ["sh", "-c", f"{program('ping')} -c 3 -i 0.02 {options} $RFD_PEER"]
    with lab.exec(service, "s", command, stdout=subprocess.DEVNULL) as process:
        return process.wait() == 0


def open_socket(lab, node, *arguments):
    with lab._open_client("x", node) as (namespace, _):
        return call_inside(namespace, partial(socket.socket, *arguments))


def switched(lab, node):
    return sum(f.counters["sent"] for f in lab.status().functions if f.node == node)


def test_ping_and_tcp_cross_open_vswitch_with_default_offloads(lab):
    far = next(port.address for port in lab.status().client_ports if port.node == "t")
    before = switched(lab, "b")
    with lab.failing(["s-a"]):  # so that no frame can be decoded without b's part
        assert ping(lab)
        assert_tcp_crosses(partial(open_socket, lab, "s"), partial(open_socket, lab, "t"), far)
    assert switched(lab, "b") - before > 2 * 2**20 / 1500


def wire_bytes(lab, size, number):
    """What the link s-a takes for client frames of one size, by the kernel's counters at s."""
    devices = Path(f"/proc/{lab.status().forwarder_pid}/net/dev")

    def sent():
        fields = devices.read_text().split("link0:")[1].split()
        return int(fields[8]), int(fields[9])

    frame = bytes.fromhex("020000000002 020000000001 88b5").ljust(size - 4, b"x")
    bytes_before, frames_before = sent()
    with open_socket(lab, "s", socket.AF_PACKET, socket.SOCK_RAW) as client:
        for done in range(50, number + 1, 50):
            for _ in range(50):
                client.sendto(frame, ("eth0", 0))
            eventually(lambda done=done: sent()[1] - frames_before >= done)
    total, frames = sent()
    total, frames = total - bytes_before, frames - frames_before
    # A veth counts no padding, FCS, preamble or gap.
    return max(total, 60 * frames) + 24 * frames


def test_the_booked_rate_is_what_the_byte_counters_give(lab, plan):
    taken = {size: wire_bytes(lab, size, 1000) / 1000 for size in (64, 594, 1518)}
    imix = [64] * 7 + [594] * 4 + [1518]
    for frame_size, frames in (*((size, [size]) for size in taken), ("imix", imix)):
        service = replace(plan.services[0], frame_size=frame_size)
        share = sum(taken[size] for size in frames) / sum(size + 20 for size in frames)
        assert subflow_rate(service) == pytest.approx(share * service.bandwidth, rel=0.02)


def test_no_single_cut_harms_a_frame(lab, plan):
    assert_survives_its_drill(plan, lab)


def test_two_cuts_stop_the_service_until_one_is_restored(lab):
    lab.cut("s-a")
    lab.cut("b-t")
    assert not ping(lab, "-W 0.3")
    lab.restore("b-t")
    assert ping(lab)
    lab.restore()


def test_a_drain_and_its_rollback_harm_no_frame(lab, plan):
    moved = planned(drained(core(), "s", "b"), plan)
    with flowing(lab, plan.services) as flow:
        apply(moved, lab.options)
        flow.wait(0.1)
        assert switched(lab, "d") > 0 == switched(lab, "b")
        rollback(None, lab.options)
    assert not harmed(flow)


@one_engine
def test_a_later_plan_gets_clients_for_its_new_ports(lab, plan):
    document = core()
    document["services"][0] |= {"name": "y"}
    apply(planned(document, plan), lab.options)
    assert ping(lab, service="y")
    rollback(None, lab.options)
    assert ping(lab)


@one_engine
def test_jumbo_frames_cross_once_the_clients_allow_them(lab):
    for node in "st":
        command = [program("ip"), "link", "set", "dev", "eth0", "mtu", "9000"]
        assert lab.exec("x", node, command).wait() == 0
    assert ping(lab, "-w 30 -M do -s 8972")


def test_the_commands_work_and_leave_nothing_outside_the_lab(tmp_path):
    require(EngineName.PYTHON)
    program("netconfd")
    write_plan(planned(pair()), tmp_path / "plan")
    rfd = partial(run, cwd=tmp_path)
    before = socket.if_nameindex()
    try:
        assert "engine forwards for s and t" in rfd("lab", "up", "plan", "--ethernet").stdout
        rfd("apply", "plan", "--devices", ".rfd-lab/devices.yaml", "--yes")
        rfd("lab", "cut", "one")
        script = f"{program('ping')} -c 1 -w 30 $RFD_PEER && exit 7"
        pinged = rfd("lab", "exec", "x", "t", "--", "sh", "-c", script, expect=7)
        assert "64 bytes from 198.18.0.1" in pinged.stdout
        script = "echo $RFD_PEER; cat /sys/class/net/eth0/ifindex; kill $PPID; exec sleep 99"
        ended = rfd("lab", "exec", "x", "s", "--json", "--", "sh", "-c", script, expect=143)
        peer, index = json.loads(ended.stdout)["stdout"].split()
        assert peer == "198.18.0.2"
        assert int(index) not in dict(before)
        assert "command is empty" in rfd("lab", "exec", "x", "s", "--", "", expect=2).stderr
        assert "does not end at 'u'" in rfd("lab", "exec", "x", "u", "--", "true", expect=2).stderr
        assert socket.if_nameindex() == before
        rfd("lab", "down")
    finally:
        stop_lab(tmp_path / ".rfd-lab")
    assert [path.name for path in tmp_path.iterdir()] == ["plan"]


def test_a_crash_takes_every_process_with_it_and_down_clears_the_files():
    program("ovs-vswitchd")
    with running_lab(["a"], ethernet=True, engine=require(EngineName.PYTHON), ovs=["a"]) as lab:
        status = lab.status()
        daemons = [int(path.read_text()) for path in Path(lab.directory).rglob("ovs*.pid")]
        assert len(daemons) == 2
        os.kill(status.pid, signal.SIGKILL)
        eventually(lambda: not any(map(birth, [status.forwarder_pid, *daemons])))
        assert stop_lab(lab.directory)
        assert not list(lab.directory.iterdir())


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"engine": "bpf"}, "add --ethernet"),
        ({"ovs": ["a"]}, "add --ethernet"),
        ({"ethernet": True, "delays": True}, "leave out --delays"),
        ({"ethernet": True, "engine": "xdp"}, "use bpf or python"),
        ({"ethernet": True, "ovs": ["A"]}, "did you mean 'a'"),
        ({"ethernet": True, "ovs": ["s"]}, "node 's', which ends a service"),
    ],
)
def test_options_that_do_not_go_together_are_refused(plan, tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        start_lab(plan, tmp_path / "lab", **options)
    assert not list(tmp_path.iterdir())


def test_without_the_privilege_it_says_to_use_root(plan, tmp_path, monkeypatch):
    def refuse():
        raise PermissionError(1, "Operation not permitted")

    for name in ("netconfd", "ip", "ethtool"):
        program(name)
    monkeypatch.setattr("rfd_deploy.lab.ethernet.wiring.Namespace", refuse)
    with pytest.raises(RfdError, match="as root, or leave out --ethernet"):
        start_lab(plan, tmp_path / "lab", ethernet=True)


def test_a_loopback_lab_has_no_clients():
    with running_lab(["a"]) as lab, pytest.raises(InputError, match="--ethernet"):
        lab.exec("x", "a", ["true"])
