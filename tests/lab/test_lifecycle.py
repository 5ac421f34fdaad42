"""Up, status and down: what they leave behind, and what they leave alone."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.lab import lifecycle
from rfd_deploy.lab.lifecycle import open_lab, start_lab, stop_lab
from rfd_deploy.switch.processes import birth, find_program, send_signal
from rfd_deploy.switch.server.netconfd import require_netconfd
from tests.lab.support import connect, eventually, running, running_lab

pytestmark = pytest.mark.usefixtures("netconfd")

ONE = Inventory({"a": Node("a")}, {}, {})


def pids(lab):
    status = lab.status()
    return [status.pid, status.forwarder_pid, *(node.pid for node in status.nodes.values())]


def all_gone(numbers):
    eventually(lambda: not any(map(birth, numbers)))


@pytest.fixture
def bystander():
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as process:
        yield process
        process.kill()


def test_any_names_in_a_long_odd_directory_beside_another_lab(tmp_path):
    names = ["no", "1.10", "010", "Zürich: a/b #1", "..", "~"]
    directory = tmp_path / ("a b:c$" * 30) / "lab"
    nodes = Inventory({name: Node(name) for name in names}, {}, {})
    with running_lab(["no"]) as other:
        lab = start_lab(nodes, directory, no_candidate=["no"], tied=True)
        processes = pids(lab)
        assert list(lab.access) == names
        assert Path(lab.access["~"].key_file).stat().st_mode & 0o077 == 0
        assert (directory / ".gitignore").read_text().endswith("*\n")
        for name in ("no", ".."):
            with connect(lab, name) as device:
                assert (":candidate" in device.server_capabilities) == (name != "no")
        keys = [Path(each.access["no"].key_file).read_text() for each in (lab, other)]
        assert keys[0] != keys[1]
        with pytest.raises(InputError, match="already up"):
            start_lab(ONE, directory)

        assert stop_lab(directory)
        assert not directory.exists()
        all_gone(processes)
        assert running(other, "no") is not None
    assert not stop_lab(directory)


@pytest.mark.parametrize("victim", [0, 1], ids=["supervisor", "forwarders"])
def test_a_crash_ends_every_process_and_down_clears_the_rest(victim):
    with running_lab(["a", "b"]) as lab:
        processes = pids(lab)
        os.kill(processes[victim], signal.SIGKILL)
        all_gone(processes)
        with pytest.raises(RfdError, match="lab down"):
            lab.status()
        assert stop_lab(lab.directory)
        assert not list(lab.directory.iterdir())


def test_down_ends_a_hung_lab_and_spares_other_files(tmp_path, monkeypatch):
    monkeypatch.setattr(lifecycle, "_GRACE_S", 0.1)
    (tmp_path / ".gitignore").write_text("mine")
    processes = pids(start_lab(ONE, tmp_path, tied=True))
    (tmp_path / "state/device-0/notes").write_text("mine")
    for pid in processes:
        os.kill(pid, signal.SIGSTOP)
    stop_lab(tmp_path)
    all_gone(processes)
    left = {path.name: path.read_text() for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {".gitignore": "mine", "notes": "mine"}


def test_a_copy_of_the_directory_is_not_the_lab_and_deleting_it_ends_the_lab(tmp_path):
    lab = start_lab(ONE, tmp_path / "lab", tied=True)
    (tmp_path / "copy").mkdir()
    shutil.copy(tmp_path / "lab/rfd-lab.lock", tmp_path / "copy")
    stop_lab(tmp_path / "copy")
    processes = pids(lab)
    shutil.rmtree(tmp_path / "lab")
    all_gone(processes)


def test_up_clears_a_stale_lab_and_spares_whoever_has_its_pid_now(tmp_path, bystander):
    stale = {"format": 1, "pid": bystander.pid, "born": "earlier/1", "made_directory": False}
    (tmp_path / "rfd-lab.lock").write_text(json.dumps(stale))
    assert stop_lab(tmp_path)
    (tmp_path / "rfd-lab.lock").write_text(json.dumps(stale))
    (tmp_path / "state").mkdir()
    start_lab(ONE, tmp_path, tied=True)
    stop_lab(tmp_path)
    send_signal(bystander.pid, "earlier/1", signal.SIGKILL)
    with pytest.raises(subprocess.TimeoutExpired):
        bystander.wait(0.2)
    send_signal(bystander.pid, birth(bystander.pid), signal.SIGKILL)
    assert bystander.wait(30) == -signal.SIGKILL


def test_a_dead_netconfd_shows_and_reset_brings_it_back():
    with running_lab(["a", "b"]) as lab:
        os.kill(lab.status().nodes["a"].pid, signal.SIGKILL)
        eventually(lambda: [n.running for n in lab.status().nodes.values()] == [False, True])
        lab.reset(["a"])
        assert running(lab, "a") is not None


def test_a_failed_start_gives_the_reason_and_leaves_nothing(tmp_path, monkeypatch):
    broken = tmp_path / "netconfd"
    broken.write_text("#!/bin/sh\necho 'Error: no luck'\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RfdError, match=r"node 'a'.*no luck"):
        start_lab(ONE, tmp_path / "lab")
    assert list(tmp_path.iterdir()) == [broken]


@pytest.mark.parametrize(
    ("finder", "hint"),
    [
        ("shutil.which", "apt-get install netconfd"),
        ("importlib.util.find_spec", "pip install asyncssh"),
    ],
)
def test_what_is_missing_comes_with_its_install_command(tmp_path, monkeypatch, finder, hint):
    monkeypatch.setattr(finder, lambda *_, **__: None)
    with pytest.raises(RfdError, match=hint):
        start_lab(ONE, tmp_path / "lab")
    assert not list(tmp_path.iterdir())


def test_bad_input_is_refused_and_nothing_is_touched(tmp_path):
    mine = tmp_path / "devices.yaml"
    mine.write_text("mine")
    with pytest.raises(InputError, match="in the lab's way"):
        start_lab(ONE, tmp_path)
    with pytest.raises(InputError, match="cannot use this"):
        start_lab(ONE, mine)
    with pytest.raises(InputError, match="no node 'A'; did you mean 'a'"):
        start_lab(ONE, tmp_path / "lab", no_candidate=["A"])
    with pytest.raises(InputError, match="no lab is up"):
        open_lab(tmp_path)
    assert not stop_lab(tmp_path)
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"


def test_netconfd_is_found_off_the_path(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert find_program("netconfd").is_file()


def test_netconfds_folder_is_made_before_the_servers_race_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_dir=tmp_path))
    require_netconfd()
    assert (tmp_path / ".yuma").is_dir()


def test_an_account_with_no_home_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_dir=tmp_path / "none"))
    with pytest.raises(RfdError, match="has no home"):
        start_lab(ONE, tmp_path / "lab")
