"""The load that services put on links, with or without the headers of each frame."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

from rfd_deploy.inventory.model import IMIX, Service
from rfd_deploy.routing.model import Arc, Routing

_SIMPLE_IMIX = (64,) * 7 + (594,) * 4 + (1518,)

# In bytes.
_PREAMBLE_AND_GAP = 20
_FCS = 4
_SHORTEST_FRAME = 64
_ENCAPSULATION = 14 + 4 + 4  # an Ethernet header, an MPLS label and a control word
_LENGTH_FIELD = 2


class WireShares(NamedTuple):
    """What one arc carries, as a share of the client's line rate."""

    subflow: Fraction
    copy: Fraction
    """A whole copy of the traffic, as plain 1+1 sends it."""


@lru_cache(1024)
def wire_shares(frame_size: int | Literal["imix"] | None) -> WireShares:
    """Without a frame size, only the payload counts."""
    if frame_size is None:
        return WireShares(Fraction(1, 2), Fraction(1))

    def on_wire(payload: int) -> int:
        return max(_SHORTEST_FRAME, _ENCAPSULATION + payload + _FCS) + _PREAMBLE_AND_GAP

    frames = _SIMPLE_IMIX if frame_size == IMIX else (frame_size,)
    client = sum(frame + _PREAMBLE_AND_GAP for frame in frames)
    carried = [frame - _FCS for frame in frames]  # the client's own FCS is not carried
    halves = sum(on_wire(_LENGTH_FIELD + (size + 1) // 2) for size in carried)
    return WireShares(Fraction(halves, client), Fraction(sum(map(on_wire, carried)), client))


def booked_rate(service: Service) -> int:
    """What one sub-flow takes from one arc, in half bits a second so that it is a whole number."""
    if service.frame_size is None:
        return service.bandwidth
    return _half_bits(service.bandwidth, wire_shares(service.frame_size).subflow)


def copy_rate(service: Service) -> int:
    """What plain 1+1 would take from one arc, in half bits a second."""
    return _half_bits(service.bandwidth, wire_shares(service.frame_size).copy)


def _half_bits(bandwidth: int, share: Fraction) -> int:
    return -(-2 * bandwidth * share.numerator // share.denominator)


def subflow_rate(service: Service) -> Fraction:
    """What one sub-flow takes from one arc, in bits a second."""
    return Fraction(booked_rate(service), 2)


def plain_one_plus_one_cost(service: Service, coded_cost: int) -> float:
    """The cost of sending whole copies on two paths, given that of three sub-flows on them.

    Cost counts in sub-flows, and with headers a copy takes less of a link than two sub-flows.
    """
    if service.frame_size is None:
        return coded_cost
    shares = wire_shares(service.frame_size)
    return round(float(coded_cost * shares.copy / (2 * shares.subflow)), 2)


def arc_loads(traffic: Iterable[tuple[Service, Iterable[Arc]]]) -> dict[Arc, Fraction]:
    """The bits a second on each arc, where each service sends one sub-flow on each arc listed."""
    halves: Counter[Arc] = Counter()
    for service, arcs in traffic:
        rate = booked_rate(service)
        for arc in arcs:
            halves[arc] += rate
    return {arc: Fraction(load, 2) for arc, load in halves.items()}


def link_loads(routing: Routing) -> dict[Arc, Fraction]:
    """The bits a second on each direction of a link that carries anything."""
    return arc_loads(
        (outcome.service, _both_ways(outcome.service, outcome.route.arcs))
        for outcome in routing.carried.values()
    )


def _both_ways(service: Service, arcs: Iterable[Arc]) -> Iterable[Arc]:
    for arc in arcs:
        yield arc
        if service.bidirectional:
            yield Arc(arc.link, arc.head, arc.tail)
