"""The session against the real netconfd, and the quirks that a transaction must steer around."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rfd_deploy.netconf import transport
from rfd_deploy.netconf.errors import OutcomeUnknownError, RefusedError
from rfd_deploy.netconf.framing import FramedMessage
from rfd_deploy.netconf.session import connect
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.xmltree import parse_xml
from tests.netconf.support import wait_until

RFD = "urn:rfd-deploy:yang:rfd-forwarding"

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab


def config(*labels):
    entries = "".join(
        f"<entry><label>{label}</label><service>s</service><direction>forward</direction>"
        "<sub-flow>E1</sub-flow><in-interface>x</in-interface><cross-connect>"
        "<out-interface>y</out-interface><out-label>99</out-label></cross-connect></entry>"
        for label in labels
    )
    return parse_xml(f'<config><forwarding xmlns="{RFD}">{entries}</forwarding></config>')


def labels(session, source="running"):
    data = session.get_config(source, parse_xml(f'<forwarding xmlns="{RFD}"/>'))
    return [int(label.text) for label in data.iter(f"{{{RFD}}}label")]


def open_session(lab, node="a", **settings):
    return connect(node, lab.access[node], Settings(**settings))


@pytest.fixture
def session(lab):
    with open_session(lab) as opened:
        yield opened


def test_validate_finds_what_an_edit_with_the_test_option_set_lets_in(session):
    incomplete = config(21)
    incomplete[0][0].remove(incomplete[0][0][1])
    with pytest.raises(RefusedError):
        session.edit_config("candidate", incomplete)
    session.discard_changes()
    session.edit_config("candidate", incomplete, test_option="set")
    with pytest.raises(RefusedError):
        session.validate()
    session.discard_changes()


def test_a_whole_transaction_runs_on_netconfd(session):
    session.lock("candidate")
    session.edit_config("candidate", config(20), test_option="test-only")
    assert labels(session, "candidate") == []
    session.validate(config(20))
    session.edit_config(
        "candidate", config(20), default_operation="merge", error_option="rollback-on-error"
    )
    session.commit(confirmed=True, timeout=60, persist="<t&>")
    assert labels(session) == [20]
    session.commit(persist_id="<t&>")
    session.unlock("candidate")
    assert labels(session) == [20]


def test_cancel_and_discard_restore_the_config(session):
    session.edit_config("candidate", config(20))
    session.discard_changes()
    session.edit_config("candidate", config(21))
    session.commit(confirmed=True, timeout=60)
    assert labels(session) == [21]
    session.cancel_commit()
    assert labels(session) == []


def test_capabilities_of_both_kinds_of_device(lab, session):
    able = session.capabilities
    assert able.candidate and able.confirmed_commit and able.persist and able.test_only
    assert not able.startup and not able.writable_running
    assert session.module("rfd-forwarding").features == {"split", "merge", "code"}
    assert session.module("no-such-module") is None
    with open_session(lab, "plain") as plain:
        able = plain.capabilities
        assert able.startup and able.writable_running and not able.candidate
        plain.edit_config("running", config(20))
        plain.copy_config("running", "startup")
        assert labels(plain, "startup") == [20]


def test_the_yang_library_agrees_with_the_hello(session):
    listed = session.capabilities.modules["rfd-forwarding"]
    assert session.library.module("rfd-forwarding") == listed
    assert session.library.newest_revision("rfd-forwarding") == listed.revision
    assert session.library.module("absent") is None and session.library.problem is None


def test_netconfd_gives_its_state_and_its_modules(session):
    assert session.capabilities.monitoring
    monitoring = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
    state = session.get(
        parse_xml(f'<netconf-state xmlns="{monitoring}"><sessions/></netconf-state>')
    )
    assert str(session.id) in [number.text for number in state.iter("{*}session-id")]
    revision = session.module("rfd-forwarding").revision
    assert "module rfd-forwarding" in session.get_schema("rfd-forwarding", revision)
    with pytest.raises(RefusedError):
        session.get_schema("no-such-module")


def test_a_refusal_has_its_tag_and_path_and_the_session_goes_on(session):
    with pytest.raises(RefusedError, match=r"^a: refused edit-config: .*label") as refusal:
        session.edit_config("candidate", config(3))
    assert "invalid-value" in refusal.value.tags
    assert labels(session) == []


def test_a_lock_names_its_holder_who_can_be_killed(lab, session):
    with open_session(lab) as other:
        other.lock("candidate")
        with pytest.raises(RefusedError, match=f"held by session {other.id}") as refusal:
            session.lock("candidate")
        assert refusal.value.holder == other.id
        session.kill_session(other.id)
        wait_until(lambda: not other.alive)
    session.lock("candidate")


def test_abort_rolls_back_a_commit_that_is_not_confirmed(lab, session):
    with open_session(lab) as other:
        other.edit_config("candidate", config(20))
        other.commit(confirmed=True, timeout=60)
        assert labels(session) == [20]
        other.abort()
    wait_until(lambda: labels(session) == [])


def test_a_frozen_device_leaves_the_outcome_unknown(lab):
    pid = lab.status().nodes["plain"].pid
    with open_session(lab, "plain") as slow:
        labels(slow)
        slow.timeout = 0.3
        os.kill(pid, signal.SIGSTOP)
        try:
            with pytest.raises(OutcomeUnknownError, match=r"no answer within 0\.3 s"):
                slow.edit_config("running", config(20))
        finally:
            os.kill(pid, signal.SIGCONT)
        assert not slow.alive


@pytest.mark.parametrize("busy_seconds", [0, 1])
def test_many_sessions_work_at_once(lab, busy_seconds):
    def read(_):
        with open_session(lab) as session:
            return session.id, labels(session)

    pid = lab.status().nodes["a"].pid
    with ThreadPoolExecutor(8) as pool:
        os.kill(pid, signal.SIGSTOP)
        try:
            answers = pool.map(read, range(8))
            time.sleep(busy_seconds)
        finally:
            os.kill(pid, signal.SIGCONT)
        assert len({number for number, _ in answers}) == 8


def test_quirk_a_commit_after_validate_loses_the_edits(session):
    session.edit_config("candidate", config(20))
    session.validate("candidate")
    session.commit()
    assert labels(session) == []
    session.discard_changes()
    session.edit_config("candidate", config(20))
    session.commit()
    assert labels(session) == [20]


def test_quirk_nothing_rolls_back_while_running_is_locked(session):
    session.lock("running")
    session.edit_config("candidate", config(20))
    session.commit(confirmed=True, timeout=60)
    session.cancel_commit()
    assert labels(session) == [20]


def test_quirk_polling_holds_off_the_confirm_timer(session):
    session.edit_config("candidate", config(20))
    started = previous = time.monotonic()
    session.commit(confirmed=True, timeout=1)
    idle = 0.0  # The longest that netconfd can have gone without a request.
    while previous < started + 2.5:
        sent = time.monotonic()
        found = labels(session)
        idle = max(idle, time.monotonic() - previous)
        # A busy machine can leave it idle for long enough to run the timer.
        assert found == [20] or idle > 0.9
        previous = sent
        time.sleep(0.05)
    wait_for_rollback(session)


def wait_for_rollback(session):
    wait_until(lambda: time.sleep(1.3) or labels(session) == [], 40)


def test_quirk_a_late_plain_confirmation_succeeds_but_not_one_with_persist_id(session):
    session.edit_config("candidate", config(20))
    session.commit(confirmed=True, timeout=1, persist="token")
    wait_for_rollback(session)
    with pytest.raises(RefusedError):
        session.commit(persist_id="token")
    session.commit()
    assert labels(session) == []


@pytest.fixture
def hello_and_rpc_in_one_write(monkeypatch):
    write = transport.ChannelTransport._write

    def write_together(self, message):
        if "<hello" in message:
            self.held = bytes(FramedMessage(message.encode(), chunked=False))
        elif held := self.__dict__.pop("held", None):
            self._channel.sendall(held + bytes(FramedMessage(message.encode(), chunked=True)))
        else:
            write(self, message)

    monkeypatch.setattr(transport.ChannelTransport, "_write", write_together)


@pytest.mark.usefixtures("hello_and_rpc_in_one_write")
def test_quirk_an_rpc_read_with_the_hello_is_answered_only_when_another_follows(lab, monkeypatch):
    with open_session(lab) as session:
        assert labels(session) == []
        session.edit_config("candidate", config(20))
        assert labels(session, "candidate") == [20]
    monkeypatch.setattr(transport, "_NUDGE_AFTER", 60)
    with pytest.raises(OutcomeUnknownError):
        # The lab's relay passes the two on one by one, so netconfd may read them apart.
        for _ in range(50):
            with open_session(lab, rpc_timeout=0.7) as session:
                labels(session)
