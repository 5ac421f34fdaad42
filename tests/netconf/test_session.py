"""What routers do and netconfd cannot be made to: warnings, and broken and huge replies."""

import os
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.errors import (
    HostKeyError,
    OutcomeUnknownError,
    RefusedError,
    SessionClosedError,
    UnreachableError,
    UnreadableReplyError,
    is_unresponsive,
)
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.xmltree import CONFIG, NETCONF, local_name, parse_xml
from tests.netconf.support import (
    BASE_1_0,
    BASE_1_1,
    DROP,
    HANG,
    HOST,
    OPERATIONS,
    chunked,
    closed_port,
    rpc_error,
    silent_port,
    wait_until,
)

WARNING = rpc_error("warning", "statement has no effect")
ERROR = rpc_error("error", "label in use", "in-use", "<error-path>\n /a/b \n</error-path>")
BAD_ELEMENT = "<error-info><bad-element>mpls</bad-element></error-info>"


@pytest.mark.parametrize(
    "reply", [WARNING, WARNING + "<ok/>", f"<results>{WARNING}</results><ok/>"]
)
def test_a_warning_is_kept_and_stops_nothing(scripted, reply):
    _, session = scripted(replies={"commit": reply})
    session.commit()
    assert list(map(str, session.warnings)) == ["statement has no effect (operation-failed)"]


@pytest.mark.parametrize(
    "reply",
    [
        WARNING + ERROR,
        ERROR + WARNING + "<ok/>",
        f'{WARNING}<results xmlns="urn:vendor">{ERROR}</results><ok/>',
        WARNING + ERROR.replace("<error-severity>error</error-severity>", ""),
    ],
)
def test_no_warning_or_ok_hides_an_error(scripted, reply):
    _, session = scripted(replies={"commit": reply})
    with pytest.raises(RefusedError) as refusal:
        session.commit()
    assert str(refusal.value) == "r1: refused commit: label in use (in-use) at /a/b"
    assert len(session.warnings) == 1 and session.alive


@pytest.mark.parametrize("root", ["config", f'config xmlns="{NETCONF}"', 'data xmlns="urn:other"'])
def test_config_has_its_namespace_and_values_keep_their_prefixes(scripted, root):
    server, session = scripted()
    inner = '<a xmlns="urn:x"><type xmlns:p="urn:x">p:kind</type><n>]]&gt;]]&gt; é</n></a>'
    config = parse_xml(f"<{root}>{inner}</{root.split()[0]}>")
    session.edit_config("running", config, error_option="stop-on-error", default_operation="none")
    request = server.requests[0]
    order = ["target", "default-operation", "error-option", "config"]
    assert [local_name(parameter) for parameter in request] == order
    kind, name = request.find(CONFIG)[0]
    assert (kind.nsmap["p"], name.text, len(config)) == ("urn:x", "]]>]]> é", 1)


def test_a_filters_values_and_an_edits_attributes_keep_their_prefixes(scripted):
    server, session = scripted(replies={"get": "<data/>"})
    session.get(parse_xml('<a xmlns="urn:x"><type xmlns:p="urn:x">p:kind</type></a>'))
    assert server.requests[0].find("{*}filter/{urn:x}a/{urn:x}type").nsmap["p"] == "urn:x"
    edit = f'<config xmlns:nc="{NETCONF}"><a xmlns="urn:x" nc:operation="remove"/></config>'
    session.edit_config("candidate", parse_xml(edit))
    assert server.requests[1].find(CONFIG)[0].get(f"{{{NETCONF}}}operation") == "remove"


def test_a_follow_up_commit_carries_both_tokens(scripted):
    server, session = scripted()
    session.commit(confirmed=True, timeout=60, persist="new", persist_id="old")
    assert [(part.tag.replace(f"{{{NETCONF}}}", ""), part.text) for part in server.requests[0]] == [
        ("confirmed", None),
        ("confirm-timeout", "60"),
        ("persist", "new"),
        ("persist-id", "old"),
    ]


def test_an_operation_that_the_hello_does_not_offer_is_refused_unsent(scripted):
    server, session = scripted(capabilities=(BASE_1_0, OPERATIONS[0]))
    with pytest.raises(RefusedError, match=":confirmed-commit") as refusal:
        session.commit(confirmed=True, timeout=60)
    assert refusal.value.tags == {"operation-not-supported"} and server.requests == []
    session.commit()


def test_a_text_node_over_10_mb_is_read(scripted):
    reply = f'<data><a xmlns="urn:x">{"x" * 11_000_000}</a></data>'
    _, session = scripted(replies={"get-config": reply})
    assert len(session.get_config()[0].text) == 11_000_000


@pytest.mark.parametrize(
    ("report", "text"),
    [
        (
            rpc_error("error", "syntax error", more=BAD_ELEMENT),
            "syntax error (operation-failed, bad element 'mpls')",
        ),
        (f"<rpc-error>{BAD_ELEMENT}</rpc-error>", "bad element 'mpls'"),
        (
            "<rpc-error><error-severity>error</error-severity><error-message>\n"
            "configuration database locked by:\n  ops terminal p0 (pid 4242)\n  exclusive [edit]\n"
            "</error-message></rpc-error>",
            "configuration database locked by: ops terminal p0 (pid 4242) exclusive [edit]",
        ),
        ("<rpc-error/>", "no reason given"),
    ],
)
def test_an_error_says_what_the_device_said_and_no_more(scripted, report, text):
    _, session = scripted(replies={"lock": report})
    with pytest.raises(RefusedError) as refusal:
        session.lock("candidate")
    assert str(refusal.value) == f"r1: refused lock: {text}" and refusal.value.holder is None


def test_an_error_inside_data_is_no_empty_config(scripted):
    _, session = scripted(replies={"get-config": f"<data>{ERROR}</data>"})
    with pytest.raises(RefusedError, match="label in use"):
        session.get_config()


@pytest.mark.parametrize("reply", ["", "<results/>", "<data/>"])
def test_a_reply_without_ok_is_no_success(scripted, reply):
    _, session = scripted(replies={"commit": reply})
    with pytest.raises(UnreadableReplyError, match="no <ok/>"):
        session.commit()


@pytest.mark.parametrize("base", [BASE_1_0, BASE_1_1])
def test_a_huge_reply_is_read(scripted, base):
    entries = f"<e>{'ü' * 100}</e><!-- note -->" * 60_000
    server, session = scripted(
        capabilities=(base,), replies={"get-config": f'<data><a xmlns="urn:x">{entries}</a></data>'}
    )
    data = session.get_config(subtree=parse_xml('<a xmlns="urn:x"/>'))
    assert len(data[0]) == 60_000 and data[0][-1].text == "ü" * 100
    assert server.requests[0].find("{*}filter[@type='subtree']/{urn:x}a") is not None


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (DROP, "connection was lost"),
        ("<data>", "not well-formed"),
        ("<ok/>", "no <data>"),
        (WARNING, "no <data>"),
        ("<data>set protocols mpls</data>", "holds text"),
        ("<data/><configuration/>", "holds <data> and <configuration>"),
        (b"this is not a chunk, nor the start of one", "no header"),
        (b"\n#4000000000\n", "larger than 256 MiB"),
        (chunked(b'<rpc-reply message-id="1"><data/></rpc-reply>'), "not to this request"),
        (chunked(b"<rpc-reply><rpc-error>malformed</rpc-error></rpc-reply>"), "malformed"),
        (chunked(b"<hello/>"), "<hello>"),
        (chunked(b'<!DOCTYPE a [<!ENTITY b "c">]><rpc-reply>&b;</rpc-reply>'), "DOCTYPE"),
    ],
)
def test_without_a_usable_reply_the_outcome_is_unknown_and_the_session_over(
    scripted, reply, reason
):
    server, session = scripted(replies={"get-config": reply})
    with pytest.raises(OutcomeUnknownError, match=f"^r1: get-config: .*{reason}") as failure:
        session.get_config()
    assert is_unresponsive(failure.value) == (reply is DROP)
    with pytest.raises(SessionClosedError):
        session.commit()
    assert len(server.requests) == 1 and not session.alive


@pytest.mark.parametrize("script", [{"replies": {"edit-config": HANG}}, {"reads": False}])
def test_a_silent_device_and_a_blocked_send_time_out(scripted, script):
    _, session = scripted(**script)
    session.timeout = 0.5
    filler = f"<a>{'x' * 2**20}</a>" * (1 if "replies" in script else 24)
    with pytest.raises(OutcomeUnknownError, match=r"no answer within 0\.5 s"):
        session.edit_config("running", parse_xml(f"<config>{filler}</config>"))
    assert not session.alive


def test_abort_from_another_thread_ends_a_wait(scripted):
    server, session = scripted(replies={"commit": HANG})
    other = threading.Thread(target=lambda: (wait_until(lambda: server.requests), session.abort()))
    other.start()
    with pytest.raises(OutcomeUnknownError, match="lost"):
        session.commit()
    other.join()


def test_close_says_goodbye_once_and_never_raises(scripted):
    server, session = scripted(replies={"close-session": DROP})
    session.close()
    session.close()
    assert list(map(local_name, server.requests)) == ["close-session"]


def test_connect_and_hello_time_out(serve, home):
    settings = Settings(connect_timeout=0.4)
    with silent_port() as port, pytest.raises(UnreachableError, match=r"no answer within 0\.4 s"):
        connect("r1", Access(HOST, port), settings)
    with pytest.raises(UnreachableError, match=r"no answer within 0\.4 s"):
        connect("r1", serve(greeting=HANG).access(home), settings)
    with closed_port() as port, pytest.raises(UnreachableError, match=f"{port}: Connection ref"):
        connect("r1", Access(HOST, port), Settings())


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), float("inf")])
def test_a_time_out_must_be_one(seconds):
    with pytest.raises(InputError):
        Settings(rpc_timeout=seconds)


def test_no_socket_outlives_a_session_or_a_failed_attempt(serve, home):
    server = serve()
    access = server.access(home)
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    kept = [connect("r1", access, Settings()), connect("r1", access, Settings())]
    kept[0].close()
    kept[1].abort()
    with pytest.raises(HostKeyError):
        connect("r1", replace(access, known_hosts=str(home / "none")), Settings())
    wait_until(lambda: not server.connections and len(os.listdir("/dev/fd")) <= before)  # noqa: PTH208


def test_the_library_prints_nothing_and_an_open_session_does_not_hold_up_exit(serve, home):
    with silent_port() as port:
        script = f"""
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf.session import *
session = connect("r1", {serve().access(home)!r}, Settings())
with contextlib.suppress(DeviceError):
    connect("r2", Access("{HOST}", {port}), Settings(connect_timeout=0.1))
"""
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
