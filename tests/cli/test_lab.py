"""The lab from the command line."""

import json
import signal
import subprocess

import pytest

from rfd_deploy.lab.lifecycle import open_lab, stop_lab
from rfd_deploy.plan.directory import write_plan
from tests.lab.networks import pair
from tests.lab.support import eventually, push, running_lab
from tests.support import PROGRAM, planned, run

pytestmark = pytest.mark.usefixtures("netconfd")


def test_up_drill_cut_restore_status_and_down(tmp_path):
    plan = planned(pair())
    write_plan(plan, tmp_path / "plan")

    def lab(*words, expect=0):
        return run("lab", *words, expect=expect, cwd=tmp_path)

    try:
        assert "--devices .rfd-lab/devices.yaml" in lab("up", "plan", "--no-candidate", "t").stdout
        assert "apply the plan to the lab first" in lab("drill", "plan", expect=4).stderr
        push(open_lab(tmp_path / ".rfd-lab"), plan.configs)
        assert "2 of 2 failures survived" in lab("drill", "plan").stdout

        cuts = [{"kind": "link", "name": "one"}]
        assert json.loads(lab("cut", "one", "--json").stdout) == {"format": 1, "cuts": cuts}
        failed = lab("drill", "plan", "--json", expect=4)
        assert "link 'one' stayed cut" in failed.stderr
        trials = json.loads(failed.stdout)["trials"]
        assert [t["failure"]["name"] for t in trials if t["result"] == "broken"] == ["two"]

        status = json.loads(lab("status", "--json").stdout)
        assert status["cuts"] == cuts
        assert status["nodes"]["t"]["candidate"] is False
        assert lab("restore", "one").stdout == "Nothing is cut.\n"
        text = lab("status").stdout
        assert f"127.0.0.1:{status['client_ports'][0]['port']}" in text
        assert "eliminated" in text
        assert json.loads(lab("down", "--json").stdout)["stopped"]
    finally:
        stop_lab(tmp_path / ".rfd-lab")
    assert [path.name for path in tmp_path.iterdir()] == ["plan"]


def test_an_interrupted_or_killed_drill_leaves_nothing_cut(tmp_path):
    plan = planned(pair(merger="select", hold_off_ms=10_000))
    write_plan(plan, tmp_path / "plan")
    with running_lab(plan) as lab:
        push(lab, plan.configs)

        def whole():
            return all(link.up for link in lab.status().links.values())

        for number in (signal.SIGINT, signal.SIGKILL):
            with subprocess.Popen(
                [*PROGRAM, "lab", "drill", tmp_path / "plan", "--dir", lab.directory],
                stderr=subprocess.PIPE,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            ) as drill:
                eventually(lambda: not whole())
                drill.send_signal(number)
                assert b"Traceback" not in drill.communicate()[1]
            assert drill.returncode != 0
            eventually(whole)
