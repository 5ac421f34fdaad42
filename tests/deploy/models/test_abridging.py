"""The entries that are taken out of a reply as text are those that parsing it would give."""

import re

import pytest

from rfd_deploy.configs.items import read_items
from rfd_deploy.deploy.devices import abridging
from rfd_deploy.netconf.errors import UnreadableReplyError
from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.xmltree import parse_xml
from tests.deploy.models.support import asked, items_for, module, scripted_device
from tests.platforms.support import NODE_OF, mixed_plan

HELLO = [module(MODULE.name)]


@pytest.fixture(scope="module")
def forwarding():
    return re.search("<forwarding.*</forwarding>", mixed_plan().configs[NODE_OF["rfd"]], re.S)[0]


def test_entries_with_the_same_bytes_are_read_once(tmp_path, forwarding, monkeypatch):
    reads, read = [], abridging.read_in_bulk
    monkeypatch.setattr(abridging, "read_in_bulk", lambda *args: reads.append(1) or read(*args))
    state = {"rest": "<a/>", "own": forwarding}
    reply = {
        "get-config": lambda _: '<data>{own}<x xmlns="urn:x">{rest}</x></data>'.format(**state)
    }
    with scripted_device(tmp_path, "rfd", HELLO, reply) as (device, _):
        assert device.read() == device.read_whole() == items_for("rfd")
        assert read_items(device.platform, parse_xml(device.reply.decode())) == device.holds
        digest, state["rest"] = device.operator_digest, "<b/>"
        assert device.read_whole() == items_for("rfd") and len(reads) == 1
        assert list(digest) == ["x"] and device.operator_digest != digest

        state["own"] = re.sub(r"<out-label>\d+", "<out-label>77", forwarding, count=1)
        assert device.read_whole() != items_for("rfd") and len(reads) == 2
        state["own"] = ""
        assert device.read_whole() == device.read() == {}


@pytest.mark.parametrize("decoy", ["<!--{}-->", "<![CDATA[{}]]>", "{}"])
def test_a_copy_inside_the_operators_config_is_not_taken_for_ours(tmp_path, forwarding, decoy):
    other = re.sub(r"<out-label>\d+", "<out-label>77", forwarding)
    reply = f'<data><x xmlns="urn:x">{decoy.format(other)}</x>{forwarding}</data>'
    with scripted_device(tmp_path, "rfd", HELLO, {"get-config": reply}) as (device, server):
        assert device.read_whole() == items_for("rfd")
        assert len(asked(server, "get-config")) == 2


def test_what_is_no_plain_entry_stays_in_the_reply(tmp_path, forwarding):
    reply = f"<data>{forwarding.replace('</forwarding>', '<note>x</note></forwarding>')}</data>"
    with scripted_device(tmp_path, "rfd", HELLO, {"get-config": reply}) as (device, _):
        assert device.read() == items_for("rfd") and b"<note>" in device.reply
        assert device.read_whole() == items_for("rfd") and "forwarding" in device.operator_digest


def test_an_ill_formed_entry_is_not_guessed_at(tmp_path, forwarding):
    reply = f"<data>{forwarding.replace('</direction>', '</way>', 1)}</data>"
    with (
        scripted_device(tmp_path, "rfd", HELLO, {"get-config": reply}) as (device, _),
        pytest.raises(UnreadableReplyError, match="not well-formed"),
    ):
        device.read()


def test_a_key_that_is_there_twice_stays_so_for_verification(tmp_path, forwarding):
    entry = re.search("<entry>.*?</entry>", forwarding, re.S)[0]
    reply = f"<data>{forwarding.replace(entry, entry * 2)}</data>"
    with scripted_device(tmp_path, "rfd", HELLO, {"get-config": reply}) as (device, _):
        device.read(items_for("rfd"))
        assert device.reply.count(b"<entry>") == forwarding.count("<entry>") + 1
