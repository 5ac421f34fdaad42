"""A platform with a coder, whose model shares no name, key or shape with rfd-forwarding."""

from pathlib import Path
from typing import ClassVar

from rfd_deploy.forwarding.model import Decoder, Direction, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Abilities, Function
from rfd_deploy.platforms.base import ManagedList, Module, Platform, Step
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.xmltree import children, leaf

_TOP = (Step("{urn:xor}box"),)
SWAPS = ManagedList("swap", _TOP, "{urn:xor}swap", "in")
ENDS = ManagedList("end", _TOP, "{urn:xor}end", "id")  # encoders and decoders alike
RECEIVERS = ManagedList("receiver", _TOP, "{urn:xor}receiver", "circuit")
FEEDS = ManagedList("feed", _TOP, "{urn:xor}feed", "label")


class Xor(Platform):
    name = "xor"
    abilities = Abilities(frozenset({Function.CODE}), frozenset())
    modules = (Module("xor-box", "urn:xor"),)
    lists = (SWAPS, ENDS)
    inner_keys: ClassVar = {"tx": "part", "rx": "label"}
    yang_dir = template_dir = Path(__file__).parent

    def service_of(self, element):
        return leaf(element, "circuit")

    def read(self, root):
        ends = ENDS.elements(root)
        return NodeConfig(
            tuple(map(_entry, SWAPS.elements(root))),
            tuple(_encoder(end) for end in ends if children(end, "tx")),
            tuple(self.decoders(root)),
        )

    def decoders(self, root):
        ends = (end for end in ENDS.elements(root) if children(end, "rx"))
        return [_decoder(end, children(end, "rx")) for end in ends]


class TwoLists(Xor):
    """Each label of a decoder is a list entry of its own."""

    name = "two-lists"
    lists = (*Xor.lists, RECEIVERS, FEEDS)
    coder_lists: ClassVar = {"receiver": "decoder", "feed": "decoder"}

    def decoders(self, root):
        for receiver in RECEIVERS.elements(root):
            feeds = [feed for feed in FEEDS.elements(root) if _whose(feed) == _whose(receiver)]
            yield _decoder(receiver, feeds)


class OneLabel(Xor):
    """Its decoder has room for one label at each input."""

    name = "one-label"

    def decoders(self, root):
        for decoder in super().decoders(root):
            decoder.inputs.update({part: labels[:1] for part, labels in decoder.inputs.items()})
            yield decoder


def _decoder(end, feeds):
    inputs = {}
    for feed in feeds:
        part = SubFlowId(leaf(feed, "part"))
        inputs[part] = (*inputs.get(part, ()), int(leaf(feed, "label")))
    return Decoder(*_whose(end), leaf(end, "client"), History(int(leaf(end, "depth"))), inputs)


def _whose(element):
    return leaf(element, "circuit"), Direction(leaf(element, "way"))


def _hops(element):
    return (Hop(leaf(element, "port"), int(leaf(element, "out"))),) if leaf(element, "out") else ()


def _entry(swap):
    part, port = SubFlowId(leaf(swap, "part")), leaf(swap, "from")
    return Entry(int(leaf(swap, "in")), *_whose(swap), part, (port,), _hops(swap))


def _encoder(end):
    outputs = {SubFlowId(leaf(tx, "part")): _hops(tx) for tx in children(end, "tx")}
    return Encoder(*_whose(end), leaf(end, "client"), outputs)
