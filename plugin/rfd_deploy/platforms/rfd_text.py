"""Reading an rfd-forwarding config from its text, which is several times quicker than by elements.

The patterns match only compact XML whose leaves are in the module's own order, as the template and
most servers give them. Any other config is left to the reader in `rfd.py`, which also words errors.
"""

import re
from functools import lru_cache
from sys import intern

from rfd_deploy.forwarding.model import Decoder, Direction, Encoder, Entry, History, Hop, NodeConfig
from rfd_deploy.inventory.model import Selector
from rfd_deploy.routing.model import SubFlowId

_DIRECTIONS = {str(each): each for each in Direction}
_PARTS = {str(each): each for each in SubFlowId}

_NAME = r"([^<&\s][^<&]*+)(?<!\s)"
_NUMBER = r"([0-9]{1,10}+)"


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
_INPUT = re.compile(f"<input>{_PART}((?:<label>[0-9]{{1,10}}</label>)++)</input>")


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
    """What the content of a `<forwarding>` does. None if the patterns do not match all of it."""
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
    return NodeConfig(
        tuple(map(_entry, *entries)),
        tuple(map(_encoder, *encoders)),
        tuple(map(_decoder, *decoders)),
    )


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
    if window:
        return (working, protection), History(int(window), int(reset_after))
    return (working, protection), Selector(int(hold_off), int(wait), revertive == "true")


def _hops(only: str, label: str, one: str, first: str, other: str, second: str) -> tuple[Hop, ...]:
    if only:
        return (Hop(intern(only), int(label)),)
    return Hop(intern(one), int(first)), Hop(intern(other), int(second))


def _encoder(service: str, direction: str, interface: str, outputs: str) -> Encoder:
    hops = {_PARTS[part]: _hops(*rest) for part, *rest in _OUTPUT.findall(outputs)}
    return Encoder(intern(service), _DIRECTIONS[direction], intern(interface), hops)


def _decoder(
    service: str, direction: str, interface: str, window: str, reset_after: str, inputs: str
) -> Decoder:
    labels = {
        _PARTS[part]: tuple(map(int, leaves.replace("</label>", "").split("<label>")[1:]))
        for part, leaves in _INPUT.findall(inputs)
    }
    history = History(int(window), int(reset_after))
    return Decoder(intern(service), _DIRECTIONS[direction], intern(interface), history, labels)
