"""What a list entry means, whatever its order, prefixes, white space and reported defaults.

Most entries differ only in values such as their labels. So an entry is held as its values and a
shape that it shares with others, and the slow walk through its elements is made once for a shape.
"""

import json
import re
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from json.encoder import encode_basestring_ascii as quoted
from typing import NamedTuple

from rfd_deploy.platforms.base import Platform
from rfd_deploy.xmltree import Element, child, parse_xml, value

_GAP = "\0"
"""Stands for a value. XML cannot hold it."""
_MARK = "\ue000"
_MARK_IN_JSON = quoted(_MARK)[1:-1]
_NO_SHAPE = re.compile(f"</[^>]*:|<[!?]|{_MARK}|{re.escape(_MARK_IN_JSON)}")
"""Prefixed leaves, comments and the like, which the pattern of values does not know."""


class Shape(NamedTuple):
    """Format strings for an entry's values, which are given as one string with '<' between them."""

    xml_format: str
    key_format: str
    meaning_format: str

    def xml(self, values: str) -> str:
        return self.xml_format.format(*values.split("<"))

    def key(self, values: str) -> str:
        """The canonical value of the entry's key."""
        return self.key_format.format(*values.split("<"))

    def meaning(self, values: str) -> str:
        """The entry's sorted (path, canonical value) pairs, as JSON."""
        return self.meaning_format.format(*quoted(values)[1:-1].split("<"))


def own_shape(platform: Platform, key: str, element: Element, xml: str) -> Shape:
    """A shape for this entry alone, which takes no values."""
    meaning = json.dumps(sorted(_leaves(platform, element, "")))
    return Shape(*map(_literal, (xml, _key(platform, element, key), meaning)))


class ShapeReader:
    """Divides the entries of one list into their shapes and their values."""

    def __init__(self, platform: Platform, key: str):
        self._platform, self._key = platform, key
        # These decide which paths an entry has, or need their context: they stay in the shape.
        fixed = {*platform.inner_keys.values(), *platform.defaults, *platform.identities}
        ends = "".join(f"(?!{re.escape(name)}>)" for name in sorted(fixed))
        # Only a value that is canonical as it stands: no escape, colon, sign, zero or padding.
        self._split = re.compile(rf">([^<&:+0\s][^<&:]*+)(?<!\s)</{ends}").split

    def read(self, element: Element, xml: str) -> tuple[Shape, str]:
        """`xml` is the element as `to_text` gives it."""
        parts = self._split(xml)
        if shape := _shared_shape(self._platform, self._key, _GAP.join(parts[::2])):
            return shape, "<".join(parts[1::2])
        return own_shape(self._platform, self._key, element, xml), ""


@lru_cache(1 << 14)
def _shared_shape(platform: Platform, key: str, outline: str) -> Shape | None:
    """Found by walking an entry that has marks for values. None if the values matter to that."""
    if _NO_SHAPE.search(outline.replace(_GAP, "</")):
        return None
    first, *rest = outline.split(_GAP)
    marked = first + "".join(f">{_MARK}{number}</{text}" for number, text in enumerate(rest))
    element = parse_xml(marked, huge=True)
    leaves = sorted(_leaves(platform, element, ""))
    if len(dict(leaves)) < len(leaves):  # A leaf-list is sorted by its values.
        return None
    texts = marked, _key(platform, element, key), json.dumps(leaves).replace(_MARK_IN_JSON, _MARK)
    return Shape(*(re.sub(f"{_MARK}([0-9]+)", r"{\1}", _literal(text)) for text in texts))


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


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
