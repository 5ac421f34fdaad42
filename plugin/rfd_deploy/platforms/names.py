"""The names of the tool's entries in lists that it shares: `rfd-bank-dr-fwd-E1-1000123`.

The label makes a name unique on its node, and lets a moving service's old and new entries coexist.
The rest says whose entry it is, as most models have no other place for that. The label is always
the last number in a name: that is how a change knows which items make up one entry.
"""

import hashlib
import re
from collections.abc import Iterable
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
_LONGEST_WHOLE = 45
"""With the prefix and the longest ending, that makes a name of 64 characters."""
_HASH_DIGITS = 12
_ABBREVIATION = re.compile(rf"[\w.-]+\.\.[0-9a-f]{{{_HASH_DIGITS}}}", re.ASCII)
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
    service, tail = escape(entry.service), _ending(entry)
    if longest is not None and len(service) > (room := longest - len(PREFIX + tail)):
        service = service[: room - len(CUT)] + CUT
    return PREFIX + service + tail


def abbreviated_entry_name(entry: Entry) -> str:
    """At most 64 characters, for a model that has no other place for the service's name."""
    return PREFIX + abbreviate(entry.service) + _ending(entry)


def abbreviate(service: str) -> str:
    """The escaped name, or if that is too long, its start and a hash of it."""
    escaped = escape(service)
    if len(escaped) <= _LONGEST_WHOLE:
        return escaped
    digest = hashlib.sha256(service.encode()).hexdigest()[:_HASH_DIGITS]
    return escaped[: _LONGEST_WHOLE - len(CUT + digest)] + CUT + digest


def full_names(services: Iterable[str]) -> dict[str, str]:
    """For each abbreviation among these names, the name among them that it stands for.

    A service's end nodes and the inventory always have its full name.
    """
    names = set(services)
    if not any(CUT in name for name in names):
        return {}
    shortened = ((abbreviate(name), name) for name in names)
    return {short: name for short, name in shortened if CUT in short and short in names}


def parse_name(name: str) -> FlowKey:
    """Whose entry this is, or ValueError.

    The service is '' if its name was cut short. An abbreviation is left for `full_names`.
    """
    found = _NAME.fullmatch(name)
    if not found:
        raise ValueError(name)
    service = found[1]
    if not _ABBREVIATION.fullmatch(service):
        service = "" if service.endswith(CUT) else unescape(service)
    return FlowKey(service, _DIRECTIONS[found[2]], SubFlowId(found[3]))


def _ending(entry: Entry) -> str:
    return f"-{_WORDS[entry.direction]}-{entry.part}-{entry.label}"
