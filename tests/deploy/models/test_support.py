"""A device that lacks what a config needs is found out by reading, with the reason and the fix."""

import pytest

from rfd_deploy.deploy.devices.data_model import NoModuleError
from rfd_deploy.errors import RfdError
from rfd_deploy.netconf.capabilities import YANG_LIBRARY
from rfd_deploy.netconf.errors import DeviceError, RefusedError, UnreadableReplyError
from rfd_deploy.xmltree import parse_xml, to_text
from tests.deploy.models.support import (
    MONITORING,
    REFUSAL,
    asked,
    edit_for,
    items_for,
    module,
    recorded,
    schemas,
    scripted_device,
)
from tests.platforms.junos_forms import JunosForm
from tests.platforms.support import TRANSIT, deviation_module, mixed_document, sample
from tests.support import planned

INSTANCES = "openconfig-network-instance"
SPACE = "http://openconfig.net/yang/network-instance"
XR_HELLOS = [
    "iosxr/capabilities-xrd-24.4.1.xml",
    "iosxr/capabilities-xrv9k-6.6.3-protocol-only.xml",
]


def inspect(folder, platform, capabilities, replies=None, plan=None):
    """The report, and the modules that were downloaded. `apply` must refuse for its first lack."""
    items = items_for(platform, plan)
    with scripted_device(folder, platform, capabilities, replies, plan) as (device, server):
        report = device.model.inspect(device.session, items)
        downloads = [request.findtext("{*}identifier") for request in asked(server, "get-schema")]
        try:
            device.model.require_modules(device.session)
            device.require_support(device.platform.read(edit_for(device, {}, items)), items)
        except RfdError as error:
            assert str(error).endswith(f": {report.lacks[0].problem}; {report.lacks[0].hint}")
            assert isinstance(error, NoModuleError) is not report.found
        else:
            assert not report.lacks
    return report, downloads


def said(report):
    return " ".join(f"{lack.problem}; {lack.hint}" for lack in report.lacks)


@pytest.mark.parametrize(
    ("hellos", "platform", "reason"),
    [
        (["iosxe/capabilities-c8000v-17.15.1.xml"], "openconfig-legacy", "xe-openconfig-mpls-dev"),
        (["eos/hello.xml"], "openconfig", "only over gNMI"),
        (["srlinux/hello.xml"], "openconfig", "as it is SR Linux"),
        (["junos/hello-plain.xml"], "openconfig-legacy", "`platform` to `junos`"),
        (["junos/hello-plain.xml"], "rfd", "suggests the platform `junos`,"),
        (XR_HELLOS, "openconfig", "revision 2022-02-11 of openconfig-mpls"),
        (XR_HELLOS, "junos", "or `iosxr`"),
        (XR_HELLOS[1:], "iosxr", "upgrade to IOS XR 7.9.2"),
        (XR_HELLOS, "openconfig-legacy", None),
        (XR_HELLOS, "iosxr", None),
    ],
)
def test_a_recorded_hello_settles_it_with_no_download(
    reference, tmp_path, hellos, platform, reason
):
    capabilities = [uri for name in hellos for uri in recorded(reference / "recordings" / name)]
    library = f'<data><module xmlns="{YANG_LIBRARY}"><name>ietf-yang-library</name></module></data>'
    report, downloads = inspect(tmp_path, platform, capabilities, {"get": library})
    assert (reason in said(report) if reason else not report.lacks) and not downloads


@pytest.mark.parametrize("platform", ["openconfig", "openconfig-legacy"])
def test_sros_has_only_the_older_leaves_which_its_library_does_not_show(tmp_path, platform):
    """Its hello lists no module, and openconfig-mpls is only imported."""
    library = f"""<data><modules-state xmlns="{YANG_LIBRARY}">
      <module><name>{INSTANCES}</name><revision>2022-04-20</revision>
        <deviation><name>acme-deviations</name><revision/></deviation></module>
      <module><name>openconfig-mpls</name><conformance-type>import</conformance-type></module>
    </modules-state></data>"""
    texts = {
        "openconfig-mpls": 'module openconfig-mpls { revision "2017-03-22"; revision 2016-12-15; }',
        "acme-deviations": deviation_module(f"{TRANSIT.replace('transit', 'egress')}/config"),
    }
    replies = {"get": library, "get-schema": schemas(texts)}
    report, downloads = inspect(tmp_path, platform, [MONITORING], replies)
    assert report.revisions == {INSTANCES: "2022-04-20"} and not report.unread_deviations
    if platform == "openconfig":
        assert "revision 2017-03-22" in said(report) and "`openconfig-legacy`" in said(report)
    else:
        assert not report.lacks and downloads == ["acme-deviations"]


@pytest.mark.parametrize(
    ("platform", "removed", "fix"),
    [
        ("openconfig", f"{TRANSIT}/lsp-next-hops", "to `openconfig-legacy`"),
        ("openconfig", f"{TRANSIT}/config/next-hop", None),
        ("openconfig-legacy", f"{TRANSIT}/config/next-hop", "to `openconfig`,"),
        ("openconfig-legacy", f"{TRANSIT}/config/metric", None),
        ("openconfig-legacy", "network-instances/network-instance/mpls", "another `platform`"),
    ],
)
def test_a_deviation_counts_if_it_removes_what_is_written(tmp_path, platform, removed, fix):
    hello = [MONITORING, module(INSTANCES, deviations="acme"), module("openconfig-mpls")]
    replies = {"get-schema": schemas({"acme": deviation_module(removed)})}
    report, _ = inspect(tmp_path, platform, hello, replies)
    if fix:
        assert f"/{removed}: the deviation module acme" in said(report) and fix in said(report)
    else:
        assert not report.lacks


def test_a_deviation_is_found_where_the_hello_does_not_tie_it_to_its_module(tmp_path):
    names = ["acme-mpls-deviations", "acme-qos-deviations"]
    replies = {"get-schema": schemas({names[0]: deviation_module(TRANSIT)})}
    hello = [MONITORING, module(INSTANCES), *map(module, names)]
    report, downloads = inspect(tmp_path, "openconfig-legacy", hello, replies)
    assert names[0] in said(report) and downloads == names[:1]


@pytest.mark.parametrize(
    ("offers", "text"), [([], "x"), ([MONITORING], None), ([MONITORING], "module")]
)
def test_a_deviation_that_cannot_be_read_is_named_and_refuses_nothing(tmp_path, offers, text):
    hello = [*offers, module(INSTANCES, deviations="acme")]
    report, _ = inspect(
        tmp_path, "openconfig-legacy", hello, {"get-schema": schemas({"acme": text})}
    )
    assert not report.lacks and report.unread_deviations == ("acme",)


def test_a_refused_filter_is_explained_by_the_deviation_that_causes_it(tmp_path):
    hello = [MONITORING, module(INSTANCES, deviations="acme")]
    texts = {"acme": deviation_module("network-instances/network-instance/mpls")}
    replies = {"get-config": REFUSAL, "get-schema": schemas(texts)}
    with scripted_device(tmp_path, "openconfig", hello, replies) as (device, _):
        with pytest.raises(NoModuleError, match="the deviation module acme removes it"):
            device.read()
        texts.clear()
        with pytest.raises(RefusedError, match="syntax error"):
            device.read()


@pytest.mark.parametrize(
    ("instances", "reason"),
    [
        ({"default": "DEFAULT_INSTANCE", "red": "L3VRF"}, "set `instance: default`"),
        ({"DEFAULT": "L3VRF"}, "is not its default instance"),
        ({"DEFAULT": "DEFAULT_INSTANCE"}, None),
        ({"red": "L3VRF"}, None),
    ],
)
def test_entries_go_only_into_the_default_network_instance(tmp_path, instances, reason):
    listed = "".join(
        f"<network-instance><name>{name}</name><config><type>t:{kind}</type></config>"
        "</network-instance>"
        for name, kind in instances.items()
    )
    data = f'<data><network-instances xmlns="{SPACE}">{listed}</network-instances></data>'
    report, _ = inspect(tmp_path, "openconfig-legacy", [module(INSTANCES)], {"get-config": data})
    assert reason in said(report) if reason else not report.lacks


@pytest.mark.parametrize("defined", ["gold", "silver"])
def test_a_nodes_traffic_profile_must_be_on_the_device(tmp_path, defined):
    document = mixed_document()
    document["nodes"]["dus"]["traffic_profile"] = "gold"
    profile = f"<traffic-profile><name>{defined}</name></traffic-profile>"
    data = (
        f'<data><detnet xmlns="urn:ietf:params:xml:ns:yang:ietf-detnet">{profile}</detnet></data>'
    )
    hello, plan = [module("ietf-detnet")], planned(document)
    report, _ = inspect(tmp_path, "ietf-detnet", hello, {"get-config": data}, plan)
    assert ("has no DetNet traffic profile 'gold'" in said(report)) == (defined != "gold")


def test_every_lack_is_reported_at_once(tmp_path):
    report, _ = inspect(tmp_path, "rfd", [module("rfd-forwarding", "2020-01-01", features="split")])
    assert report.found and report.revisions == {"rfd-forwarding": "2020-01-01"}
    assert "revision 2020-01-01" in said(report) and "lacks the feature code" in said(report)


@pytest.mark.parametrize(
    "content",
    [
        '<forwarding xmlns="urn:other"><entry/></forwarding>',
        '<forwarding xmlns="urn:rfd-deploy:yang:rfd-forwarding"><entry xmlns=""/></forwarding>',
        '<config><forwarding xmlns="urn:rfd-deploy:yang:rfd-forwarding"/></config>',
        "<cli-text>forwarding entry 16</cli-text>",
    ],
)
def test_a_reply_in_an_unknown_form_is_not_an_empty_device(tmp_path, content):
    replies = {"get-config": f"<data>{content}</data>"}
    with (
        scripted_device(tmp_path, "rfd", [module("rfd-forwarding")], replies) as (device, _),
        pytest.raises(UnreadableReplyError, match="cannot interpret"),
    ):
        device.read()


HELLOS = {
    "junos": JunosForm().capabilities,
    "iosxr": [module("Cisco-IOS-XR-um-mpls-static-cfg")],
    "openconfig": [module(INSTANCES)],
}
LDP = '<mpls xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-um-mpls-ldp-cfg"><ldp/></mpls>'


@pytest.mark.parametrize("filtered", ["<data/>", REFUSAL], ids=["nothing", "refusal"])
@pytest.mark.parametrize("platform", HELLOS)
def test_a_router_whose_filters_do_not_work_is_read_whole(tmp_path, platform, filtered):
    whole = f"<data>{LDP}{to_text(parse_xml(sample(platform)[1])[0])}</data>"
    replies = {"get-config": lambda r: whole if r.find("{*}filter") is None else filtered}
    with scripted_device(tmp_path, platform, HELLOS[platform], replies) as (device, _):
        assert device.read() == device.read() == items_for(platform)
        assert b"ldp" not in device.reply


def test_a_router_that_shows_its_instances_is_not_read_whole(tmp_path):
    named = "<network-instance><name>DEFAULT</name></network-instance>"
    replies = iter(["", f'<network-instances xmlns="{SPACE}">{named}</network-instances>'])
    script = {"get-config": lambda _: f"<data>{next(replies)}</data>"}
    with scripted_device(tmp_path, "openconfig", HELLOS["openconfig"], script) as (device, server):
        assert device.read() == {}
        assert all(request.find("{*}filter") is not None for request in server.requests)


def test_another_models_node_of_the_same_name_is_not_mistaken_for_the_platforms(tmp_path):
    replies = {"get-config": f"<data>{LDP}</data>"}
    assert not inspect(tmp_path, "iosxr", HELLOS["iosxr"], replies)[0].lacks


LIBRARY = "urn:ietf:params:netconf:capability:yang-library:1.1?content-id=1"


def test_the_library_gives_the_revision_of_a_module_that_is_only_imported(tmp_path):
    library = f"""<data><yang-library xmlns="{YANG_LIBRARY}"><module-set>
      <module><name>{INSTANCES}</name></module>
      <import-only-module><name>openconfig-mpls</name><revision>2019-03-26</revision>
      </import-only-module></module-set></yang-library></data>"""
    report, _ = inspect(tmp_path, "openconfig", [LIBRARY], {"get": library})
    assert "revision 2019-03-26 of openconfig-mpls" in said(report)


@pytest.mark.parametrize("library", ["<data/>", REFUSAL], ids=["hidden", "refused"])
def test_a_library_that_cannot_be_read_does_not_show_that_a_module_is_missing(tmp_path, library):
    hello, texts = [LIBRARY, MONITORING], {}
    replies = {"get": library, "get-schema": schemas(texts)}
    with scripted_device(tmp_path, "openconfig-legacy", hello, replies) as (device, _):
        with pytest.raises(DeviceError, match="its YANG library cannot be read") as refusal:
            device.model.require_modules(device.session)
        assert not isinstance(refusal.value, NoModuleError)
        texts[INSTANCES] = f"module {INSTANCES} {{ revision 2022-04-20; }}"
        report = device.model.inspect(device.session, items_for("openconfig-legacy"))
    assert report.revisions == {INSTANCES: "2022-04-20"} and not report.lacks


@pytest.mark.parametrize("reply", ["<ok/>", "<data/>"])
def test_a_get_schema_that_gives_no_text_leaves_the_deviation_unread(tmp_path, reply):
    hello = [MONITORING, module(INSTANCES, deviations="acme")]
    report, _ = inspect(tmp_path, "openconfig-legacy", hello, {"get-schema": reply})
    assert not report.lacks and report.unread_deviations == ("acme",)
