"""What real links and client ports do to an engine, and what it must do in return."""

import socket

import pytest

from rfd_deploy.forwarding.model import Entry, Hop, NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.engines.limits import link_mtu_for, shortfalls
from rfd_deploy.switch.engines.model import EngineName
from tests.switch.engines.rig import (
    ARP_REQUEST,
    FORWARD,
    MPLS,
    NODE_ADDRESS,
    Bench,
    end_node,
    frame,
    mac,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def bench(rig, engine):
    return Bench(rig, engine)


def test_a_frame_leaves_as_mpls_for_the_next_hop(rig, engine, monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda _: 7)
    bench = Bench(rig, engine)
    bench.client.send(bytes.fromhex("020000000001 020000000002 88b5 61"))
    packets = [
        "000641ff 00000007 000f 0200000000010200",
        "000651ff 00000007 000f 0000000288b56100",
        "000661ff 00000007 000f 0200000288b46300",
    ]
    for tap, name, packet in zip(bench.links, ("l1", "l2", "l3"), packets, strict=True):
        port = bench.node.ports[name]
        assert tap.receive() == [port.next_hop + port.address + MPLS + bytes.fromhex(packet)]


def test_nothing_is_sent_until_the_next_hop_is_known(bench):
    bench.node.change("l1", next_hop=None)
    bench.client.send(frame(60))
    assert bench.node.function("encoder").dropped == {"no_next_hop": 1}
    bench.node.change("l1", next_hop=mac(77))
    bench.client.send(frame(60))
    assert [sent[:6] for sent in bench.links[0].receive()] == [mac(77)]


def test_a_link_takes_only_untagged_mpls_that_is_addressed_to_it(bench):
    part = bench.parts(0, frame(60))[0]
    bench.links[0].send(mac(77) + part[6:])
    bench.links[0].send(part[:12] + bytes.fromhex("81000064") + part[12:])
    status = bench.node.status()
    assert status.dropped == {"wrong_address": 1}
    assert not any(status.functions[-1].inputs.values())


def test_a_links_padding_is_taken_off(bench):
    for tap, part in zip(bench.links, bench.parts(0, ARP_REQUEST), strict=True):
        assert len(part) < 60
        tap.send(part.ljust(60, b"\xee"))
    assert bench.client.receive() == [ARP_REQUEST]
    assert bench.node.status().dropped == {}


def test_a_frame_that_ends_before_a_label_would_is_delivered(bench):
    frames = [frame(length) for length in range(14, 20)]
    for numbered in enumerate(frames):
        for tap, part in zip(bench.links, bench.parts(*numbered), strict=True):
            tap.send(part)
    assert bench.client.receive(len(frames)) == frames


def test_a_link_with_too_small_an_mtu_is_reported_and_its_drops_are_counted(rig, engine):
    needed, largest = link_mtu_for(1500), frame(1518, "81000064")
    bench = Bench(rig, engine, link_mtu=needed)
    assert shortfalls(end_node(), bench.node.ports.values()) == []
    bench.client.send(largest)
    assert [len(tap.receive()[0]) for tap in bench.links] == [14 + needed] * 3

    bench.node.change("l2", mtu=needed - 1)
    [problem] = shortfalls(end_node(), bench.node.ports.values())
    assert "'l2' has an MTU of 768, and needs 769" in problem.message
    bench.client.send(largest)
    assert bench.node.function("encoder").dropped == {"too_big": 1}
    assert [len(tap.arrived()) for tap in bench.links] == [1, 0, 1]


def test_a_frame_too_big_for_the_client_port_is_counted(bench):
    for tap, part in zip(bench.links, bench.parts(0, frame(1515)), strict=True):
        tap.send(part)
    assert bench.node.function("decoder").dropped == {"too_big": 1}


def test_frames_that_overtake_are_counted_and_each_is_delivered_once(bench):
    """E3 is slow and E2 is cut, until E2 comes back for the third frame."""
    frames = [frame(60 + number) for number in range(3)]
    parts = [bench.parts(*numbered) for numbered in enumerate(frames)]
    for number, link in [(0, 0), (1, 0), (2, 0), (2, 1), (0, 2), (1, 2), (2, 2)]:
        bench.links[link].send(parts[number][link])
        bench.node.settle()
    assert bench.client.arrived() == [frames[2], frames[0], frames[1]]
    assert bench.node.function("decoder").counters["reordered"] == 1


def test_the_nodes_own_stack_hears_its_links_and_not_its_clients(bench):
    bench.node.namespace.ip(f"address add {NODE_ADDRESS}/24 dev l1")
    bench.client.send(ARP_REQUEST)
    assert bench.node.function("encoder").counters["received"] == 1
    assert bench.client.arrived() == []
    assert "192.0.2.9" not in bench.node.namespace.ip("neighbour show")
    bench.links[0].arrived()
    bench.links[0].send(ARP_REQUEST)
    assert bench.links[0].receive()[0][20:22] == b"\0\2"


def test_the_node_sends_nothing_of_its_own_into_a_service(rig, engine):
    node, outside = rig.node(engine), rig.namespace()
    rig.cables(node, outside, ["c0"], client=True)
    settings = "/proc/sys/net/ipv6/conf/default"
    node.namespace.run("sh", "-c", f"echo 0 > {settings}/disable_ipv6")
    node.set_ports()
    assert "inet6" not in node.namespace.ip("address show")


def test_a_client_port_takes_frames_for_any_address(bench):
    assert "promiscuity 1" in bench.node.namespace.run("ip", "-d", "link", "show", "dev", "c0")


def test_a_capture_on_the_node_sees_what_it_sends(bench):
    with bench.node.namespace.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as capture:
        capture.bind(("l1", 3))
        capture.settimeout(20)
        bench.client.send(frame(60))
        assert [capture.recv(99)] == bench.links[0].receive()


@pytest.mark.timeout(60)
def test_a_link_that_goes_down_does_not_keep_the_python_engine_busy(rig):
    bench = Bench(rig, EngineName.PYTHON)
    bench.node.namespace.ip("link set dev l1 down")
    bench.node.engine.drain()  # returns only when the poller has nothing to report
    bench.node.namespace.ip("link set dev l1 up", "link show dev l1")
    bench.outside.ip("link show dev l1")
    bench.links[0].send(bench.parts(0, frame(60))[0])
    assert bench.node.function("decoder").inputs["E1"] == 1


def test_a_loss_of_signal_moves_a_selector_at_once(bench):
    inputs, outputs = ("l1", "l2"), (Hop("l3", 17),)
    bench.node.program(
        NodeConfig((Entry(16, "s", FORWARD, SubFlowId.E1, inputs, outputs, Selector()),))
    )
    bench.node.engine.hold_clock(1)

    def arrive(link, sequence):
        bench.links[link].send(bench.mpls(link, 16, sequence, b""))
        return bench.node.function("merger").selected

    assert [arrive(0, 1), arrive(0, 2), arrive(1, 1)] == ["l1"] * 3
    bench.node.change("l1", up=False)
    assert [arrive(1, 2), arrive(1, 3)] == ["l1", "l2"]
    assert [sent[21] for sent in bench.links[2].arrived()] == [1, 2, 3]


@pytest.mark.parametrize("client", ["ma", "help", "ingress"])
def test_interfaces_may_be_named_as_keywords_of_ip_and_tc(rig, engine, client):
    bench = Bench(rig, engine, client=client, links=("br", "dev", "up"))
    bench.client.send(frame(60))
    assert all(tap.receive() for tap in bench.links)
