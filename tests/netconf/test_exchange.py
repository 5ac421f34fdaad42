"""What an observer and the log get to see of a session."""

import logging

import pytest

from rfd_deploy.netconf.errors import OutcomeUnknownError, RefusedError
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.xmltree import parse_xml
from tests.netconf.support import DROP, chunked, rpc_error

SECRET = '<snmp xmlns="urn:x"><community>in-the-config</community></snmp>'
REPLIES = {"get-config": f"<data>{SECRET}</data>", "lock": rpc_error("error", "label in use")}


def test_an_observer_sees_the_hello_and_each_rpc_whatever_its_outcome(serve, home):
    seen = []
    server = serve(replies={**REPLIES, "commit": DROP})
    with connect("r1", server.access(home), Settings(observer=seen.append)) as session:
        session.get_config()
        with pytest.raises(RefusedError):
            session.lock("running")
        with pytest.raises(OutcomeUnknownError):
            session.commit()
    hello, read, lock, commit = seen
    assert [each.operation for each in seen] == ["hello", "get-config", "lock", "commit"]
    assert hello.reply.findtext("{*}session-id") == "7" and "base:1.1" in hello.describe_request()
    assert "in-the-config" in read.reply.itertext() and "in-the-config" not in repr(read)
    assert "<running/>" in lock.request and "label in use" in lock.describe_reply()
    assert commit.reply is None and "lost" in commit.failure


def test_the_log_shows_our_edits_and_no_secret_or_config_of_the_operators(serve, home, caplog):
    server = serve(client_keys=[], password="s3cret", replies=REPLIES)
    settings = Settings(password="s3cret")
    with caplog.at_level(logging.DEBUG), connect("r1", server.access(home), settings) as session:
        session.get_config()
        session.edit_config("candidate", parse_xml("<config><label>1042</label></config>"))
        session.validate(parse_xml(f"<config>{SECRET}</config>"))
        with pytest.raises(RefusedError):
            session.lock("running")
    ours = "\n".join(r.getMessage() for r in caplog.records if r.name == "rfd_deploy.netconf")
    assert "<label>1042<" in ours and "r1 < <data>" in ours and "label in use" in ours
    assert any(record.name.startswith("ncclient") for record in caplog.records)
    assert "s3cret" not in caplog.text + repr(settings) and "in-the-config" not in caplog.text


@pytest.mark.parametrize(
    "reply",
    [
        "<data><a>&in-the-config;</a></data>",
        "<data><![CDATA[in-the-config and more</data>",
        "<data>in-the-config</data>",
        chunked(f'<rpc-reply message-id="1"><data>{SECRET}</data></rpc-reply>'.encode()),
    ],
)
def test_an_unreadable_reply_is_not_quoted(scripted, caplog, reply):
    _, session = scripted(replies={"get-config": reply})
    with caplog.at_level(logging.DEBUG), pytest.raises(OutcomeUnknownError) as failure:
        session.get_config()
    assert failure.value.__cause__.__context__ is None
    assert "in-the-config" not in caplog.text + str(failure.value)
