import re
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

import pytest
import yaml
from nornir import InitNornir
from nornir.core.exceptions import NornirExecutionError
from nornir.core.filter import F

from rfd_deploy.change.state import plan_state
from rfd_deploy.configs.items import read_items
from rfd_deploy.deploy.apply import rollback
from rfd_deploy.deploy.devices.fleet import access_by_node
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError
from rfd_deploy.inventory.loader import read_devices
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.session import connect
from rfd_deploy.nornir.functions import apply, diff, options_from
from rfd_deploy.plan.directory import read_plan
from rfd_deploy.platforms.registry import platforms
from tests.lab import support as lab_support
from tests.netconf.support import HOST, Scripted, append, closed_port, serving
from tests.support import EXAMPLES, ROOT, planned, run

NETWORK = {
    "nodes": {name: {} for name in ("s", "m", "t", "idle")},
    "links": [
        {"a": a, "b": b, "capacity": "100G"}
        for a, b in (("s", "t"), ("s", "m"), ("m", "t"), ("t", "idle"))
    ],
    "services": [{"name": "bank", "source": "s", "target": "t", "bandwidth": "10G"}],
}
CARRYING = {"s", "m", "t"}
QUIET = {"logging": {"enabled": False}}

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RFD_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def plan():
    return planned(NETWORK)


@pytest.fixture(scope="module")
def shared_lab(plan):
    with lab_support.running_lab(plan) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    shared_lab.reset()
    return shared_lab


def simple_nornir(folder, hosts, defaults=None, **config):
    (folder / "hosts.yaml").write_text(yaml.safe_dump(hosts))
    (folder / "defaults.yaml").write_text(yaml.safe_dump(defaults or {}))
    return InitNornir(inventory={"plugin": "SimpleInventory"}, **QUIET, **config)


@pytest.fixture
def users_nornir(lab, tmp_path):
    """A user's own inventory, with other names, shared defaults and a host that is no node."""

    def make(**config):
        hosts = {
            f"{node}.net": {
                "hostname": access.host,
                "data": {"rfd_node": node},
                "connection_options": {"netconf": {"port": access.port}},
            }
            for node, access in lab.access.items()
        }
        access = lab.access["s"]
        extras = {"key_filename": access.key_file, "known_hosts": access.known_hosts}
        shared = {
            "username": access.username,
            "connection_options": {"netconf": {"extras": extras}},
        }
        return simple_nornir(tmp_path, {**hosts, "printer": {"port": "lpt"}}, shared, **config)

    return make


def held(lab):
    def read(node):
        return node, read_items(platforms()["rfd"], lab_support.running(lab, node))

    with ThreadPoolExecutor() as pool:
        return dict(pool.map(read, lab.access))


def changed(results):
    return {name.removesuffix(".net") for name, result in results.items() if result.changed}


def test_the_script_in_the_docs_runs_as_written(tmp_path):
    page = (ROOT / "docs/how-to/nornir.md").read_text()
    commands, script = (
        re.search(f"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("sh", "python")
    )
    shutil.copytree(EXAMPLES, tmp_path / "inventory")
    try:
        for command in commands.splitlines():
            run(*shlex.split(command)[1:])
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "+ encoder" in done.stdout
        assert f"changed: {sorted(read_plan('plan').nodes)}" in done.stdout
        run("diff", "plan", "--devices", ".rfd-lab/devices.yaml", "--exit-code")
    finally:
        run("lab", "down", expect=None)


def test_the_inventory_plugin_gives_a_host_for_each_node(tmp_path):
    (tmp_path / "net.yaml").write_text(yaml.safe_dump({**NETWORK, "defaults": {"username": "u"}}))
    access = Access("192.0.2.1", 1830, None, str(tmp_path / "key"), str(tmp_path / "known"))
    given = {key: value for key, value in asdict(access).items() if value}
    (tmp_path / "devices.yaml").write_text(yaml.safe_dump({"nodes": {"s": given}}))
    files = {"inventory": "net.yaml", "devices": "devices.yaml"}
    nr = InitNornir(inventory={"plugin": "RfdInventory", "options": files}, **QUIET)
    host = nr.inventory.hosts["s"]
    assert (host.hostname, host.port, host.username, host.platform) == (
        "192.0.2.1",
        1830,
        "u",
        "rfd",
    )
    assert [(link["peer"], link["capacity"]) for link in host["links"]] == [
        ("t", 10**11),
        ("m", 10**11),
    ]
    ends = nr.filter(F(services__contains="bank") & F(groups__contains="rfd"))
    assert set(ends.inventory.hosts) == {"s", "t"}
    assert options_from(nr).devices["s"] == replace(access, username="u")


def test_dry_run_apply_again_and_rollback(users_nornir, lab, plan):
    nr = users_nornir(dry_run=True)
    for results in (diff(nr, plan), apply(nr, plan)):
        assert changed(results) == CARRYING and "printer" not in results
        assert results["s.net"].diff.startswith("bank\n  + ") and results["idle.net"].diff == ""
    assert not apply(nr, plan, dry_run=False, approve=lambda _: False)["s.net"].changed
    assert not any(held(lab).values())

    results = apply(nr, diff(nr, plan)["s.net"].outcome.transition, dry_run=False)
    assert (changed(results), results["s.net"].result) == (CARRYING, "applied")
    assert held(lab) == plan_state(plan)
    assert changed(apply(nr, plan, dry_run=False)) == set()

    rollback(results["s.net"].outcome.journal, options_from(nr.filter(~F(name="printer"))))
    assert not any(held(lab).values())


def test_one_refusal_fails_every_host_and_changes_none(users_nornir, lab, plan):
    nr = users_nornir()
    with lab_support.connect(lab, "t") as other, other.locked("candidate"):
        results = apply(nr, plan)
        with pytest.raises(NornirExecutionError):
            apply(users_nornir(core={"raise_on_error": True}), plan)
    assert set(results.failed_hosts) == nr.data.failed_hosts == {f"{n}.net" for n in lab.access}
    assert f"session {other.session_id}" in results["t.net"].result
    assert changed(results) == set() and not any(held(lab).values())
    with pytest.raises(InputError, match="reset_failed_hosts"):
        apply(nr, plan)


def test_a_filter_never_pushes_part_of_a_plan(users_nornir, lab, plan):
    with pytest.raises(InputError, match="no host for m and t"):
        apply(users_nornir().filter(name="s.net"), plan)
    assert not any(held(lab).values())


def test_a_node_that_is_filtered_out_is_not_touched(users_nornir, lab, plan, tmp_path):
    lab_support.push(lab, {"idle": plan.configs["m"]})
    old = held(lab)["idle"]
    access = lab.access["idle"]
    nodes = {**plan.nodes, "idle": replace(plan.nodes["idle"], access=access)}
    addressed = replace(plan, inventory=replace(plan.inventory, nodes=nodes))
    nr = users_nornir().filter(~F(name="idle.net"))
    results = apply(nr, addressed)
    assert changed(results) == CARRYING and "idle" in results["s.net"].warnings[0]
    append(
        tmp_path / ".ssh/config",
        f"Host idle\n HostName {access.host}\n Port {access.port}\n User {access.username}\n"
        f" IdentityFile {access.key_file}\n UserKnownHostsFile {access.known_hosts}",
    )
    by_ssh_config = Options(devices={"idle": Access()})
    assert "no host for idle" in apply(nr, plan, by_ssh_config)["s.net"].result
    assert old and held(lab)["idle"] == old


def test_an_unreachable_host_that_carries_nothing_is_left_out(users_nornir, plan):
    nr = users_nornir()
    with closed_port() as port:
        nr.inventory.hosts["idle.net"].connection_options["netconf"].port = port
        results = apply(nr, plan)
    assert not results.failed and changed(results) == CARRYING
    assert results["idle.net"].result == "left-out" and "cannot reach" in results["idle.net"].stdout


def test_each_host_has_its_own_password_and_nornirs_ssh_config_is_used(tmp_path):
    with serving(Scripted(password="1234")) as a, serving(Scripted(password="shared")) as b:
        for server in (a, b):
            append(tmp_path / "keys", server.known_hosts_line)
        append(tmp_path / "ssh_config", f"UserKnownHostsFile {tmp_path / 'keys'}")
        nr = simple_nornir(
            tmp_path,
            {"a": {"port": a.port, "password": 1234}, "b": {"port": str(b.port)}},
            {"hostname": HOST, "username": "u", "password": "shared"},
            ssh={"config_file": str(tmp_path / "ssh_config")},
        )
        options = options_from(nr)
        for node, access in options.devices.items():
            connect(node, access, options.settings).close()
    assert (a.offered, b.offered) == ([("u", "1234")], [("u", "shared")])
    assert "shared" not in repr(options)


def test_misuse_is_named(tmp_path, plan):
    nr = simple_nornir(tmp_path, {"s": {}, "other": {"data": {"rfd_node": "s"}}})
    with pytest.raises(InputError, match="both stand for node 's'"):
        diff(nr, plan)
    assert "cannot run as a task" in str(nr.run(apply, plan=plan)["s"].exception)


@pytest.mark.parametrize(
    ("text", "reached"),
    [
        ("nodes: {s: {host: 127.0.0.1}}", {"s"}),
        ("exclusive: true\nnodes: {s: {host: 192.0.2.1}}", {"s"}),
        ("exclusive: false\nnodes: {s: {host: 127.0.0.1}}", set(NETWORK["nodes"])),
    ],
)
def test_an_exclusive_devices_file_keeps_the_other_nodes_out_of_reach(plan, text, reached):
    nodes = {name: {"host": f"{name}.example.net"} for name in NETWORK["nodes"]}
    Path("inventory.yaml").write_text(yaml.safe_dump(NETWORK | {"nodes": nodes}))
    Path("devices.yaml").write_text(text)

    def nornir(**devices):
        options = {"inventory": "inventory.yaml", **devices}
        return InitNornir(inventory={"plugin": "RfdInventory", "options": options}, **QUIET)

    with_file = nornir(devices="devices.yaml")
    assert set(with_file.inventory.hosts) == reached
    given = Options(devices=read_devices(Path("devices.yaml")))
    for options in (options_from(with_file), options_from(nornir(), given)):
        assert set(access_by_node(plan.nodes, options)) == reached
