"""The kinds of value in an inventory: how each is read, written and described in JSON Schema.

A value arrives as typed text from a file, or as a Python value from a loaded document.
"""

import ipaddress
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import IMIX, Function, LabelRange
from rfd_deploy.inventory.units import (
    format_rate,
    has_two_readings,
    parse_number,
    parse_rate,
    quoted,
)
from rfd_deploy.text import listing, suggestion

MAX_NAME = 1000
MIN_FRAME, MAX_FRAME = 64, 16384

# Control characters, what XML cannot hold, and what hides in text or reorders it on screen.
# The joiners that Persian and emoji need are allowed.
FORBIDDEN = re.compile(
    "[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)
_TRUTH = dict.fromkeys(("true", "yes", "on", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "n", "0"), False
)


@dataclass(frozen=True, slots=True)
class ValueType:
    read: Callable[[object], Any]
    """Raises InputError."""
    schema: Mapping[str, object]
    write: Callable[[Any], object] = lambda value: value
    reads_null: bool = False
    """Otherwise a null is the same as leaving the key out."""


def shape(value: object) -> str:
    """What a value is, without showing it."""
    if isinstance(value, Mapping):
        return "a map"
    if isinstance(value, list | tuple):
        return "a list"
    return "nothing" if value is None else "a single value"


def _text(value: object) -> str:
    if isinstance(value, str | int | float | Decimal):
        return str(value)
    raise InputError(f"expected a single value, not {shape(value)}", "write one after the colon")


def read_name(value: object) -> str:
    if isinstance(value, bool | float):
        raise InputError(f"{value} is not text", "put the name in quotes")
    name = _text(value)
    if len(name) > MAX_NAME:
        message = f"{quoted(name)} is longer than the limit of {MAX_NAME:,} characters"
        raise InputError(message, "shorten it")
    if found := FORBIDDEN.search(name):
        message = f"{quoted(name)} holds the unprintable character U+{ord(found[0]):04X}"
        raise InputError(message, "remove it")
    if all(unicodedata.category(char) in ("Zs", "Cf") for char in name):
        raise InputError("it is blank", "give it at least one visible character")
    if name != name.strip():
        raise InputError(
            f"{quoted(name)} starts or ends with white space, which devices would drop",
            f"write {quoted(name.strip())}",
        )
    return name


def _trimmed(value: object) -> str:
    return read_name(value.strip() if isinstance(value, str) else value)


def _free_text(value: object) -> str | None:
    """One line, as it is shown in tables. YAML's block styles bring line ends of their own."""
    text = " ".join(_text(value).split())
    return read_name(text) if text else None


def _reference(value: object) -> str:
    """Left unchecked, so that a node's bad name is reported once, where it is defined."""
    return _text(value) if isinstance(value, str) else read_name(value)


def _host(value: object) -> str:
    if "@" in _text(value):
        raise InputError("it holds an @", "give the host alone, and the user as 'username'")
    host = _trimmed(value)
    if ":" in host:
        try:
            ipaddress.IPv6Address(host := host.removeprefix("[").removesuffix("]"))
        except ValueError:
            hint = "give the host alone, and its port as 'port'"
            raise InputError(f"{quoted(host)} is no host name or address", hint) from None
    elif re.search(r"^-|[\s/]", host):
        hint = "write it like 192.0.2.1 or ams.example.net"
        raise InputError(f"{quoted(host)} is no host name or address", hint)
    return host


def _path(value: object) -> str:
    if "PRIVATE KEY" in _text(value):
        raise InputError("this is a key, not a path", "keep it in a file, and name that file")
    return _trimmed(value)


def _address(value: object) -> str:
    text = _text(value).strip()
    try:
        address = ipaddress.ip_interface(text).ip
    except ValueError:
        address = None
    if address is None or address.is_multicast or address.is_unspecified or "%" in text:
        hint = "write it like 192.0.2.1 or 2001:db8::1"
        raise InputError(f"{quoted(text)} is not an interface's IP address", hint)
    return str(address)


def _flag(value: object) -> bool:
    text = _text(value)
    if (truth := _TRUTH.get(text.strip().lower())) is None:
        raise InputError(f"{quoted(text)} is neither true nor false", "write true or false")
    return truth


def _within(value: object, low: int, high: int) -> Decimal:
    number = parse_number(text := _text(value))
    if not low <= number <= high:
        raise InputError(f"{quoted(text)} is out of range", f"it must be from {low} to {high}")
    return number


def whole(low: int, high: int, step: int = 1) -> ValueType:
    def read(value: object) -> int:
        text = _text(value).strip()
        if "." in text and has_two_readings(text):
            hint = "write a whole number, with no separator"
            raise InputError(f"the point in {quoted(text)} is ambiguous", hint)
        number = _within(text, low, high)
        if number != int(number):
            raise InputError(f"{quoted(text)} is not a whole number", "round it")
        if int(number) % step:
            below = int(number) // step * step
            hint = f"write {below} or {below + step}"
            raise InputError(f"{quoted(text)} is not a multiple of {step}", hint)
        return int(number)

    schema = {"type": "integer", "minimum": low, "maximum": high}
    return ValueType(read, schema | ({"multipleOf": step} if step > 1 else {}))


def measure(high: int) -> ValueType:
    """An exact length or delay."""

    def write(number: Decimal) -> object:
        if number == int(number):
            return int(number)
        return float(number) if Decimal(repr(float(number))) == number else str(number)

    schema = {"type": ["number", "string"], "minimum": 0, "maximum": high, "pattern": "^[0-9]"}
    return ValueType(lambda value: _within(value, 0, high), schema, write)


def read_degrees(value: object) -> Decimal:
    """No angle is in the thousands, so a comma is a decimal one."""
    return parse_number(_text(value).replace(",", "."))


def degrees(most: int) -> ValueType:
    schema = {"type": "number", "minimum": -most, "maximum": most}
    return ValueType(lambda value: float(_within(read_degrees(value), -most, most)), schema)


def choice(options: type[StrEnum]) -> ValueType:
    words = [option.value for option in options]

    def read(value: object) -> StrEnum:
        text = _text(value).strip()
        if text.lower() not in words:
            hint = suggestion(text[:40], words) or f"write {listing(words, last='or')}"
            raise InputError(f"{quoted(text)} is not one of {listing(words)}", hint)
        return options(text.lower())

    return ValueType(read, {"enum": words}, str)


def _bandwidth(value: object) -> int:
    if not (bits := parse_rate(_text(value))):
        raise InputError("it is zero", "give the service's rate, such as 10G")
    return bits


def _frame_size(value: object) -> int | str:
    text = _text(value).strip()
    if text.lower() == IMIX:
        return IMIX
    try:
        return int(_FRAME_BYTES.read(text))
    except InputError as error:
        hint = f"write a number of bytes from {MIN_FRAME} to {MAX_FRAME}, or {IMIX}"
        raise InputError(error.problems[0].message, hint) from None


def _members(value: object) -> list[object]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, str) and not re.search(r"[\s,;|]", value):
        return [value]
    raise InputError(f"expected a list, not {shape(value)}", "write it like [one, two], or []")


def _functions(value: object) -> frozenset[Function]:
    return frozenset(map(_FUNCTION.read, _members(value)))


def _labels(value: object) -> LabelRange:
    ends: list[object] = []
    if isinstance(value, list | tuple):
        ends = list(value)
    elif isinstance(value, Mapping):
        for first, last in (("first", "last"), ("min", "max")):
            if value.keys() == {first, last}:
                ends = [value[first], value[last]]
    else:
        ends = list(re.split(r"[-\u2013]|\.\.", _text(value), maxsplit=2))
    if len(ends) != 2 or "" in ends:
        raise InputError("this is not a range of labels", "write it like 1000-1999")
    labels = LabelRange(*map(_LABEL.read, ends))
    if labels.first > labels.last:
        raise InputError(f"{labels} runs backwards", f"write {labels.last}-{labels.first}")
    return labels


_FUNCTION = choice(Function)
_LABEL = whole(LabelRange().first, LabelRange().last)
_FRAME_BYTES = whole(MIN_FRAME, MAX_FRAME)
_STRING = {"type": "string", "minLength": 1}
# An editor's YAML parser sees a number in a name such as 10.
_NAME = {"type": ["string", "number"], "minLength": 1, "maxLength": MAX_NAME}
_RATE = {"type": "string", "pattern": r"^\s*[0-9.].*[A-Za-z]\s*$", "examples": ["100G", "2.5 Gbps"]}

NAME = ValueType(read_name, _NAME, reads_null=True)
REFERENCE = ValueType(_reference, _NAME, reads_null=True)
PORT = ValueType(read_name, _NAME)
WORD = ValueType(_trimmed, _STRING)
FREE_TEXT = ValueType(_free_text, {"type": ["string", "number"], "maxLength": MAX_NAME})
FRAME_SIZE = ValueType(_frame_size, {"anyOf": [_FRAME_BYTES.schema, {"const": IMIX}]})
HOST = ValueType(_host, _STRING)
PATH = ValueType(_path, _STRING)
ADDRESS = ValueType(_address, _STRING)
FLAG = ValueType(_flag, {"type": "boolean"})
CAPACITY = ValueType(lambda value: parse_rate(_text(value)), _RATE, format_rate)
BANDWIDTH = ValueType(_bandwidth, _RATE, format_rate)
NAMES = ValueType(
    lambda value: tuple(dict.fromkeys(map(read_name, _members(value)))),
    {"type": "array", "items": _NAME},
    list,
)
FUNCTIONS = ValueType(
    _functions,
    {"type": "array", "items": _FUNCTION.schema},
    lambda functions: [function.value for function in Function if function in functions],
)
LABELS = ValueType(
    _labels,
    {
        "anyOf": [
            {"type": "string", "pattern": r"^[0-9]+ *(-|\.\.) *[0-9]+$"},
            {"type": "array", "items": _LABEL.schema, "minItems": 2, "maxItems": 2},
            {"type": "object", "required": ["first", "last"]},
            {"type": "object", "required": ["min", "max"]},
        ]
    },
    str,
)
