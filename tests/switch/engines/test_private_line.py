"""Whole Ethernet frames, and real TCP and UDP, between two end nodes."""

import random
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import program
from tests.switch.engines.rig import (
    LINKS,
    PATIENCE_S,
    Line,
    Rig,
    end_node,
    frame,
    internet_checksum,
    mac,
)

pytestmark = pytest.mark.slow

ADDRESSES = ("192.0.2.1", "192.0.2.2")


@pytest.fixture(scope="module")
def jumbo_line(engine):
    with Rig() as rig:
        line = Line(rig, [engine] * 2, mtu=9500, link_mtu=4769)
        yield [rig.tap(clients, "c0") for clients in line.clients]


def test_frames_of_every_size_cross_unchanged(jumbo_line):
    near, far = jumbo_line
    for length in [*range(14, 200), 1513, 1514, 4095, 4096, 9000, 9513, 9514]:
        near.send(frame(length))
        assert far.receive() == [frame(length)]


@pytest.mark.parametrize(
    "tags",
    [["81000064"], ["81000000"], ["8100e064"], ["88a80064", "810000c8"], ["81000001"] * 5],
    ids=["802.1Q", "tag of zeros", "priority", "802.1ad", "five tags"],
)
def test_vlan_tags_cross_unchanged(jumbo_line, tags):
    near, far = jumbo_line
    for length in (46, 64, 65, 1518, 9514):
        near.send(frame(length, *tags))
        assert far.receive() == [frame(length, *tags)]


@pytest.mark.parametrize(
    ("destination", "start"),
    [
        pytest.param("0180c2000000", "0026424203", id="STP"),
        pytest.param("0180c2000002", "880901", id="LACP"),
        pytest.param("0180c200000e", "88cc", id="LLDP"),
        pytest.param("01005e900000", "8847000641ff00000007", id="MPLS with a label in use"),
    ],
)
def test_control_and_mpls_frames_cross_unchanged(jumbo_line, destination, start):
    near, far = jumbo_line
    near.send(sent := (bytes.fromhex(destination) + mac(1) + bytes.fromhex(start)).ljust(61, b"x"))
    assert far.receive() == [sent]


def test_a_frame_that_is_mostly_ip_headers_crosses_unchanged(jumbo_line):
    """The kernel does not let BPF cut such a frame in half."""
    near, far = jumbo_line
    options = bytes([17, 24]) + bytes(198)
    ipv6 = bytes.fromhex("6000000000d03c40") + bytes(range(32)) + options + bytes(range(8))
    near.send(sent := frame(14)[:12] + b"\x86\xdd" + ipv6)
    assert far.receive() == [sent]


def test_a_tag_may_take_a_frame_past_the_mtu(jumbo_line):
    near, far = jumbo_line
    near.send(frame(9518, "81000064"))
    assert far.receive() == [frame(9518, "81000064")]


@pytest.mark.parametrize("tags", ["", "81000064", "88a80064810000c8"])
def test_a_checksum_left_to_hardware_is_filled_in(rig, engine, tags):
    line = Line(rig, [engine] * 2)
    header = frame(42, tags)
    body = bytes(2) + b"the checksum goes in the two bytes before this"
    far = rig.tap(line.clients[1], "c0")
    with line.clients[0].socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as sender:
        sender.setsockopt(263, 15, 1)  # PACKET_VNET_HDR, as a virtual machine's port has
        sender.sendto(struct.pack("BBHHHH", 1, 0, 0, 0, len(header), 0) + header + body, ("c0", 0))
    assert far.receive() == [header + internet_checksum(body) + body[2:]]


def test_a_finished_frame_does_not_overtake_an_unfinished_one(rig, engine):
    """The client queues datagrams until an ARP reply comes, and then sends them in one burst."""
    line = Line(rig, [engine] * 2)
    line.clients[0].ip(f"address add {ADDRESSES[0]}/24 dev c0")
    far = rig.tap(line.clients[1], "c0")
    with line.clients[0].socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for number in range(9):
            sender.setsockopt(socket.SOL_SOCKET, 11, number % 3 > 0)  # SO_NO_CHECK
            sender.sendto(bytes([number]), (ADDRESSES[1], 9))
        ask = far.receive()[0]
        asker = ask[22:32]
        far.send(asker[:6] + mac(9) + ask[12:20] + b"\0\2" + mac(9) + ask[38:42] + asker)
        order = []
        while len(order) < 9:
            order += [got[-1] for got in far.receive() if got[12:14] == b"\x08\x00"]
    assert order == list(range(9))


@pytest.fixture(scope="module")
def hosts(engine):
    """Clients with default offloads. No checksum escapes a test, as none would on a cable."""
    program("ethtool")
    with Rig() as rig:
        line = Line(rig, [engine] * 2)
        for node, clients, address in zip(line.nodes, line.clients, ADDRESSES, strict=True):
            clients.ip(f"address add {address}/24 dev c0")
            assert "tcp-segmentation-offload: on" in clients.run("ethtool", "-k", "c0")
            for interface in ("c0", *LINKS):
                node.namespace.run("ethtool", "-K", interface, "tx", "off")
        yield line


def transfer(line, data):
    with line.clients[1].socket() as server, line.clients[0].socket() as sender:
        server.bind((ADDRESSES[1], 0))
        server.listen()
        sender.settimeout(PATIENCE_S)
        sender.connect(server.getsockname())
        with server.accept()[0] as receiver, ThreadPoolExecutor() as pool:
            receiver.settimeout(PATIENCE_S)
            pool.submit(sender.sendall, data)
            with receiver.makefile("rb") as stream:
                return stream.read(len(data))


def test_tcp_crosses_with_default_offloads(hosts):
    data = random.Random(0).randbytes(2_000_000)
    assert transfer(hosts, data) == data


def test_udp_that_the_client_left_unsegmented_crosses_as_datagrams(hosts):
    sender, receiver = (side.socket(socket.AF_INET, socket.SOCK_DGRAM) for side in hosts.clients)
    with sender, receiver:
        receiver.bind((ADDRESSES[1], 0))
        receiver.settimeout(PATIENCE_S)
        sender.setsockopt(socket.SOL_UDP, 103, 1000)  # UDP_SEGMENT
        sender.sendto(b"a" * 1000 + b"b" * 1000 + b"c", receiver.getsockname())
        assert [receiver.recv(4000) for _ in range(3)] == [b"a" * 1000, b"b" * 1000, b"c"]


@pytest.mark.parametrize("link", LINKS)
def test_tcp_crosses_with_any_one_link_cut(hosts, link):
    data = random.Random(1).randbytes(200_000)
    hosts.nodes[0].namespace.ip(f"link set dev {link} down")
    try:
        assert transfer(hosts, data) == data
    finally:
        hosts.nodes[0].namespace.ip(f"link set dev {link} up", f"link show dev {link}")
        hosts.nodes[1].namespace.ip(f"link show dev {link}")


def test_a_coder_with_two_subflows_carries_frames(rig, engine):
    line = Line(rig, [engine] * 2)
    for node in line.nodes:
        node.program(end_node(links=LINKS[:2]))
    near, far = (rig.tap(clients, "c0") for clients in line.clients)
    near.send(frame(99))
    assert far.receive() == [frame(99)]
    assert line.nodes[1].function("decoder").inputs == {"E1": 1, "E2": 1, "E3": 0}
