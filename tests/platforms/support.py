"""Sample configs, and the operator's entries, for each platform."""

import re
from functools import cache

import yaml

from rfd_deploy.configs.render import Renderer
from rfd_deploy.forwarding.model import Direction, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.xmltree import NETCONF
from tests.support import EXAMPLES, planned

MIXED = EXAMPLES / "mixed.yaml"
SHARED = ["ietf-detnet", "openconfig", "openconfig-legacy", "junos"]
NODE_OF = {
    "rfd": "ams",
    "ietf-detnet": "dus",
    "openconfig": "ham",
    "openconfig-legacy": "pra",
    "junos": "ber",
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
}


def wrapped(text):
    return f'<config xmlns="{NETCONF}">{text}</config>'


def foreign(platform, label, name="operators-own"):
    """A `<config>` with one entry that the tool did not write."""
    return wrapped(_FOREIGN[platform].format(name=name, label=label))


def mixed_document():
    return yaml.safe_load(MIXED.read_text())


@cache
def mixed_plan():
    return planned(MIXED)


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
