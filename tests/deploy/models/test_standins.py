"""Each router's data model through whole transactions, on stand-in servers."""

from dataclasses import replace

import pytest
from lxml import etree

from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.live import diff_live, verify_live
from rfd_deploy.deploy.outcome import Status
from rfd_deploy.errors import RfdError
from tests.deploy.standins.behaviours import IOSXR, JUNOS, STANDARD
from tests.deploy.standins.rigs import standin_rig
from tests.platforms.junos_forms import EVERY_FORM, REMARKS

XR_OLD = "http://cisco.com/ns/yang/Cisco-IOS-XR-mpls-static-cfg"


def live_a_life(rig):
    """From none of the tool's entries on the router, through a move and its rollback, to none."""
    rig.hold({"middle": {}})
    theirs = rig.operators_config()
    assert apply(rig.old, rig.options()).status is Status.APPLIED and rig.verdict() == "old"
    assert apply(rig.old, rig.options()).status is Status.UNCHANGED
    assert len(apply(rig.new, rig.options()).transition.stages) == 3 and rig.verdict() == "new"
    assert verify_live(rig.new, rig.options()).ok
    assert rollback(None, rig.options()).status is Status.ROLLED_BACK and rig.verdict() == "old"
    assert rig.operators_config() == theirs


@pytest.mark.slow
@pytest.mark.parametrize("form", EVERY_FORM[::3], ids=str)  # Each setting once, on some product.
def test_junos_takes_a_service_with_any_of_its_settings(form):
    with standin_rig(STANDARD, direct=True, middle=replace(JUNOS, junos=form)) as rig:
        live_a_life(rig)


def test_a_comment_in_a_junos_lsp_is_no_change_and_does_not_hinder_one():
    with standin_rig(STANDARD, direct=True, middle=JUNOS) as rig:
        for transit in rig.servers["middle"].running.iter("{*}transit"):
            etree.SubElement(transit, f"{{{REMARKS}}}comment").text = "/* ticket 42 */"
        assert not diff_live(rig.old, rig.options()).diff
        assert verify_live(rig.old, rig.options()).ok
        apply(rig.new, rig.options())
        assert rig.verdict() == "new" and rig.text("middle").count("ticket 42") == 1


def show_in_older_model(running):
    for old in running.findall(f"{{{XR_OLD}}}mpls-static"):
        running.remove(old)
    if names := [name.text for name in running.iter("{*}lsp-name")]:
        paths = "".join(
            f"<label-switched-path><lsp-name>{name}</lsp-name></label-switched-path>"
            for name in names
        )
        inner = f"<default-vrf><label-switched-paths>{paths}</label-switched-paths></default-vrf>"
        running.append(etree.fromstring(f'<mpls-static xmlns="{XR_OLD}">{inner}</mpls-static>'))


def test_iosxr_may_show_the_tools_lsps_in_another_model_too():
    with standin_rig(STANDARD, direct=True, middle=IOSXR) as rig:
        rig.servers["middle"].on_commit = show_in_older_model
        live_a_life(rig)
        assert "<label-switched-path>" in rig.text("middle")


def test_an_iosxr_local_label_is_the_operators():
    with standin_rig(STANDARD, direct=True, middle=IOSXR) as rig:
        change = diff_live(rig.new, rig.options())
        (key, *_) = change.after["middle"].keys() - change.before["middle"].keys()
        label = key.name.rpartition("-")[2]
        held = f"<local-label><label-value>{label}</label-value></local-label>"
        for name in ("local-labels", "unicast", "ipv4", "address-family", "static"):
            held = f"<{name}>{held}</{name}>"
        rig.edit(
            "middle", f'<mpls xmlns="{rig.platforms["middle"].modules[0].namespace}">{held}</mpls>'
        )
        with pytest.raises(RfdError, match=f"middle: .*{label} by 'local-label {label}'"):
            apply(rig.new, rig.options())
        assert "edit-config" not in rig.sent()
