"""Rates and numbers as people type them, read exactly."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from rfd_deploy.errors import InputError

MAX_RATE = 10**18

_PREFIXES = {"P": 10**15, "T": 10**12, "G": 10**9, "M": 10**6, "k": 10**3}
_SCALES = {prefix.lower(): scale for prefix, scale in _PREFIXES.items()} | {"": 1}
_RATE = re.compile(
    r"([-+\u22120-9.,_'’\s]+(?:e[-+]?[0-9]+)?)\s*([kmgtp]?)(.*)", re.IGNORECASE | re.DOTALL
)
_BITS = {"", "b", "bps", "b/s", "bit", "bits", "bit/s", "bits/s", "bit/sec", "e", "be", "ig", "ige"}
_BYTES = {"B", "B/s", "B/S", "Bps"}
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. _'’])[0-9]{3}(?:\1[0-9]{3})*(?!\1)([.,][0-9]+)?")
_TWO_READINGS = re.compile(r"[-+]?[1-9][0-9]{0,2}[,.][0-9]{3}")
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ")
_LONGEST = 60


def quoted(text: str) -> str:
    """A user's value for a message, on one line and of a bounded length."""
    shown = text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."
    return f"'{shown}'" if shown.isprintable() else repr(shown)


def has_two_readings(text: str) -> bool:
    """Whether the mark in a number such as 1,250 might be a decimal or a thousands one."""
    return _TWO_READINGS.fullmatch(text) is not None


def parse_number(text: str) -> Decimal:
    """1250.5, also typed as 1250,5 or 1,250.5 or 1 250,5. A lone point is a decimal point."""
    typed = text.strip().translate(_TYPOGRAPHY)
    if len(typed) <= _LONGEST:
        if _PLAIN.fullmatch(typed):
            return Decimal(typed)
        if has_two_readings(typed):
            raise InputError(
                f"the comma in {quoted(typed)} is ambiguous",
                f"write {typed.replace(',', '')} or {typed.replace(',', '.')}",
            )
        if grouped := _GROUPED.fullmatch(typed):
            typed = typed.replace(grouped[1], "")
        if _PLAIN.fullmatch(typed := typed.replace(",", ".")):
            return Decimal(typed)
    raise InputError(f"{quoted(text)} is not a number", "write digits only, such as 12")


@lru_cache(1024)  # An inventory has thousands of rates, and few different ones.
def parse_rate(text: str) -> int:
    """The bits a second in '100G', '2.5 Gbps' or '400 Mbit/s'."""
    typed = text.strip()
    examples = "write it like 100G, 2.5 Gbps or 400M"
    match = _RATE.fullmatch(typed) if len(typed) <= _LONGEST else None
    if not match:
        raise InputError(f"{quoted(text)} is not a rate", examples)
    digits, prefix, unit = (part.strip() for part in match.groups())
    if unit in _BYTES:
        raise InputError(
            f"{quoted(text)} looks like bytes, and rates are in bits a second",
            f"write {digits}{prefix or 'bps'} if you mean bits",
        )
    if unit.lower() not in _BITS or (unit and not prefix and unit[-1] not in "sS"):
        raise InputError(f"{quoted(text)} has no known unit", examples)
    bits = Fraction(parse_number(digits)) * _SCALES[prefix.lower()]
    if not prefix and not unit:
        raise InputError(f"{quoted(text)} has no unit", examples)
    if not 0 <= bits <= MAX_RATE:
        raise InputError(f"{quoted(text)} is not between 0 and {format_rate(MAX_RATE)}", examples)
    if bits.denominator != 1:
        raise InputError(f"{quoted(text)} is not a whole number of bits a second", examples)
    return int(bits)


@lru_cache(1024)
def format_rate(bits: int | Fraction) -> str:
    """'2.5G'. Exact for whole bits, and for the half bit that halving an odd rate leaves."""
    if not bits:
        return "0G"
    size = abs(Fraction(bits))
    prefix, scale = next(((p, s) for p, s in _PREFIXES.items() if size >= s), ("bps", 1))
    whole, rest = divmod(round(size * 1000), scale * 1000)
    decimals = str(scale * 1000 + rest)[1:].rstrip("0")
    return f"{'-' if bits < 0 else ''}{whole}{'.' if decimals else ''}{decimals}{prefix}"


def round_up_rate(bits: int | Fraction) -> int:
    """To five digits. Rates with headers are odd figures, whose last digits say nothing."""
    whole = math.ceil(bits)
    unit: int = 10 ** max(0, len(str(whole)) - 5)
    return -(-whole // unit) * unit


def format_delay(milliseconds: Decimal) -> str:
    """'2.5 ms', with every digit, so that the figure can be used as a bound."""
    return f"{milliseconds.normalize():f} ms"
