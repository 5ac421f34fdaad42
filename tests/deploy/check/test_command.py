"""The `check` command: its exit codes, its output, and netconfd behind real SSH."""

import io
import json
import socket
from dataclasses import replace

import pytest

from rfd_deploy.cli import console
from rfd_deploy.cli.views.devices.check import show_check
from rfd_deploy.deploy.check.results import CheckReport, DeviceCheck, Remark, Topic
from rfd_deploy.deploy.check.run import check_devices
from rfd_deploy.deploy.options import Options
from rfd_deploy.inventory.model import Access, Node
from rfd_deploy.netconf.settings import Settings
from tests.deploy.check.support import READING, check, rig_with
from tests.deploy.rig import LOCK, UNLOCK, plans
from tests.deploy.standins.behaviours import JUNOS


@pytest.mark.slow
def test_it_reads_asks_and_then_writes(rig, tmp_path):
    assert "4 of 4 devices can take the plan" in rig.run("check", "new").stdout
    assert "give --yes" in rig.run("check", "new", "--write", expect=2).stderr
    assert rig.sent() <= READING

    theirs, path = rig.operators_config(), tmp_path / "transcript"
    ended = rig.run("check", "new", "--write", "--yes", "--json", "--transcript", path)
    trials = {device["name"]: device["trial"] for device in json.loads(ended.stdout)["devices"]}
    assert trials.pop("idle") is None
    assert all("confirm" in trial["passed"] and trial["restored"] for trial in trials.values())
    assert (rig.verdict(), rig.busy(), rig.operators_config()) == ("old", [], theirs)
    assert "cancel-commit" in path.read_text() and "keep-me" not in path.read_text()


@pytest.mark.slow
def test_a_lock_is_seen_without_taking_one(rig):
    rig.relay.ask({"middle": [LOCK.format("candidate")]})
    assert "middle: candidate is locked by session" in rig.run("check", "new", expect=4).stdout
    assert rig.sent() <= READING
    rig.relay.ask({"middle": [UNLOCK.format("candidate")]})


def test_a_closed_port_gets_the_commands_that_enable_netconf(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        devices = {"middle": Access(*closed.getsockname())}
        options = Options(devices, settings=Settings(ssh_config="/dev/null"), state_dir=tmp_path)
        report = check_devices(plans(middle="junos")[0], options, nodes=["middle"])
    (problem,) = report.devices["middle"].problems
    assert "refused" in problem.message
    assert problem.commands[0] == "set system services netconf ssh"


def test_two_hundred_devices_fit_on_two_screens_and_each_failure_is_named(monkeypatch):
    with rig_with(JUNOS) as rig:
        healthy = list(check(rig, write=True).devices.values())
    devices = [replace(healthy[n % 3], name=f"core-{n:03}") for n in range(170)]
    for n in range(170, 200):
        topic = Topic.LOGIN if n == 199 else Topic.UNREACHABLE
        remark = Remark(topic, f"cannot connect to 192.0.2.{n}:830: {topic}")
        devices.append(DeviceCheck(f"core-{n}", "junos", problems=(remark,)))
    monkeypatch.setattr(console.out, "_file", screen := io.StringIO())
    monkeypatch.setattr(console.out, "_force_terminal", True)
    monkeypatch.setattr(console.out, "_color_system", None)
    monkeypatch.setattr(console.out, "_width", 80)
    nodes = {device.name: Node(device.name) for device in devices}
    show_check(CheckReport({device.name: device for device in devices}), nodes)
    text = screen.getvalue()
    assert len(text.splitlines()) <= 50 and max(map(len, text.splitlines())) <= 80
    assert all(f"core-{n}" in text for n in range(170, 200))
    assert "192.0.2.199:830: login" in text and "30 of 200 devices cannot" in text
