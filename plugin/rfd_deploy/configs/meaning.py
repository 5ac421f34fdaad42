"""What a list entry means, whatever its order, prefixes, white space and reported defaults.

Walking an entry's elements is slow, and most entries differ only in values such as their labels.
So the walk is made once for each shape of entry, and the values are filled in.
"""

import json
import re
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from json.encoder import encode_basestring_ascii as quoted

from rfd_deploy.platforms.base import Platform
from rfd_deploy.xmltree import Element, child, parse_xml, value

_GAP = "\0"
"""Stands for a value in a shape. XML cannot hold it."""
_MARK = "\ue000"
_NO_SHAPE = re.compile(f"</[^>]*:|<[!?]|{_MARK}")
"""Prefixed leaves, comments and the like, which the pattern of values does not know."""


def walk_meaning(platform: Platform, element: Element, key: str) -> tuple[str, str]:
    """The canonical value of an entry's key, and its sorted (path, value) pairs as JSON."""
    return _key(platform, element, key), json.dumps(sorted(_leaves(platform, element, "")))


class MeaningReader:
    """Gives just what `walk_meaning` does, for the entries of one list."""

    def __init__(self, platform: Platform, key: str):
        self._platform, self._key = platform, key
        # These decide which paths an entry has, or need their context: they stay in the shape.
        fixed = {*platform.inner_keys.values(), *platform.defaults, *platform.identities}
        ends = "".join(f"(?!{re.escape(name)}>)" for name in sorted(fixed))
        # Only a value that is canonical as it stands: no escape, colon, sign, zero or padding.
        self._split = re.compile(rf">([^<&:+0\s][^<&:]*+)(?<!\s)</{ends}").split

    def read(self, element: Element, xml: str) -> tuple[str, str]:
        """`xml` is the element as `to_text` gives it."""
        parts = self._split(xml)
        formats = _formats(self._platform, self._key, _GAP.join(parts[::2]))
        if formats is None:
            return walk_meaning(self._platform, element, self._key)
        values = parts[1::2]
        return formats[0].format(*values), formats[1].format(*map(quoted, values))


@lru_cache(1 << 14)
def _formats(platform: Platform, key: str, shape: str) -> tuple[str, str] | None:
    """The results of `walk_meaning` as format strings. None if values could change their order."""
    first, *rest = shape.split(_GAP)
    if _NO_SHAPE.search(shape.replace(_GAP, "</")):
        return None
    fields = {f"{_MARK}{number}": f"{{{number}}}" for number in range(len(rest))}
    marked = (f">{mark}</{text}" for mark, text in zip(fields, rest, strict=True))
    element = parse_xml(first + "".join(marked), huge=True)
    leaves = sorted(_leaves(platform, element, ""))
    if len(dict(leaves)) < len(leaves):
        return None

    def literal(text: str) -> str:
        return text.replace("{", "{{").replace("}", "}}")

    name = _key(platform, element, key)
    pairs = (
        f"[{literal(quoted(path))}, {fields.get(text) or literal(quoted(text))}]"
        for path, text in leaves
    )
    return fields.get(name) or literal(name), f"[{', '.join(pairs)}]"


def _key(platform: Platform, element: Element, name: str) -> str:
    found = child(element, name)
    return "" if found is None else _canonical(platform, found, name)


def _canonical(platform: Platform, element: Element, name: str) -> str:
    text = value(element)
    if name in platform.numbers and text.removeprefix("+").isdecimal():
        return text.lstrip("+0") or "0"
    if name in platform.addresses and ":" in text:
        with suppress(ValueError):
            return str(ip_address(text))
    if name in platform.identities:
        prefix, _, identity = text.rpartition(":")
        return f"{{{element.nsmap.get(prefix or None)}}}{identity}"
    return text


def _leaves(platform: Platform, element: Element, path: str) -> list[tuple[str, str]]:
    leaves = [(f"{path}@{str(m).rpartition('}')[2]}", str(text)) for m, text in element.items()]
    space = element.tag.rpartition("}")[0]
    for inner in element.iterchildren("*"):
        tag = inner.tag
        inner_space, _, name = tag.rpartition("}")
        step = name if inner_space == space else tag
        if name in platform.inner_keys:
            step += f"[{_key(platform, inner, platform.inner_keys[name])}]"
        nested = len(inner)
        if (nested or inner.keys()) and (found := _leaves(platform, inner, f"{path}{step}/")):
            leaves += found
            if nested:
                continue
        text = _canonical(platform, inner, name)
        void = not text and (step in platform.containers or f"/{path}{step}" in platform.containers)
        if text != platform.defaults.get(name) and not void:
            leaves.append((path + step, text))
    return leaves
