"""Reading an rfd-forwarding config from its text, which is several times quicker than by elements.

The patterns match only compact XML whose leaves are in the module's own order, as the template and
most servers give them. Any other config is left to the reader in `rfd.py`, which also words errors.

So is any entry that the module would refuse for more than its labels. A config that is read here
and passes the trace is therefore valid, which lets a verification leave out unchanged services.
"""

import re
from functools import lru_cache
from sys import intern

from rfd_deploy.forwarding.model import (
    MAX_WINDOW,
    Decoder,
    Direction,
    Encoder,
    Entry,
    History,
    Hop,
    NodeConfig,
)
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import NEEDED_SUBFLOWS, SubFlowId

_DIRECTIONS = {str(each): each for each in Direction}
_PARTS = {str(each): each for each in SubFlowId}

_NAME = r"([^<&\s][^<&]*+)(?<!\s)"
_NUMBER = r"(0|[1-9][0-9]{0,9}+)"


def _leaf(name: str, value: str = _NAME) -> str:
    return f"<{name}>{value}</{name}>"


_SERVICE = _leaf("service") + _leaf("direction", f"({'|'.join(_DIRECTIONS)})")
_PART = _leaf("sub-flow", f"({'|'.join(_PARTS)})")
_HOP = _leaf("out-interface") + _leaf("out-label", _NUMBER)
_CROSS_CONNECT = f"<cross-connect>{_HOP}</cross-connect>"
_SPLITTER = f"<splitter><branch>{_HOP}</branch><branch>{_HOP}</branch></splitter>"
_HISTORY = _leaf("window", _NUMBER) + _leaf("reset-after", _NUMBER)
_SELECTOR = (
    _leaf("hold-off", _NUMBER)
    + _leaf("wait-to-restore", _NUMBER)
    + _leaf("revertive", "(true|false)")
)
_MERGER = re.compile(
    f"<merger>{_leaf('working-interface')}{_leaf('protection-interface')}"
    f"(?:<eliminate>{_HISTORY}</eliminate>|<select>{_SELECTOR}</select>)</merger>"
)
_OUTPUTS = re.compile(f"{_CROSS_CONNECT}|{_SPLITTER}")
_OUTPUT = re.compile(f"<output>{_PART}(?:{_OUTPUTS.pattern})</output>")
_INPUT = re.compile(f"<input>{_PART}{_leaf('label', _NUMBER)}</input>")


def _uncaptured(pattern: re.Pattern[str]) -> str:
    return re.sub(r"\((?!\?)", "(?:", pattern.pattern)


_ENTRY = re.compile(
    f"<entry>{_leaf('label', _NUMBER)}{_SERVICE}{_PART}"
    f"(?:{_leaf('in-interface')}|({_uncaptured(_MERGER)}))"
    f"(?:{_CROSS_CONNECT}|<to-decoder/>|({_uncaptured(_OUTPUTS)}))</entry>"
)
_CODER = _SERVICE + _leaf("client-interface")
_ENCODER = re.compile(f"<encoder>{_CODER}((?:{_uncaptured(_OUTPUT)})++)</encoder>")
_DECODER = re.compile(f"<decoder>{_CODER}{_HISTORY}((?:{_uncaptured(_INPUT)})++)</decoder>")


def read_text(content: str) -> NodeConfig | None:
    """What the content of a `<forwarding>` does. None if it is not all plain entries."""
    found = []
    for pattern in (_ENTRY, _ENCODER, _DECODER):
        parts, step = pattern.split(content), pattern.groups + 1
        *between, content = parts[::step]
        if any(between):
            return None
        found.append([parts[group::step] for group in range(1, step)])
    if content:
        return None
    entries, encoders, decoders = found
    try:
        return NodeConfig(
            tuple(map(_entry, *entries)),
            tuple(map(_encoder, *encoders)),
            tuple(map(_decoder, *decoders)),
        )
    except _InvalidError:
        return None


class _InvalidError(Exception):
    pass


def _require(valid: bool) -> None:
    if not valid:
        raise _InvalidError


def _entry(
    label: str,
    service: str,
    direction: str,
    part: str,
    in_interface: str,
    merger: str | None,
    out_interface: str | None,
    out_label: str,
    splitter: str | None,
) -> Entry:
    interfaces, mode = _merger(merger) if merger else ((intern(in_interface),), None)
    if out_interface:
        outputs: tuple[Hop, ...] = (Hop(intern(out_interface), int(out_label)),)
    else:
        outputs = _hops(*_OUTPUTS.findall(splitter)[0]) if splitter else ()
    return Entry(
        int(label), intern(service), _DIRECTIONS[direction], _PARTS[part], interfaces, outputs, mode
    )


@lru_cache(1 << 12)
def _merger(text: str) -> tuple[tuple[str, ...], History | Selector]:
    working, protection, window, reset_after, hold_off, wait, revertive = _MERGER.findall(text)[0]
    _require(working != protection)
    if window:
        return (working, protection), _history(window, reset_after)
    _require(int(hold_off) in range(0, 10_001, 100) and int(wait) <= 3600)
    return (working, protection), Selector(int(hold_off), int(wait), revertive == "true")


@lru_cache(1 << 8)
def _history(window: str, reset_after: str) -> History:
    _require(1 <= int(window) <= MAX_WINDOW and 10 <= int(reset_after) <= 60_000)
    return History(int(window), int(reset_after))


def _hops(only: str, label: str, one: str, first: str, other: str, second: str) -> tuple[Hop, ...]:
    if only:
        return (Hop(intern(only), int(label)),)
    _require(one != other)
    return Hop(intern(one), int(first)), Hop(intern(other), int(second))


def _encoder(service: str, direction: str, interface: str, outputs: str) -> Encoder:
    found = _OUTPUT.findall(outputs)
    hops = {_PARTS[part]: _hops(*rest) for part, *rest in found}
    _require(len(found) == len(hops) >= NEEDED_SUBFLOWS)
    return Encoder(intern(service), _DIRECTIONS[direction], intern(interface), hops)


def _decoder(
    service: str, direction: str, interface: str, window: str, reset_after: str, inputs: str
) -> Decoder:
    found = _INPUT.findall(inputs)
    labels = {_PARTS[part]: (int(label),) for part, label in found}
    _require(len(found) == len(labels) >= NEEDED_SUBFLOWS)
    history = _history(window, reset_after)
    return Decoder(intern(service), _DIRECTIONS[direction], intern(interface), history, labels)
