"""With `frame_size`, capacity is booked at the rate on the wire."""

from fractions import Fraction

import pytest

from rfd_deploy.routing.link_load import link_loads, wire_shares
from rfd_deploy.routing.model import Alternatives, Blocked, SubFlowId
from rfd_deploy.switch.packets.coding import encode
from rfd_deploy.switch.packets.wire import pack
from tests.routing.builders import G, changed, link, outcome, routed, service, topology


@pytest.mark.parametrize("size", [64, 65, 76, 77, 594, 1518, 9001])
def test_the_share_is_that_of_the_packets_that_the_encoder_makes(size):
    packet = pack(16, 255, 0, encode(bytes(size - 4))[SubFlowId.E3])
    assert wire_shares(size).subflow == Fraction(max(60, 14 + len(packet)) + 24, size + 20)
    assert wire_shares(size).copy == Fraction(size + 42, size + 20)


def test_imix_takes_three_fifths():
    assert round(float(wire_shares("imix").subflow), 2) == 0.6


def test_a_link_that_holds_the_payload_may_not_hold_the_headers():
    links = [link(f"st{n}", 5) for n in range(3)]
    assert outcome(topology(links, service("x"))).cost == 3
    blocked = outcome(topology(links, service("x", frame_size=1518)))
    assert isinstance(blocked, Blocked)
    assert "with headers" in blocked.reason
    assert blocked.remedies == ("Upgrade st0 (s<->t) to 10.469G and st1 (s<->t) to 10.469G.",)


def test_loads_include_headers():
    routing, _ = routed(topology(["st1", "st2", "st3"], service("x", frame_size=64)))
    assert set(link_loads(routing).values()) == {10 * G}


def test_plain_one_plus_one_is_compared_at_its_own_wire_rate():
    wanted = service("x", frame_size=64)  # a copy takes 106/84 of the rate, a sub-flow all of it
    assert outcome(topology(["st1", "st2"], wanted)).alternatives == Alternatives(2.52, None)
    for gigabits, plain in ((12, None), (13, 2.52)):
        links = [link(f"st{n}", gigabits) for n in range(3)]
        assert outcome(topology(links, wanted)).alternatives == Alternatives(plain, 3)


def test_a_new_frame_size_moves_the_service_that_grew_by_it():
    links = [*(link(f"st{n}", 10) for n in range(3)), link("st8", metric=9), link("st9", metric=9)]
    inventory = topology(links, service("x", priority=1), service("y"))
    before, _ = routed(inventory)
    _, replan = routed(changed(inventory, "services", "x", frame_size="imix"), before)
    assert list(replan.moved) == ["x"]
