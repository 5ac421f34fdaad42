"""A seeded history of one node, with all that a network can do to it, and its replay."""

import heapq
import itertools
import random
from unittest import mock

from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.engines.limits import LARGEST_FRAME
from rfd_deploy.switch.packets import wire
from rfd_deploy.switch.packets.coding import encode
from tests.switch.engines.rig import FORWARD, MPLS, Rig, mac

E1, E2, E3 = SubFlowId
LINKS, CLIENTS = ("a", "b", "c"), ("x", "y")
TICK_S = 2**-9  # exact both as a float and in nanoseconds
MTU = 10_300
ANY_NEIGHBOUR = bytes.fromhex("01005e900000")

# What the node's neighbours send: for each service, its sub-flows with their labels and links.
SENDERS = {
    "coded": [(E1, 20, "a"), (E1, 23, "c"), (E2, 21, "b"), (E2, 21, "c"), (E3, 22, "c")],
    "eliminated": [(E1, 30, "a"), (E1, 30, "b")],
    "selected": [(E2, 31, "a"), (E2, 31, "b")],
    "plain": [(E3, 32, "c")],
}


def random_config(rng):
    def history():
        return History(rng.choice([1, 4, 64, 2**20]), rng.choice([10, 125, 1000]))

    def selector():
        return Selector(rng.choice([0, 0, 100]), rng.choice([0, 1]), rng.random() < 0.8)

    def hops():
        links = rng.sample([*LINKS, *LINKS, "absent", "x"], rng.choice([1, 2]))
        return tuple(Hop(link, rng.randrange(16, 2**20)) for link in links)

    def entry(label, service, part, inputs, outputs=(), merger=None):
        inputs = tuple(rng.sample(inputs, len(inputs)))
        return Entry(label, service, FORWARD, part, inputs, outputs, merger)

    def mostly(*rules):
        return tuple(rule for rule in rules if rng.random() < 0.92)

    entries = mostly(
        entry(20, "coded", E1, "a"),
        entry(23, "coded", E1, "c"),
        entry(21, "coded", E2, "bc", merger=rng.choice([history(), history(), selector()])),
        entry(22, "coded", E3, "c"),
        entry(30, "eliminated", E1, rng.choice(["ab", "ab", "ac", ""]), hops(), history()),
        entry(31, "selected", E2, rng.choice(["ab"] * 5 + ["bc"]), hops(), selector()),
        entry(32, rng.choice(["plain", "renamed"]), E3, "c", hops()),
    )
    inputs = {
        E1: rng.choice([(20,), (20, 23), (23,)]),
        E2: (21,),
        E3: rng.choice([(22,)] * 4 + [()]),
    }
    decoder = Decoder("coded", FORWARD, rng.choice("xxxxya"), history(), inputs)
    encoders = [
        Encoder(service, FORWARD, client, {p: hops() for p in rng.sample([E1, E2, E3], parts)})
        for service, client, parts in zip("st", rng.sample(CLIENTS, 2), (3, 2), strict=True)
    ]
    return NodeConfig(entries, mostly(*encoders), mostly(decoder))


def random_frame(rng):
    tags = b"".join(
        rng.choice([b"\x81\x00", b"\x88\xa8"]) + rng.randbytes(2)
        for _ in range(rng.choice([0, 0, 0, 1, 2, 3]))
    )
    header = mac(0xAAAA) + mac(0xBBBB) + tags + rng.choice([b"\x88\xb5", b"\x08\x06", MPLS])
    around = rng.choice([60, 60, 60, 90, 700, 1516, 9000, LARGEST_FRAME])
    return header + rng.randbytes(max(around + rng.randint(-20, 6) - len(header), 8))


def spoiled(rng, packet):
    at = rng.randrange(10)
    return rng.choice(
        [
            packet[: rng.randrange(12)],
            packet[:-1],
            packet[:at] + rng.randbytes(1) + packet[at + 1 :],
            packet[:3] + bytes([rng.randrange(3)]) + packet[4:],  # the TTL
            packet[:8] + rng.randrange(14).to_bytes(2) + packet[10:],  # no Ethernet frame
        ]
    )


def random_events(seed, ticks):
    """(tick, what, port, detail), in order of time."""
    rng, order, travelling = random.Random(seed), itertools.count(), []
    sequences = dict.fromkeys(SENDERS, wire.SEQUENCES - 40)
    delays, losses = dict.fromkeys(LINKS, 0), dict.fromkeys(LINKS, 0)
    tick = 1
    yield tick, "config", None, random_config(rng)
    for _ in range(ticks):
        tick += rng.choice([5, 6, 63, 64, 65, 512, 600]) if rng.random() < 0.02 else 1
        link = rng.choice(LINKS)
        if rng.random() < 0.08:
            delays[link] = rng.choice([0, 0, 2, 9, 70])
            losses[link] = rng.choice([0, 0, 0.3, 1])
            up = losses[link] < 1 or rng.random() < 0.3
            if rng.random() < 0.3:
                yield tick, "port", link, {"up": up}
        if rng.random() < 0.006:
            next_hop = rng.choice([None, mac(7), mac(8)])
            yield tick, "port", link, {"next_hop": next_hop, "mtu": rng.choice([768, MTU])}
            yield tick, "port", rng.choice(CLIENTS), {"mtu": rng.choice([1500, MTU])}
        if rng.random() < 0.012:
            yield tick, "config", None, random_config(rng)
        yield tick, "frame", rng.choice(CLIENTS), random_frame(rng)
        for service, ways in SENDERS.items():
            jumps = [-3, -70, 2**16, 2**16 + 1, 2**17, -(2**16), rng.randrange(wire.SEQUENCES)]
            step = rng.choice(jumps) if rng.random() < 0.015 else 1  # as after a restart
            sequences[service] = sequence = (sequences[service] + step) % wire.SEQUENCES
            payloads = encode(random_frame(rng))
            for part, label, link in ways:
                packet = wire.pack(label, 64, sequence, payloads[part])
                packet = spoiled(rng, packet) if rng.random() < 0.03 else packet
                address = mac(0xCCCC) if rng.random() < 0.01 else ANY_NEIGHBOUR
                frame = address + mac(0xDDDD) + MPLS + packet
                frame = frame.ljust(rng.choice([0, 60, 64]), rng.randbytes(1))
                for _ in range(rng.choice([1] * 30 + [2]) * (rng.random() >= losses[link])):
                    due = tick + delays[link] + rng.choice([0] * 9 + [1, 7])
                    port = link if rng.random() < 0.99 else rng.choice(LINKS)
                    heapq.heappush(travelling, (due, next(order), port, frame))
        while travelling and travelling[0][0] <= tick:
            yield tick, "frame", *heapq.heappop(travelling)[2:]


def replay(engine, events):
    """What the node sent on each port after each event, and its counters before each change."""
    record = []
    first_sequence = mock.patch("secrets.randbelow", lambda limit: limit - 20)
    with Rig() as rig, first_sequence:
        node, outside = rig.node(engine), rig.namespace()
        rig.cables(node, outside, LINKS, mtu=MTU)
        rig.cables(node, outside, CLIENTS, mtu=MTU, client=True)
        node.set_ports()
        taps = {name: rig.tap(outside, name) for name in node.ports}
        for tick, what, port, detail in events:
            node.engine.hold_clock(tick * TICK_S)
            if what == "frame":
                taps[port].send(detail)
                node.settle()
                record.append({name: tap.arrived() for name, tap in taps.items()})
                continue
            record.append(node.status())
            if what == "config":
                node.program(detail)
            else:
                node.change(port, **detail)
        return [*record, node.status()]
