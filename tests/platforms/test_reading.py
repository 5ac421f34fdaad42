"""Each shared platform reads back what it rendered, and refuses what it cannot account for."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.errors import InputError, ProtectionError
from rfd_deploy.forwarding.model import History, Hop
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.platforms.base import UnreadableError
from rfd_deploy.platforms.names import entry_name, full_names, parse_name
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.xmltree import parse_xml
from tests.platforms.support import (
    AWKWARD_NAMES,
    NODE_OF,
    SHARED,
    cross_connect,
    edited,
    foreign,
    mixed_document,
    mixed_plan,
    relay,
    render,
    sample,
    wrapped,
)
from tests.support import planned


def read(platform, text):
    return platforms()[platform].read(parse_xml(text)).entries


def test_the_mixed_plan_uses_every_platform_and_verifies():
    plan = mixed_plan()
    verdict = verify_plan(plan)
    assert verdict.ok
    assert {node.platform for node in plan.inventory.nodes.values()} == set(NODE_OF)
    assert set(verdict.unvalidated) == plan.inventory.nodes.keys() - {"ams", "waw"}


@pytest.mark.parametrize(
    ("node", "service"), [({"platform": "junos"}, {}), ({}, {"merger": "select"})]
)
def test_routing_asks_no_node_for_more_than_its_platform_has(node, service):
    document = mixed_document()
    document["nodes"]["dus"] |= node
    document["links"][1] |= {"a_address": "192.0.2.0", "b_address": "192.0.2.1"}
    document["services"][0] |= service
    with pytest.raises(ProtectionError, match="service 'bank-dr' is blocked"):
        planned(document)


@pytest.mark.parametrize("platform", SHARED)
def test_a_cross_connect_reads_back(platform):
    entry = cross_connect()
    if platform == "ietf-detnet":
        expected = replace(entry, outputs=(Hop("eth2", 2002),))
    elif platform == "iosxr":
        expected = replace(entry, interfaces=())
    else:
        expected = replace(entry, interfaces=(), outputs=(Hop(None, 2002, "2001:db8::2"),))
    assert read(platform, render(platform, entry)) == (expected,)
    assert read(platform, render(platform)) == ()


@pytest.mark.parametrize(("merges", "splits"), [(True, False), (False, True), (True, True)])
def test_a_detnet_relay_reads_back(merges, splits):
    entry = relay(99, merges=merges, splits=splits)
    expected = replace(entry, interfaces=(), merger=History(None) if merges else None)
    assert read("ietf-detnet", render("ietf-detnet", entry)) == (expected,)


@pytest.mark.parametrize("platform", SHARED)
def test_awkward_service_names_read_back(platform):
    entries = [cross_connect(1000000 + n, name) for n, name in enumerate(AWKWARD_NAMES)]
    found = [entry.service for entry in read(platform, render(platform, *entries))]
    if platform == "iosxr":
        found = [full_names([*found, *AWKWARD_NAMES]).get(name, name) for name in found]
    assert found == AWKWARD_NAMES


@given(st.text(st.characters(exclude_categories=["C"]), min_size=1, max_size=120).map(str.strip))
def test_any_name_is_legal_and_gives_back_its_service(service):
    entry = cross_connect(service=service or "s")
    assert parse_name(entry_name(entry)) == (entry.service, entry.direction, entry.part)
    short = entry_name(entry, 64)
    assert len(short) <= 64 and short.isascii() and short.endswith("-1000001")
    assert read("junos", render("junos", entry))[0].service == entry.service


def test_names_stay_as_released():
    assert entry_name(cross_connect(service="a b_ü.")) == "rfd-a.20b_.C3.BC.2E-rev-E2-1000001"


def test_either_openconfig_platform_reads_either_form():
    forms = ["openconfig", "openconfig-legacy"]
    assert len({read(a, render(b, cross_connect())) for a in forms for b in forms}) == 1


_LEGACY_HOP = "<next-hop>192.0.2.9</next-hop><push-label>99</push-label>"
_ACTIVE = 'xmlns:jcmd="http://yang.juniper.net/junos/jcmd" jcmd:active="false"'
MISFORWARDING = [
    ("ietf-detnet", r"(elimination</protection>).*?</sequence-number-length>", r"\1", "long-sn"),
    ("ietf-detnet", "long-sn", "short-sn", "long-sn"),
    ("ietf-detnet", ">elimination<", ">none<", "two copies"),
    ("ietf-detnet", ">elimination<", ">ordering<", "no valid protection"),
    ("ietf-detnet", ">replication<", ">none<", "needs one output"),
    ("ietf-detnet", "<service-outgoing>.*?</service-outgoing>", "", "needs two outputs"),
    ("ietf-detnet", ">relay<", ">termination<", "must be 'relay'"),
    ("ietf-detnet", ">forward<", ">pop-and-forward<", "swap-and-forward"),
    ("ietf-detnet", "-out-a</sub-layer>", "-out-z</sub-layer>", "no forwarding sub-layer"),
    ("ietf-detnet", "-out-b</sub-layer>", "-out-a</sub-layer>", "no forwarding sub-layer"),
    ("ietf-detnet", r"(<service-sub-layer>\s*<sub-layer>)", r"\1x", "no forwarding sub-layer"),
    ("ietf-detnet", r"(<service>\s*)<sub-layer>.*?</outgoing>\s*</sub-layer>", r"\1", "sends to"),
    ("ietf-detnet", "</entry>", "</entry><entry><id>1</id><label>99</label></entry>", "than one"),
    ("ietf-detnet", "</entry>", "<ttl>1</ttl></entry>", "<ttl> may change"),
    ("ietf-detnet", r"<label>(\d+)(.*?<service-id>\s*<label>)\d+", r"<label>\1\g<2>\1", "second"),
    ("ietf-detnet", "eth2<", "eth9<", "no link leads out"),
    ("openconfig", "<lsp-next-hop>.*?</lsp-next-hop>", r"\g<0>\g<0>", "several next hops"),
    ("openconfig", "</incoming-label>", rf"\g<0>{_LEGACY_HOP}", "disagree"),
    ("openconfig", "</incoming-label>", r"\g<0><push-label>99</push-label>", "may change"),
    ("openconfig", r"<push-label>\d+", "<push-label>IMPLICIT_NULL", "no valid push-label"),
    ("openconfig", "<static-lsp>.*?</static-lsp>", r"\g<0>\g<0>", "a second static LSP"),
    ("openconfig", "<name>DEFAULT", "<name>red", "has no entry"),
    ("openconfig", "</transit>", r'\g<0><shutdown xmlns="urn:vendor"/>', "<shutdown> may change"),
    ("openconfig-legacy", "<transit>(.*?)</transit>", r"<egress>\1</egress>", "is missing"),
    ("openconfig-legacy", "<next-hop>[^<]*", "<next-hop>192.0.2.9", "no link leads out"),
    ("openconfig-legacy", "<push-label>", r"<subinterface>7</subinterface>\g<0>", "may change"),
    ("junos", r"<swap>\d+</swap>", "<pop/>", "swap is missing"),
    ("junos", "</swap>", "</swap><pop/>", "<pop> may change"),
    ("junos", r"<swap>\d+", "<swap>3", "no valid swap"),
    ("junos", "<transit>", "<apply-groups>g</apply-groups><transit>", "may change"),
    ("junos", "<transit>", "<apply-macro><name>m</name></apply-macro><transit>", "no valid name"),
    ("junos", "<transit>.*?</transit>", r"\g<0>\g<0>", "more than one"),
    ("junos", "<transit>", '<transit inactive="inactive">', "<transit> is deactivated"),
    ("junos", "<mpls>", f"<mpls {_ACTIVE}>", "<mpls> is deactivated"),
    ("junos", "<name>rfd-[^<]*", "<name>rfd-by-hand", "no name of the tool's"),
    ("junos", "<name>rfd-", "<name>", "has no entry"),
    ("iosxr", "<out-label>.*?</out-label>", "<out-label><pop/></out-label>", "is missing"),
    ("iosxr", "</nexthop>", r"<backup/>\g<0>", "<backup> may change"),
    ("iosxr", "<allocate/>", "<allocate><top-label-hash/></allocate>", "may change"),
    ("iosxr", "<allocate/>", "", "allocate"),
    ("iosxr", "<path>.*?</path>", r"\g<0>\g<0>", "more than one"),
    ("iosxr", "<interface>[^<]*", "<interface>Gi0/0/0/9", "no link leads out"),
    ("iosxr", "<ipv4-address>.*?</ipv4-address>", "", "exactly one address"),
]


@pytest.mark.parametrize(("platform", "pattern", "replacement", "message"), MISFORWARDING)
def test_misforwarding_is_found_without_any_schema(platform, pattern, replacement, message):
    plan, node = mixed_plan(), NODE_OF[platform]
    configs = {**plan.configs, node: edited(plan.configs[node], pattern, replacement)}
    findings = verify_plan(plan, configs).findings
    assert any(found.node == node and message in found.message for found in findings), findings


@pytest.mark.parametrize(
    ("platform", "pattern", "replacement"),
    [
        ("ietf-detnet", "<operation>relay", r"<service-rank>1</service-rank>\g<0>"),
        ("ietf-detnet", "</entry>", r"<traffic-class>5</traffic-class>\g<0>"),
        ("openconfig", "</transit>", r"\g<0><egress><config/></egress>"),
        ("openconfig", "</incoming-label>", r"\g<0><metric>5</metric>"),
        ("junos", "<description>[^<]*", "<description>ticket 42"),
        ("junos", "<swap>", r"<bandwidth>5g</bandwidth>\g<0>"),
    ],
)
def test_harmless_additions_change_nothing(platform, pattern, replacement):
    _, text = sample(platform)
    assert read(platform, edited(text, pattern, replacement)) == read(platform, text)


@pytest.mark.parametrize("name", SHARED)
def test_the_operators_entries_are_passed_over_unless_they_hold_our_label(name):
    platform, text = sample(name)
    ours = read(name, text)

    def beside(label):
        root = parse_xml(text)
        root.extend(parse_xml(foreign(name, label)))
        return root

    assert platform.read(beside(77)).entries == ours
    assert platform.foreign_labels(beside(77)) == {77: "operators-own"}
    with pytest.raises(UnreadableError, match="also held by 'operators-own'"):
        platform.read(beside(ours[0].label))


def test_detnet_labels_are_found_wherever_the_operator_can_hold_them():
    stack = "<mpls-label-stack><entry><id>0</id><label>32</label></entry></mpls-label-stack>"
    root = parse_xml(
        wrapped(f"""<detnet xmlns="urn:ietf:params:xml:ns:yang:ietf-detnet">
        <app-flows><app-flow><name>rfd-a</name>
          <ingress><mpls-app-flow><label>31</label></mpls-app-flow></ingress></app-flow></app-flows>
        <service><sub-layer><name>b</name>
          <incoming><service-id>{stack}</service-id></incoming></sub-layer></service></detnet>""")
    )
    assert platforms()["ietf-detnet"].foreign_labels(root) == {31: "rfd-a", 32: "b"}


def test_iosxr_labels_are_found_wherever_the_operator_can_hold_them():
    def local(label):
        entry = f"<local-label><label-value>{label}</label-value></local-label>"
        return f"<local-labels>{entry}</local-labels>"

    def unicast(inner):
        return f"<address-family><ipv4><unicast>{inner}</unicast></ipv4></address-family>"

    lsp = "<lsp-name>rfd-red</lsp-name><in-label><label-value>34</label-value></in-label>"
    vrf = f"<vrf-name>red</vrf-name>{unicast(local(33))}<lsps><lsp>{lsp}</lsp></lsps>"
    top = unicast(f"{local(31)}<top-label-hash>{local(32)}</top-label-hash>")
    platform = platforms()["iosxr"]
    static = f"<static>{top}<vrfs><vrf>{vrf}</vrf></vrfs></static>"
    root = parse_xml(wrapped(f'<mpls xmlns="{platform.modules[0].namespace}">{static}</mpls>'))
    held = {number: f"local-label {number}" for number in (31, 32, 33)}
    assert platform.foreign_labels(root) == held | {34: "rfd-red"}
    assert not list(platform.owned(root))


def test_what_a_platform_cannot_do_is_not_rendered():
    with pytest.raises(InputError, match=r"\(junos\) cannot split"):
        render("junos", relay(99, merges=False, splits=True))
    with pytest.raises(InputError, match="not link-local"):
        render("openconfig", replace(cross_connect(), outputs=(Hop("eth2", 99, "fe80::1"),)))
