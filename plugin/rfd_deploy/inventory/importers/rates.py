"""Rates as carriers write them: SDH, SONET and OTN signals, and multiples such as 2x100G."""

import re

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.units import MAX_RATE, parse_rate, quoted

_K, _M, _G = 10**3, 10**6, 10**9
_STS_1 = 51_840 * _K
# An OTN signal counts as the client that it carries: the rest is overhead and error correction.
_OTN = {"1": 2500 * _M, "2": 10 * _G, "2e": 10 * _G, "3": 40 * _G, "4": 100 * _G}
_SIGNALS = {
    "stm0": _STS_1,
    **{f"stm{n}{c}": 3 * n * _STS_1 for n in (1, 4, 16, 64, 256) for c in ("", "c")},
    **{
        f"{family}{n}{c}": n * _STS_1
        for family in ("oc", "sts")
        for n in (1, 3, 12, 24, 48, 96, 192, 768)
        for c in ("", "c")
    },
    **{f"{family}{k}": rate for family in ("otu", "odu") for k, rate in _OTN.items()},
    **{f"{family}c{n}": n * 100 * _G for family in ("otu", "odu") for n in range(1, 17)},
    **{f"{n}zr": n * _G for n in (100, 400, 800)},
    "odu0": 1250 * _M,
    **dict.fromkeys(("t1", "ds1"), 1544 * _K),
    **dict.fromkeys(("t3", "ds3"), 44_736 * _K),
    "e1": 2048 * _K,
    "e3": 34_368 * _K,
    "fe": 100 * _M,
    **dict.fromkeys(("ge", "gbe", "gige"), _G),
}
_LONGEST = 100
_TIMES = re.compile(r"(?:([0-9]{1,4}) ?[x×*] ?(.+)|(.+?) ?[x×*] ?([0-9]{1,4}))", re.IGNORECASE)
_OPTICS = re.compile(r"(?<=[0-9 ]G)(BASE-\w+|[- ](LR|SR|ER|ZR|FR|DR)[0-9]*)$", re.IGNORECASE)
_IN_LABEL = re.compile(
    r"(?<![\w.])(?:[0-9]+ ?[x×*] ?)?"
    r"(?:(?:OC|STM|OTU|ODU|DS)[- ]?C?[0-9]+[ce]?|(?-i:[ET][13])|GbE|GigE|(?-i:GE)"
    r"|[0-9][0-9.,]* ?(?:[kMGT]?(?:bps|b/s|bits?/s)|[MG](?:bit|bE|E|b)|G|(?-i:M)))"
    r"(?: ?[x×*] ?[0-9]+)?(?!\w)",
    re.IGNORECASE,
)
_INEXACT = re.compile(
    r"[<>≤≥]|\bn ?[x×*]|[0-9] ?[-\u2013] ?[0-9]|/ ?[0-9]|\b(below|above|up to|less|more)\b",
    re.IGNORECASE,
)


def read_rate(text: str, unit: str = "") -> int:
    """Bits a second. `unit` is that of a bare number. A bundle is one link, at its total rate."""
    typed = " ".join(text.split())
    if len(typed) > _LONGEST:
        return parse_rate(typed)
    terms = re.split(r"(?<=[^eE ]) ?\+ ?|(?<=[^0-9][eE]) ?\+ ?", typed)
    if len(terms) > 1 and any(term.strip(")").isdigit() for term in terms):
        raise InputError(f"{quoted(text)} is not a rate", "write it like 100G or 2x100G")
    bits = sum(_multiple(term, unit) for term in terms)
    return bits if bits <= MAX_RATE else parse_rate(f"{bits}bps")


def _multiple(text: str, unit: str) -> int:
    if times := _TIMES.fullmatch(text):
        return int(times[1] or times[4]) * _single(times[2] or times[3], unit)
    return _single(text, unit)


def _single(text: str, unit: str) -> int:
    # OC-192/STM-64 names one signal twice.
    signals = {_SIGNALS.get(re.sub(r"[-_ \u2013]", "", name.lower())) for name in text.split("/")}
    if len(signals) == 1 and (rate := signals.pop()):
        return rate
    bare = re.fullmatch(r"[-+0-9.,'’ ]+([eE][-+]?[0-9]+)?", text)
    return parse_rate(text + unit if bare else _OPTICS.sub("", text))


def rate_in_label(label: str) -> int | None:
    """The rate in a drawing's label, such as 'POS OC-48'. None unless it states exactly one."""
    if len(label) > _LONGEST or _INEXACT.search(label):
        return None
    found = _IN_LABEL.findall(label)
    for candidates in ([label], found) if found else ():
        try:
            rates = [read_rate(candidate) for candidate in candidates]
        except InputError:
            continue
        # '45 Mbps DS-3' states one rate twice, once rounded.
        if 100 * max(rates) <= 105 * min(rates):
            return rates[0] or None
    return None
