"""Ports' state in each model that a device may offer. The lab's nodes have only two of them."""

import pytest

from rfd_deploy.deploy.status.ports import read_operational_state
from rfd_deploy.netconf.errors import RefusedError, RpcError
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.switch.server.filtering import apply_filter
from rfd_deploy.xmltree import NETCONF, parse_xml

IETF = "urn:ietf:params:xml:ns:yang:ietf-interfaces"
STATUSES = {
    "ge-0/0/1": "up",
    "ge-0/0/1.0": "up",
    "ge-0/0/1.7": "lower-layer-down",
    "ge-0/0/2": "down",
    "ge-0/0/3": "unknown",
    "ge-0/0/4": "dormant",
}
PORTS = [*STATUSES, "ge-0/0/1.9", "ge-0/0/2.0", "ge-0/0/5"]


class Device:
    """Applies the filter to its state, and refuses one that names a tree which it lacks."""

    def __init__(self, *trees):
        self.trees = trees

    def get(self, subtree):
        data = parse_xml(f'<data xmlns="{NETCONF}"/>')
        known = [top for top in map(parse_xml, self.trees) if top.tag == subtree[0].tag]
        if not known:
            raise RefusedError("r", "get", [RpcError("error", "unknown-element")])
        selected = (apply_filter(top, subtree, {"interface", "subinterface"}) for top in known)
        data.extend(top for top in selected if top is not None)
        return data


def ietf(top, leaf="oper-status"):
    entries = (
        f"<interface><name>{n}</name><{leaf}>{s}</{leaf}></interface>" for n, s in STATUSES.items()
    )
    return f'<{top} xmlns="{IETF}">{"".join(entries)}</{top}>'


def openconfig():
    def state(name):
        return (
            f"<state><oper-status>{STATUSES[name].upper().replace('-', '_')}</oper-status></state>"
        )

    def interface(name):
        units = (
            f"<subinterface><index>{unit.partition('.')[2]}</index>{state(unit)}</subinterface>"
            for unit in STATUSES
            if unit.startswith(f"{name}.")
        )
        inner = f"{state(name)}<subinterfaces>{''.join(units)}</subinterfaces>"
        return f"<interface><name>{name}</name>{inner}</interface>"

    entries = "".join(interface(name) for name in STATUSES if "." not in name)
    return f'<interfaces xmlns="http://openconfig.net/yang/interfaces">{entries}</interfaces>'


@pytest.mark.parametrize(
    "trees",
    [
        [ietf("interfaces")],
        [ietf("interfaces", "description"), ietf("interfaces-state")],
        [openconfig()],
    ],
    ids=["NMDA", "interfaces-state", "OpenConfig"],
)
def test_each_model_gives_the_same_ports_and_sub_interfaces(trees):
    state = read_operational_state(Device(*trees), platforms()["junos"], PORTS)
    assert state.up == {"ge-0/0/1", "ge-0/0/1.0"}
    assert state.down.keys() == {"ge-0/0/1.7", "ge-0/0/2", "ge-0/0/2.0", "ge-0/0/4"}


@pytest.mark.parametrize("platform", ["rfd", "junos"])
def test_a_device_without_operational_state_shows_no_port(platform):
    state = read_operational_state(Device(), platforms()[platform], PORTS)
    assert not state.up and not state.down


def test_a_switchs_problem_with_one_port_does_not_put_its_whole_config_in_doubt():
    device = Device(
        f'<forwarding-state xmlns="{MODULE.namespace}">'
        "<problem>port 'one': no such interface</problem><problem>nothing is forwarded</problem>"
        "<port><name>one</name><oper-status>down</oper-status>"
        "<down-reason>no-interface</down-reason></port></forwarding-state>"
    )
    state = read_operational_state(device, platforms()["rfd"], ["one"])
    assert state.down == {"one": "no-interface"}
    assert state.problems == ("nothing is forwarded",)
