"""One node's functions, wired together and reprogrammed."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.forwarding.model import Decoder, Direction, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.packets import wire
from rfd_deploy.switch.packets.coding import encode
from rfd_deploy.switch.packets.forwarder import Forwarder

FORWARD = Direction.FORWARD


class Node(Forwarder):
    def __init__(self, *entries, encoders=(), decoders=()):
        self.sent, self.delivered = [], []
        super().__init__(
            lambda hop: hop.interface,
            lambda interface, packet: self.sent.append((interface, *wire.unpack(packet))),
            lambda interface, packet: self.delivered.append((interface, packet)),
        )
        self.program(NodeConfig(entries, encoders, decoders))


def entry(label=16, inputs=("in",), outputs=(("out", 20),), merger=None, part=SubFlowId.E1):
    return Entry(label, "s", FORWARD, part, inputs, tuple(Hop(*hop) for hop in outputs), merger)


def packet(label=16, sequence=0, payload=b"x", ttl=9):
    return wire.pack(label, ttl, sequence, payload)


def test_a_splitter_swaps_the_label_on_each_copy():
    node = Node(entry(outputs=[("a", 20), ("b", 21)]))
    node.from_link("in", packet(sequence=5), 0)
    assert node.sent == [("a", 20, 8, 5, b"x"), ("b", 21, 8, 5, b"x")]


def test_each_drop_is_counted_by_its_cause():
    node = Node(entry(), entry(17, outputs=[(None, 20)]), entry(18, outputs=()))
    for data in (b"?", packet(99), packet(ttl=1), packet(17), packet(18)):
        node.from_link("in", data, 0)
    node.from_link("other", packet(), 0)
    node.from_client("client", b"")
    causes = "malformed unknown_label ttl_expired no_link no_decoder wrong_interface no_encoder"
    assert node.dropped == dict.fromkeys(causes.split(), 1)
    assert not node.sent


def test_a_merger_of_a_published_model_takes_any_interface_and_needs_no_window():
    node = Node(entry(inputs=(), merger=History(None)))
    for interface, sequence in [("a", 1), ("b", 1), ("c", 0)]:
        node.from_link(interface, packet(sequence=sequence), 0)
    assert [sent[3] for sent in node.sent] == [1, 0]


@given(st.lists(st.tuples(st.sampled_from([16, 17, 18]), st.binary(max_size=12))))
def test_no_bytes_upset_a_decoder(arrivals):
    inputs = {part: (label,) for label, part in enumerate(SubFlowId, 16)}
    node = Node(
        *(entry(label, outputs=(), part=part) for part, (label,) in inputs.items()),
        decoders=(Decoder("s", FORWARD, "client", History(8), inputs),),
    )
    for label, data in arrivals:
        node.from_link("in", packet(label)[:4] + data, 0)
        node.from_link("in", packet(label)[:8] + data, 0)
    assert node.dropped["malformed"] >= sum(len(data) < 2 for _, data in arrivals)
    assert len(node.delivered) <= len(arrivals)


def test_sequence_numbers_wrap_and_carry_on_when_the_outputs_change(monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda limit: limit - 1)
    encoder = Encoder("s", FORWARD, "client", {SubFlowId.E1: (Hop("old", 20),)})
    node = Node(encoders=(encoder,))
    node.from_client("client", b"")
    node.program(
        NodeConfig(encoders=(replace(encoder, outputs={SubFlowId.E1: (Hop("new", 21),)}),))
    )
    node.from_client("client", b"")
    assert [(sent[0], sent[3]) for sent in node.sent] == [("old", 2**28 - 1), ("new", 0)]


def test_mergers_keep_their_state_when_reprogrammed():
    entries = entry(16, ("w", "p"), merger=History(8)), entry(17, ("w", "p"), merger=Selector())
    node = Node(*entries)
    node.from_link("w", packet(16), 0)
    for tick in range(3):
        node.from_link("p", packet(17, tick), tick / 10)
    node.program(NodeConfig(tuple(replace(e, outputs=(Hop("new", 21),)) for e in entries)))
    node.sent.clear()
    node.from_link("p", packet(16), 0.3)
    node.from_link("w", packet(17, 3), 0.3)
    assert not node.sent
    node.from_link("p", packet(17, 3), 0.3)
    assert [sent[0] for sent in node.sent] == ["new"]


def test_a_decoder_joins_parts_from_an_old_and_a_new_label():
    decoder = Decoder(
        "s", FORWARD, "client", History(8), {SubFlowId.E1: (16,), SubFlowId.E2: (17,)}
    )
    old = entry(16, outputs=()), entry(17, outputs=(), part=SubFlowId.E2)
    node, payloads = Node(*old, decoders=(decoder,)), encode(b"hello")
    node.from_link("in", packet(16, payload=payloads[SubFlowId.E1]), 0)
    moving = replace(decoder, inputs={SubFlowId.E1: (16,), SubFlowId.E2: (17, 27)})
    node.program(NodeConfig((*old, entry(27, outputs=(), part=SubFlowId.E2)), (), (moving,)))
    for label in (27, 17):
        node.from_link("in", packet(label, payload=payloads[SubFlowId.E2]), 0)
    assert node.delivered == [("client", b"hello")]
