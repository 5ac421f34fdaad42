"""`lab export`. No test deploys the result: it is checked against containerlab's schema."""

import json

import jsonschema
import pytest
import yaml

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.loader import read_devices
from rfd_deploy.lab.containerlab.export import export_lab
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.switch.keys import public_key
from rfd_deploy.switch.settings import read_settings
from tests.lab.networks import fan
from tests.support import EXAMPLES, planned, run


def routers():
    """Two switches around a Junos router, an IOS XR router and a third switch with an odd name."""
    document = fan("j", "x", "Zürich ${HOME}")
    document["nodes"] |= {"j": {"platform": "junos"}, "x": {"platform": "iosxr"}}
    ports = "et-0/0/3", "et-0/0/0", "GigabitEthernet0/0/0/2", "HundredGigE0/0/0/1"
    for number, (link, port) in enumerate(zip(document["links"], ports, strict=False)):
        link |= {"a_address": f"192.0.2.{2 * number}", "b_address": f"192.0.2.{2 * number + 1}"}
        link["a_port" if number % 2 else "b_port"] = port
    document["links"][0]["a_port"] = "eth2"
    return document


@pytest.fixture(scope="module")
def plan():
    return planned(routers())


def topology_of(lab):
    return yaml.safe_load(lab.topology.read_text())


@pytest.mark.parametrize("source", [routers(), EXAMPLES / "mixed.yaml", EXAMPLES / "backbone.yaml"])
def test_the_topology_fits_containerlabs_schema(tmp_path, reference, source):
    text = (reference / "samples/containerlab/clab.schema.json").read_text()
    # Python's patterns have no Unicode classes, which the schema allows in an address's zone.
    schema = json.loads(text.replace(r"\\p{N}", "0-9").replace(r"\\p{L}", "A-Za-z"))
    validator = jsonschema.validators.validator_for(schema)(schema)
    topology = topology_of(export_lab(planned(source), tmp_path))
    validator.validate(topology)
    next(iter(topology["topology"]["nodes"].values()))["kind"] = "rfd"
    assert not validator.is_valid(topology)


def test_each_port_is_the_same_interface_in_the_topology_and_in_the_switch(tmp_path, plan):
    lab = export_lab(plan, tmp_path)
    topology = topology_of(lab)["topology"]
    assert [link["endpoints"] for link in topology["links"]] == [
        ["s:eth2", "j:ge-0/0/3"],
        ["j:ge-0/0/0", "t:eth1"],
        ["s:eth1", "x:Gi0-0-0-2"],
        ["x:Gi0-0-0-0", "t:eth2"],
        ["s:eth3", "z-rich-home:eth1"],
        ["z-rich-home:eth2", "t:eth3"],
        ["s:eth4", "x-s:eth1"],
        ["t:eth4", "x-t:eth1"],
    ]
    kinds = [topology["nodes"][name]["kind"] for name in "sjx"]
    assert kinds == ["linux", "juniper_vjunosrouter", "cisco_xrd"]
    assert topology["nodes"]["x-s"]["env"]["RFD_PEER"] in topology["nodes"]["x-t"]["exec"][0]
    assert "$" not in lab.topology.read_text()
    (warning,) = lab.warnings
    assert "HundredGigE0/0/0/1 is Gi0-0-0-0" in warning

    folder = tmp_path / topology["nodes"]["s"]["binds"][0].partition(":")[0]
    settings = read_settings(folder / "switch.yaml")
    assert settings.listen == topology["nodes"]["s"]["mgmt-ipv4"]
    assert [(port.interface, port.next_hop) for port in settings.ports] == [
        ("eth2", "192.0.2.1"),
        ("eth1", "192.0.2.5"),
        ("eth3", None),
        ("eth4", None),
    ]


def test_the_devices_file_is_exclusive_and_opens_each_switch(tmp_path, plan):
    lab = export_lab(plan, tmp_path)
    assert yaml.safe_load(lab.devices_file.read_text())["exclusive"] is True
    devices = read_devices(lab.devices_file)
    assert list(devices) == list(plan.nodes)
    folder = tmp_path / "switches/s"
    assert devices["s"].key_file == str(tmp_path / "client_key")
    assert (folder / "authorized_keys").read_text().strip() == public_key(
        (tmp_path / "client_key").read_text()
    )
    host_key = public_key((folder / "host_key").read_text())
    assert devices["s"].known_hosts == str(folder / "known_hosts")
    assert (folder / "known_hosts").read_text() == f"[{devices['s'].host}]:830 {host_key}\n"


def test_it_exports_again_with_the_same_keys_and_spares_other_directories(tmp_path, plan):
    def contents():
        return {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()}

    export_lab(plan, tmp_path / "lab")
    before = contents()
    export_lab(plan, tmp_path / "lab")
    with pytest.raises(InputError, match="holds other files"):
        export_lab(plan, tmp_path)
    assert contents() == before


def test_the_command_says_that_it_has_not_been_run_and_what_is_missing(tmp_path):
    write_plan(planned(EXAMPLES / "mixed.yaml"), tmp_path / "plan")
    result = run("lab", "export", "plan", "--out", "clab", cwd=tmp_path)
    assert "never been run" in result.stdout
    assert "no router image is known for the platform of dus and dre" in result.stderr
    assert "no address to send to on ams-dus" in result.stderr
    as_json = json.loads(
        run("lab", "export", "plan", "--out", "clab", "--json", cwd=tmp_path).stdout
    )
    assert as_json["nodes"]["fra"]["ports"]["et-0/0/1"] == "ge-0/0/1"
