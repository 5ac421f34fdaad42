"""Junos is read, filtered and edited in the namespaces that its settings give it."""

from dataclasses import replace

import pytest
from lxml import etree

from rfd_deploy.netconf.errors import UnreadableReplyError
from rfd_deploy.xmltree import local_name, parse_xml, to_text
from tests.deploy.models.support import (
    REFUSAL,
    asked,
    edit_for,
    items_for,
    module,
    recorded,
    scripted_device,
    select,
)
from tests.platforms.junos_forms import EVERY_FORM, REMARKS, XNM, JunosForm
from tests.platforms.support import edited, foreign, sample

SYSTEM = "<version>23.2R2</version><system><services><netconf><ssh/></netconf></services></system>"
LSP = "<static-label-switched-path><name>theirs</name></static-label-switched-path>"
PROTOCOLS = f"<protocols><mpls>{LSP}</mpls></protocols>"
GROUP = f"<groups><name>core</name>{PROTOCOLS}</groups>"
COMMENT = f'<junos:comment xmlns:junos="{REMARKS}">/* ticket 42 */</junos:comment>'


def configuration(*, ours=True, operators=True, system=SYSTEM, change=lambda text: text):
    """A <configuration> with the mixed plan's LSPs and the operator's, which holds label 77."""
    root = parse_xml(change(sample("junos")[1]))[0]
    mpls = root[0][0]
    if not ours:
        mpls.clear()
    if operators:
        mpls.extend(parse_xml(foreign("junos", 77))[0][0][0])
    if not len(mpls):
        root.clear()
    root.extend(parse_xml(f"<statements>{system}</statements>"))
    return root


def junos(folder, form, config):
    def get_config(request):
        wanted = request.find("{*}filter/{*}configuration")
        if wanted is not None and not form.understands(wanted, is_filter=True):
            return "<data/>"
        sent = form.dress(config if wanted is None else select(config, wanted))
        return f"<data>{'' if sent is None else to_text(sent)}</data>"

    replies = {"get-config": get_config, "get": REFUSAL}
    return scripted_device(folder, "junos", form.capabilities, replies)


def assert_served(device, form, held, labels):
    for _ in range(2):  # The first read finds the namespaces, and the second relies on them.
        data = device.fetch()
        assert device.read() == held and device.platform.foreign_labels(data).keys() == labels
    for before, after in [({}, items_for("junos")), (items_for("junos"), {})]:
        assert form.understands(edit_for(device, before, after)[0], is_filter=False)


@pytest.mark.slow
@pytest.mark.parametrize("form", EVERY_FORM, ids=str)
def test_every_product_and_setting_is_read_and_edited_in_its_own_namespaces(tmp_path, form):
    config = configuration()
    with junos(tmp_path, form, config) as (device, server):
        device.model.require_modules(device.session)
        assert_served(device, form, items_for("junos"), {77})
        whole = device.session.get_config()
        assert len(device.model.own_entries(whole)) == len(items_for("junos"))
        assert [local_name(r) for r in server.requests] == ["get-config"] * 5

        config[:] = configuration(ours=False, operators=False)
        device.model = type(device.model)(device.name, device.platform)
        assert_served(device, form, {}, set())
        assert sum(r.find("{*}filter") is None for r in asked(server, "get-config")) == 1


@pytest.mark.parametrize("form", EVERY_FORM[8:16:2], ids=str)
def test_a_filter_that_selects_nothing_is_not_taken_for_an_empty_device(tmp_path, form):
    form = replace(form, takes_bare_filters=False)
    with junos(tmp_path, form, configuration()) as (device, _):
        assert_served(device, form, items_for("junos"), {77})


@pytest.mark.parametrize("statements", ["", f'<configuration xmlns="{XNM}"/>'])
def test_a_router_with_no_config_is_edited_in_namespaces_that_it_has_shown(tmp_path, statements):
    form = JunosForm("qfx", rfc_compliant=True, yang_compliant=True)
    listed = [module(f"junos-qfx-conf-{part}") for part in ("root", "protocols")]
    hello, replies = [*form.capabilities, *listed], {"get-config": f"<data>{statements}</data>"}
    with scripted_device(tmp_path, "junos", hello, replies) as (device, _):
        assert device.read() == {}
        space = etree.QName(edit_for(device, {}, items_for("junos"))[0]).namespace
    assert space == (XNM if statements else "http://yang.juniper.net/junos-qfx/conf/root")


def test_comments_and_junos_attributes_are_no_difference(tmp_path):
    def annotate(text):
        text = edited(text, "<swap>", rf"{COMMENT}\g<0>")
        text = edited(text, "<static-label-switched-path>", rf"{COMMENT}\g<0>")
        return edited(text, "<transit>", f'<transit xmlns:j="{REMARKS}" j:changed="changed">')

    config = configuration(change=annotate, system=SYSTEM + GROUP)
    with junos(tmp_path, JunosForm(), config) as (device, _):
        assert to_text(device.session.get_config()).count("ticket 42") == 2
        assert device.read_whole() == items_for("junos")
        assert device.read() == items_for("junos")
        assert device.platform.read(device.fetch()).entries


def test_a_deactivated_entry_is_a_difference_and_deactivated_mpls_is_a_lack(tmp_path):
    def deactivate(text):
        text = edited(text, "<mpls>", '<mpls inactive="inactive">')
        return edited(text, "<transit>", '<transit inactive="inactive">')

    with junos(tmp_path, JunosForm(), configuration(change=deactivate)) as (device, _):
        assert device.read() != items_for("junos")
        (lack,) = device.model.inspect(device.session, items_for("junos")).lacks
    assert lack.commands == ("activate protocols mpls", "commit")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ('<configuration xmlns="urn:other"><protocols/></configuration>', "no Junos <config"),
        (f'<configuration-text xmlns="{XNM}">protocols;</configuration-text>', "no Junos <config"),
        (f'<configuration xmlns="{XNM}">protocols;</configuration>', "holds text"),
        ('<settings xmlns="urn:other"/>', "all in other models"),
        (f'<configuration xmlns="{XNM}"><protocols xmlns="urn:a"/></configuration>', "is in urn:a"),
        (f'<configuration xmlns="{XNM}"><protocols>{LSP}</protocols></configuration>', "is under"),
        (f'<configuration xmlns="{XNM}"><new>{PROTOCOLS}</new></configuration>', "is under"),
    ],
)
def test_a_reply_in_an_unknown_form_is_an_error(tmp_path, content, reason):
    replies = {"get-config": f"<data>{content}</data>"}
    with (
        scripted_device(tmp_path, "junos", JunosForm().capabilities, replies) as (device, _),
        pytest.raises(UnreadableReplyError, match=f"ber: .*cannot interpret.*{reason}"),
    ):
        device.read()


def test_another_server_with_a_familys_modules_is_edited_in_their_namespaces(tmp_path):
    hello = [module(f"junos-es-conf-{part}") for part in ("root", "protocols")]
    with scripted_device(tmp_path, "junos", hello) as (device, server):
        report = device.model.inspect(device.session, items_for("junos"))
        assert not len(device.model.translate(parse_xml('<data><nacm xmlns="urn:acm"/></data>')))
        srx = JunosForm("srx", rfc_compliant=True, yang_compliant=True, takes_bare_filters=False)
        assert srx.understands(asked(server, "get-config")[0].find("{*}filter")[0], is_filter=True)
        assert srx.understands(edit_for(device, {}, items_for("junos"))[0], is_filter=False)
    assert report.found and not report.lacks and "junos-es-conf-root" in report.revisions


@pytest.mark.parametrize("hello", ["hello-plain.xml", "hello-23.2-evo-rfc-compliant.xml"])
def test_the_recorded_hellos_and_the_recorded_namespace_of_release_17(reference, tmp_path, hello):
    folder = reference / "recordings/junos"
    reply = etree.parse(folder / "reply-get-config-17.3-rfc-compliant-only.xml")
    space = etree.QName(next(reply.iter("{*}configuration"))).namespace
    content = to_text(JunosForm().dress(configuration())).replace(XNM, space)
    replies = {"get-config": f"<data>{content}</data>"}
    with scripted_device(tmp_path, "junos", recorded(folder / hello), replies) as (device, _):
        report = device.model.inspect(device.session, items_for("junos"))
        assert report.found and not report.lacks and device.read() == items_for("junos")
        edit = edit_for(device, {}, items_for("junos"))[0]
    assert {etree.QName(element).namespace for element in edit.iter()} == {space}
