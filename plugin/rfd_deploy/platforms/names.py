"""The names of the tool's entries in lists that it shares: `rfd-bank-dr-fwd-E1-1000123`.

The label makes a name unique on its node, and lets a moving service's old and new entries coexist.
The rest says whose entry it is, as most models have no other place for that. The label is always
the last number in a name: that is how a change knows which items make up one entry.
"""

import re
from urllib.parse import unquote

from rfd_deploy.forwarding.labels import FlowKey
from rfd_deploy.forwarding.model import Direction, Entry
from rfd_deploy.routing.model import SubFlowId

PREFIX = "rfd-"
CUT = ".."
"""Ends a service's name that was cut short. No escaped text has it."""

_WORDS = {Direction.FORWARD: "fwd", Direction.REVERSE: "rev"}
_DIRECTIONS = {word: direction for direction, word in _WORDS.items()}
_NAME = re.compile(rf"{PREFIX}(.+)-(fwd|rev)-(E[123])-[0-9]+(?:-out-[ab])?")
_UNSAFE = re.compile(r"[^A-Za-z0-9_-]")


def escape(text: str) -> str:
    """ASCII letters, digits, '-' and '_' stay; any other byte becomes '.' and two hex digits."""
    return _UNSAFE.sub(lambda found: "".join(f".{byte:02X}" for byte in found[0].encode()), text)


def unescape(escaped: str) -> str:
    text = unquote(escaped.replace(".", "%"))
    if escape(text) != escaped:
        raise ValueError(escaped)
    return text


def entry_name(entry: Entry, longest: int | None = None) -> str:
    """Where `longest` cuts the service's name, the entry has to keep it somewhere else."""
    service = escape(entry.service)
    tail = f"-{_WORDS[entry.direction]}-{entry.part}-{entry.label}"
    if longest is not None and len(service) > (room := longest - len(PREFIX + tail)):
        service = service[: room - len(CUT)] + CUT
    return PREFIX + service + tail


def parse_name(name: str) -> FlowKey:
    """Whose entry this is, or ValueError. The service is '' if it was cut short."""
    found = _NAME.fullmatch(name)
    if not found:
        raise ValueError(name)
    service = "" if found[1].endswith(CUT) else unescape(found[1])
    return FlowKey(service, _DIRECTIONS[found[2]], SubFlowId(found[3]))
