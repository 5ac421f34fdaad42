"""`switch setup`, and the settings file that it writes and people edit."""

import json
import re
import shlex
import sys

import pytest
import yaml

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.switch.keys import generate_key, public_key
from rfd_deploy.switch.lifecycle import stop_switch, switch_status
from rfd_deploy.switch.linux.model import PortSettings
from rfd_deploy.switch.settings import read_settings
from rfd_deploy.switch.setup import setup_switch
from tests.support import EXAMPLES, ROOT, planned, run


def inventory():
    """Node ams has links to two routers, and one with no addresses to another switch."""
    document = yaml.safe_load((EXAMPLES / "mixed.yaml").read_text())
    for node in ("dus", "dre"):
        del document["nodes"][node]["platform"]
    return document


@pytest.fixture(scope="module")
def plan():
    return planned(inventory())


@pytest.fixture
def keys(tmp_path):
    (tmp_path / "keys").write_text(f"# ours\n{public_key(generate_key())} me@here\n")
    return tmp_path / "keys"


@pytest.fixture
def setup(plan, keys, tmp_path):
    def setup(node="ams", plan=plan, directory=tmp_path / "switch", **options):
        options = {"authorized_keys": keys, "listen": "192.0.2.1", **options}
        return setup_switch(plan, node, directory, **options)

    return setup


def test_ports_and_next_hops_come_from_the_plan(setup, tmp_path):
    settings = setup(interfaces={"bank-dr": "ens9"}, next_hops={"eth3": "02-00-00-00-00-0A"})
    assert settings.ports == (
        PortSettings("eth1", "eth1", False, "198.51.100.0", "198.51.100.1"),
        PortSettings("eth2", "eth2", False),
        PortSettings("eth3", "eth3", False, "198.51.100.2", "02:00:00:00:00:0a"),
        PortSettings("bank-dr", "ens9", True),
    )
    assert read_settings(tmp_path / "switch/switch.yaml") == settings


def test_a_second_setup_keeps_the_host_key_and_the_config_of_the_same_node(setup, tmp_path):
    setup()
    folder = tmp_path / "switch"
    key = (folder / "host_key").read_text()
    (folder / "config.xml").write_text("<config/>")
    setup(port=8830)
    assert (folder / "known_hosts").read_text() == f"[192.0.2.1]:8830 {public_key(key)}\n"
    assert (folder / "host_key").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="holds the config of node 'ams'"):
        setup("waw")
    assert (folder / "config.xml").read_text() == "<config/>"


def test_the_unit_runs_this_program_whatever_the_directory_is_called(setup, tmp_path):
    directory = tmp_path / 'a "b" 100% $HOME'
    setup(directory=directory)
    unit = dict(
        line.split("=", 1) for line in (directory / "rfd-switch.service").open() if "=" in line
    )
    escaped = str(directory).replace("%", "%%").replace("$", "$$")
    for key, verb in (("ExecStart", "run"), ("ExecStopPost", "stop")):
        expected = [sys.executable, "-m", "rfd_deploy", "switch", verb, "--dir", escaped]
        assert shlex.split(unit[key]) == expected


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"node": "AMS"}, "no node 'AMS'; did you mean 'ams'"),
        ({"node": "fra"}, "has platform 'junos'"),
        ({"listen": None}, "--listen"),
        ({"listen": "ams.example"}, "not an IP address"),
        ({"interfaces": {"eth4": "ens1"}}, "no port 'eth4'"),
        ({"interfaces": {"eth1": "eth2"}}, "eth2 is given to 2 ports"),
        ({"interfaces": {"eth1": "-x y"}}, "not the name of a Linux interface"),
        ({"next_hops": {"bank-dr": "192.0.2.9"}}, "no link port 'bank-dr'"),
        ({"next_hops": {"eth1": "2001:db8::1"}}, "IPv4 address at one end"),
        ({"next_hops": {"eth1": "router"}}, "neither an IP address nor a MAC"),
        ({"engine": "xdp"}, "engine: .*'bpf'"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(setup, tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        setup(**options)
    assert not (tmp_path / "switch").exists()


def test_a_router_needs_an_address_and_a_port_a_linux_name(setup):
    document = inventory()
    del document["links"][2]["b_address"]
    document["links"][0]["a_port"] = "et-0/0/0"
    with pytest.raises(InputError, match=r"(?s)--interface 'et-0/0/0=NAME'.*--next-hop 'eth3="):
        setup(plan=planned(document))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no key here"),
        ("{private}", "this is a private key"),
        ("{public}\nssh-ed25519 AAAA", "keys:2: this is not an SSH public key"),
    ],
)
def test_only_public_keys_are_authorized(setup, keys, text, complaint):
    keys.write_text(text.format(private=(key := generate_key()), public=public_key(key)))
    with pytest.raises(InputError, match=complaint):
        setup()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("next_hop: 198.51.100.1", "nexthop: 198.51.100.1", r":12: unknown key .*mean 'next_hop'"),
        ("port: 830", "port: 0", ":5: port: "),
        ("listen: 192.0.2.1\n", "", "'listen' is missing"),
        ("  eth2:\n    interface: eth2", "  eth2: eth2", ":13: links.eth2: this should be a map"),
        ("  bank-dr:", "  eth1:", "both a link and a client port"),
        ("format: 1", "format: 2", "upgrade rfd-deploy"),
        ("node: ams", "node: [", "switch.yaml:"),
    ],
)
def test_a_slip_in_the_settings_is_named_with_its_line(setup, tmp_path, old, new, complaint):
    setup()
    path = tmp_path / "switch/switch.yaml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        read_settings(path)


def test_settings_saved_by_a_windows_editor_read_the_same(setup, tmp_path):
    settings = setup()
    path = tmp_path / "switch/switch.yaml"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert read_settings(path) == settings


def test_a_switch_that_does_not_run_says_so(setup, tmp_path):
    with pytest.raises(InputError, match="no switch is set up"):
        switch_status(tmp_path / "switch")
    setup()
    with pytest.raises(RfdError, match="is not running"):
        switch_status(tmp_path / "switch")
    assert not stop_switch(tmp_path / "switch").was_running


def test_the_command_takes_interfaces_and_next_hops(plan, keys, tmp_path):
    write_plan(plan, tmp_path / "plan")
    words = "switch", "setup", "plan", "ams", "--dir", "d", "--authorized-keys", keys
    words += "--listen", "192.0.2.1", "--next-hop", "eth2=203.0.113.1", "--interface"
    result = run(*words, "eth2=ens2", "--json", cwd=tmp_path)
    written = json.loads(result.stdout)
    assert result.stderr == ""
    assert {"interface": "ens2", "next_hop": "203.0.113.1"}.items() <= written["ports"][1].items()
    assert "needs a port, '=' and a value" in run(*words, "ens2", cwd=tmp_path, expect=2).stderr


def test_the_manuals_examples_work(setup, tmp_path):
    def example(page):
        return re.search(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]

    line = planned(yaml.safe_load(example("how-to/real-routers.md")))
    assert all("label" in config for config in line.configs.values())
    for node in ("west", "east"):
        settings = setup(node, line, listen=None)
        assert [port.interface for port in settings.ports] == ["ens4", "ens5", "ens6", "ens7"]
    (tmp_path / "example.yaml").write_text(example("reference/switch.md"))
    assert len(read_settings(tmp_path / "example.yaml").ports) == 2
