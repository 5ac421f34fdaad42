"""Forwarders follow the running config, and a person's own packets go through them."""

import socket
import time

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.failures import FailureKind
from rfd_deploy.lab.model import HOST
from rfd_deploy.xmltree import parse_xml
from tests.lab.networks import fan
from tests.lab.support import connect, eventually, push, running_lab, stopped
from tests.support import planned

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share a lab


@pytest.fixture(scope="module")
def plan():
    return planned(fan("a", "b", "c", delays=[1, 1, 40, 40, 60, 60], groups=["duct", "b"]))


@pytest.fixture(scope="module")
def shared_lab(plan):
    with running_lab(plan, no_candidate=["b"], delays=True) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    shared_lab.reset()
    return shared_lab


def programmed(lab, node):
    return any(function.node == node for function in lab.status().functions)


def test_a_forwarder_is_programmed_before_the_commit_is_answered(lab, plan):
    with connect(lab, "a") as device:
        device.edit_config(parse_xml(plan.configs["a"]), target="candidate")
        assert not programmed(lab, "a")
        with stopped(lab.status().forwarder_pid):
            device.async_mode = True
            commit = device.commit(confirmed=True)
            assert not commit.event.wait(0.5)
        assert commit.event.wait(60)
        device.async_mode = False
        assert programmed(lab, "a")
        device.cancel_commit()
        assert not programmed(lab, "a")


def test_so_is_one_without_a_candidate_before_the_edit_is(lab, plan):
    with connect(lab, "b") as device:
        device.edit_config(parse_xml(plan.configs["b"]), target="running")
        assert programmed(lab, "b")


@pytest.mark.parametrize("ending", ["timer", "lost connection", "killed session"])
def test_it_follows_the_rollback_of_a_confirmed_commit(lab, plan, ending):
    device = connect(lab, "a")
    device.edit_config(parse_xml(plan.configs["a"]), target="candidate")
    device.commit(confirmed=True, timeout="3" if ending == "timer" else "600")
    assert programmed(lab, "a")
    if ending == "lost connection":
        device._session.close()
    elif ending == "killed session":
        with connect(lab, "a") as other:
            other.kill_session(device.session_id)
    eventually(lambda: not programmed(lab, "a"))
    device._session.close()


def test_it_still_follows_after_its_own_session_is_killed(lab, plan):
    with connect(lab, "a") as device:
        device.kill_session("1")
    push(lab, {"a": plan.configs["a"]})
    assert programmed(lab, "a")


def client(lab, node):
    port = next(port.port for port in lab.status().client_ports if port.node == node)
    end = socket.socket(type=socket.SOCK_DGRAM)
    end.settimeout(30)
    end.connect((HOST, port))
    return end


def test_any_datagram_goes_through_and_takes_the_links_delay(lab, plan):
    with client(lab, "s") as near, client(lab, "t") as far:
        far.send(b"to be known as this port's client")
        push(lab, plan.configs)
        for packet in (b"", b"odd", bytes(range(256)) * 255):
            start = time.monotonic()
            near.send(packet)
            assert far.recv(2**16) == packet
            assert time.monotonic() - start >= 0.080  # the second fastest path
        far.send(b"back")
        assert near.recv(100) == b"back"

        assert lab.cut("a").kind is FailureKind.NODE
        near.send(b"one cut")
        assert far.recv(100) == b"one cut"
        lab.cut("c-t")
        near.send(b"two cuts")
        lab.settle(30)
        assert [cut.name for cut in lab.restore("a")] == ["a"]
        near.send(b"mended")
        assert far.recv(100) == b"mended"


def test_a_malformed_packet_on_a_link_is_counted(lab):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"junk", (HOST, lab.status().links["s-a"].ports["a"]))
    eventually(lambda: lab.status().nodes["a"].dropped.get("malformed") == 1)


def test_cuts_overlap_and_need_a_clear_name(lab):
    lab.cut("duct")
    lab.cut("s-a")
    lab.restore("s-a")
    assert [name for name, link in lab.status().links.items() if not link.up] == ["s-a"]
    with pytest.raises(InputError, match="did you mean 'duct'"):
        lab.cut("dukt")
    with pytest.raises(InputError, match="--node or --group"):
        lab.cut("b")
    lab.cut("b", FailureKind.SRLG)
    assert [cut.name for cut in lab.restore()] == ["duct", "b"]
