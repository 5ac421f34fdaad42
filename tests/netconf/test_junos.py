"""Junos's replies: ncclient's repairs are used, and nothing else of its Junos handler."""

import pytest

from rfd_deploy.netconf.capabilities import JUNOS
from rfd_deploy.netconf.errors import RefusedError, UnreadableReplyError
from rfd_deploy.netconf.parsing import parse_message
from rfd_deploy.netconf.replies import read_errors, require_ok
from rfd_deploy.xmltree import NETCONF
from tests.netconf.support import BASE_1_0, OPERATIONS, rpc_error

ENGINE = "<routing-engine><name>re0</name>"
UNCLOSED = f"{ENGINE}<commit-check-success/>"


@pytest.fixture
def junos(scripted):
    return lambda replies: scripted(capabilities=(BASE_1_0, *OPERATIONS, JUNOS), replies=replies)


@pytest.mark.parametrize(
    "reply",
    [
        f"{UNCLOSED}<ok/>",
        f'{UNCLOSED}<nc:ok xmlns:nc="{NETCONF}"/>',
        f"{UNCLOSED}{UNCLOSED}<ok/>",
        f"<commit-results>{UNCLOSED}</commit-results><ok/>",
        f"<commit-results>{UNCLOSED}</routing-engine></commit-results><ok/>",
    ],
)
def test_the_standard_commit_succeeds_with_an_unclosed_routing_engine(junos, reply):
    server, session = junos({"commit": reply})
    session.commit(confirmed=True, timeout=120)
    (request,) = server.requests
    assert request.tag == f"{{{NETCONF}}}commit"
    assert request.findtext(f"{{{NETCONF}}}confirm-timeout") == "120"


@pytest.mark.parametrize("end", ["", "<ok/>"])
def test_a_repair_hides_no_error(junos, end):
    _, session = junos({"validate": UNCLOSED + ENGINE + rpc_error("error", "label in use") + end})
    with pytest.raises(RefusedError, match="label in use"):
        session.validate()


def test_neither_a_config_nor_another_vendors_reply_is_repaired(junos, scripted):
    with pytest.raises(UnreadableReplyError, match="not well-formed"):
        junos({"get-config": f"<data>{ENGINE}</data>"})[1].get_config()
    with pytest.raises(UnreadableReplyError, match="not well-formed"):
        scripted(replies={"commit": f"{UNCLOSED}<ok/>"})[1].commit()


def test_a_config_keeps_its_namespaces(junos):
    _, session = junos({"get-config": '<data><configuration xmlns="urn:x"/></data>'})
    assert session.get_config()[0].tag == "{urn:x}configuration"


@pytest.mark.parametrize("namespace", ["", NETCONF])
def test_a_schema_is_read_from_data_in_the_wrong_namespace(junos, namespace):
    _, session = junos({"get-schema": f'<data xmlns="{namespace}">module m {{ }}</data>'})
    assert session.get_schema("m") == "module m { }"


def test_the_recorded_replies(reference):
    def recorded(name):
        return parse_message((reference / "recordings/junos" / name).read_bytes(), [JUNOS])

    validated = recorded("reply-validate-unclosed-25.4.txt")
    require_ok(validated)
    assert read_errors(validated) == []
    errors = read_errors(recorded("reply-get-unknown-filter.xml"))
    assert [error.bad_element for error in errors] == ["components"] * 2
