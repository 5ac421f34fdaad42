"""The counters of a forwarding function, and how they are reported."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from enum import StrEnum

from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, History, Hop
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.packets.sequence_recovery import window_in_force
from rfd_deploy.switch.status import FunctionStatus

Counts = defaultdict[str, int]
"""Twice as quick to add to as a Counter."""


class Drop(StrEnum):
    """Why a packet was not forwarded. A copy that a merger or decoder does not need is no drop."""

    MALFORMED = "malformed"
    UNKNOWN_LABEL = "unknown_label"
    WRONG_INTERFACE = "wrong_interface"
    TTL_EXPIRED = "ttl_expired"
    NO_ENCODER = "no_encoder"
    NO_DECODER = "no_decoder"
    NO_LINK = "no_link"
    """The config names an output that the node does not have."""
    NO_NEXT_HOP = "no_next_hop"
    """The neighbour's MAC address is not known."""
    TOO_BIG = "too_big"
    """For the output's MTU, or for the encoder."""
    WRONG_ADDRESS = "wrong_address"
    """An MPLS frame for another MAC address than the port's."""
    OVERRUN = "overrun"
    """The node had no time, memory or queue space for it."""


def function_status(
    node: str,
    rule: Entry | Encoder | Decoder,
    way_out: Callable[[Hop], str | None],
    counts: Mapping[str, int],
    inputs: Mapping[str, int],
    selected: str | None = None,
) -> FunctionStatus:
    """`counts` holds both the function's own counters and its drops."""
    part = label = history = None
    hops: tuple[Hop, ...] = ()
    names, input_names = ["received", "sent"], []
    if isinstance(rule, Encoder):
        kind, hops = "encoder", tuple(hop for hops in rule.outputs.values() for hop in hops)
    elif isinstance(rule, Decoder):
        kind, history, input_names = "decoder", rule.history, [part.value for part in SubFlowId]
        names = ["delivered", "spare", "late", "incomplete", "reordered"]
    else:
        kind, hops, part, label = _kind(rule), rule.outputs, rule.part, rule.label
        if isinstance(rule.merger, History):
            history, input_names = rule.merger, list(rule.interfaces)
            names += ["eliminated", "late"]
        elif rule.merger:
            input_names = list(rule.interfaces)
            names += ["switches", "unselected"]
    return FunctionStatus(
        node,
        kind,
        rule.service,
        rule.direction,
        part,
        label,
        tuple(dict.fromkeys(port for port in map(way_out, hops) if port is not None)),
        selected,
        {name: counts.get(name, 0) for name in names},
        {name: inputs.get(name, 0) for name in input_names},
        drops(counts),
        window_in_force(history) if history else None,
    )


def drops(counts: Mapping[str, int]) -> dict[str, int]:
    return {reason.value: counts[reason] for reason in Drop if counts.get(reason)}


def _kind(entry: Entry) -> str:
    onward = ("to-decoder", "cross-connect", "splitter")[min(len(entry.outputs), 2)]
    if entry.merger is None:
        return onward
    return "merger and splitter" if onward == "splitter" else "merger"
