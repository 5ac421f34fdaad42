"""Sample configs, and the operator's entries, for each platform."""

import os
import re
from contextlib import contextmanager
from functools import cache

import pytest
import yaml

from rfd_deploy.configs.render import Renderer
from rfd_deploy.forwarding.model import Direction, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.platforms import registry
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.xmltree import NETCONF
from tests.support import EXAMPLES, ROOT, planned

MIXED = EXAMPLES / "mixed.yaml"
SHARED = ["ietf-detnet", "openconfig", "openconfig-legacy", "junos", "iosxr"]
NODE_OF = {
    "rfd": "ams",
    "ietf-detnet": "dus",
    "openconfig": "ham",
    "openconfig-legacy": "pra",
    "junos": "ber",
    "iosxr": "fra",
}
AWKWARD_NAMES = [
    "a-fwd-E1-16",
    "<&'\"> ]]> {{ x }}",
    "two  spaces, 100% .41..",
    "Zürich–東京 😀",
    "x" * 45,
    "x" * 46,
    "y z" * 26 + "zz",
    "y z" * 27,
    "ü" * 1000,
]

_OPENCONFIG = """<network-instances xmlns="http://openconfig.net/yang/network-instance">
<network-instance><name>DEFAULT</name><mpls><lsps><static-lsps><static-lsp>
<name>{name}</name><config><name>{name}</name></config><egress><config>
<incoming-label>{label}</incoming-label><next-hop>192.0.2.9</next-hop>
<push-label>IMPLICIT_NULL</push-label></config></egress>
</static-lsp></static-lsps></lsps></mpls></network-instance></network-instances>"""
_FOREIGN = {
    "ietf-detnet": """<detnet xmlns="urn:ietf:params:xml:ns:yang:ietf-detnet"><forwarding>
<sub-layer><name>{name}</name><operation>swap-and-forward</operation><incoming><forwarding-id>
<interface>eth1</interface><label>{label}</label></forwarding-id></incoming></sub-layer>
</forwarding></detnet>""",
    "openconfig": _OPENCONFIG,
    "openconfig-legacy": _OPENCONFIG,
    "junos": """<configuration xmlns="http://yang.juniper.net/junos/conf/root">
<protocols xmlns="http://yang.juniper.net/junos/conf/protocols"><mpls><static-label-switched-path>
<name>{name}</name><transit><name>{label}</name><next-hop>192.0.2.9</next-hop><pop/></transit>
</static-label-switched-path></mpls></protocols></configuration>""",
    "iosxr": """<mpls xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-um-mpls-static-cfg"><static>
<lsps><lsp><lsp-name>{name}</lsp-name><in-label><label-value>{label}</label-value><allocate/>
</in-label></lsp></lsps></static></mpls>""",
}


def wrapped(text):
    return f'<config xmlns="{NETCONF}">{text}</config>'


def foreign(platform, label, name="operators-own"):
    """A `<config>` with one entry that the tool did not write."""
    return wrapped(_FOREIGN[platform].format(name=name, label=label))


def mixed_document():
    """The mixed example, with IOS XR in place of one of its two Junos routers."""
    document = yaml.safe_load(MIXED.read_text())
    document["nodes"]["fra"] |= {"platform": "iosxr", "labels": "16-14999"}
    return document


@cache
def mixed_plan():
    return planned(mixed_document())


def cross_connect(label=1000001, service="bank-dr"):
    hop = Hop("eth2", 2002, "2001:db8::2")
    return Entry(label, service, Direction.REVERSE, SubFlowId.E2, ("eth1",), (hop,))


def relay(label, *, merges, splits):
    hops = (Hop("eth2", 2002), Hop("eth3", 3003))[: 1 + splits]
    inputs, merger = (("eth0", "eth1"), History(1024)) if merges else (("eth1",), None)
    return Entry(label, "bank-dr", Direction.FORWARD, SubFlowId.E3, inputs, hops, merger)


_RENDERER = Renderer()


def render(platform, *entries):
    return _RENDERER.render(Node("n", platform), NodeConfig(entries))


def sample(platform):
    """The platform, and a config of the mixed plan for it."""
    return platforms()[platform], mixed_plan().configs[NODE_OF[platform]]


def edited(text, pattern, replacement):
    result, made = re.subn(pattern, replacement, text, count=1, flags=re.DOTALL)
    assert made, pattern
    return result


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def forget_plugins():
    registry._entry_points.cache_clear()
    registry._load.cache_clear()


@contextmanager
def installed(folder, package, entry_points):
    """Put `folder` on the path, with what pip leaves beside a package."""
    lines = "".join(f"{name} = {target}\n" for name, target in entry_points.items())
    files = {
        "METADATA": f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n",
        "entry_points.txt": f"[rfd_deploy.platforms]\n{lines}",
    }
    write(folder / f"{package}-1.0.dist-info", files)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{ROOT}", prepend=os.pathsep)
        forget_plugins()
        try:
            yield
        finally:
            forget_plugins()


TRANSIT = "network-instances/network-instance/mpls/lsps/static-lsps/static-lsp/transit"


def deviation_module(path, deviate="not-supported;", of="openconfig-network-instance"):
    """A vendor's module that deviates at a path, and at another module that nobody has."""
    target = "".join(f"/m:{name}" for name in path.split("/"))
    return f"""module acme-deviations {{
      namespace "urn:acme:deviations"; prefix acme;
      import {of} {{ prefix m; }}
      import acme-qos {{ prefix qos; }}
      deviation "/qos:{path.replace("/", "/qos:")}" {{ deviate not-supported; }}
      deviation "{target[:9]}" + "{target[9:]}" {{ deviate {deviate} }}
    }}"""
