"""What a list entry means, whatever its order, prefixes, white space and reported defaults.

Most entries differ only in values such as their labels. So an entry is held as its values and a
shape that it shares with others, and the slow walk through its elements is made once for a shape.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from json.encoder import encode_basestring_ascii as quoted
from typing import NamedTuple

from rfd_deploy.platforms.base import Platform
from rfd_deploy.xmltree import Element, child, parse_xml, value

GAP = "\0"
"""Stands for a value. XML cannot hold it."""
_MARK = "\ue000"
_MARK_IN_JSON = quoted(_MARK)[1:-1]
_NUMBERED_MARK = re.compile(f"{_MARK}([0-9]+)")
_NO_SHAPE = re.compile(f"</[^>]*:|<[!?]|{_MARK}|{re.escape(_MARK_IN_JSON)}")
"""Prefixed leaves, comments and the like, which the pattern of values does not know."""


class Shape(NamedTuple):
    """Format strings for an entry's values, which are given as one string with '<' between them."""

    xml_format: str
    """For the % operator, which is quicker but takes the values only in their order."""
    key_format: str
    meaning_format: str

    def xml(self, values: str) -> str:
        return self.xml_format % (tuple(values.split("<")) if values else ())

    def key(self, values: str) -> str:
        """The canonical value of the entry's key."""
        return self.key_format.format(*values.split("<"))

    def meaning(self, values: str) -> str:
        """The entry's sorted (path, canonical value) pairs, as JSON."""
        return self.meaning_format.format(*quoted(values)[1:-1].split("<"))


def own_shape(platform: Platform, key: str, element: Element, xml: str) -> Shape:
    """A shape for this entry alone, which takes no values."""
    meaning = json.dumps(sorted(_leaves(platform, element, "")))
    return Shape(xml.replace("%", "%%"), *map(_literal, (_key(platform, element, key), meaning)))


class ShapeReader:
    """Divides a platform's entries into their shapes and their values."""

    def __init__(self, platform: Platform):
        self._platform = platform
        self._split = _value_pattern(platform).split

    def read(self, key: str, element: Element, xml: str) -> tuple[Shape, str]:
        """`key` is the list's key leaf, and `xml` the element as `to_text` gives it."""
        outline, values = self.divide(xml)
        if shape := shared_shape(self._platform, key, outline):
            return shape, "<".join(values)
        return own_shape(self._platform, key, element, xml), ""

    def divide(self, xml: str) -> tuple[str, list[str]]:
        """The outline of some entries, which has a gap for each value, and the values."""
        parts = self._split(xml)
        return GAP.join(parts[::2]), parts[1::2]


def _value_pattern(platform: Platform) -> re.Pattern[str]:
    """Matches a leaf's text if it is canonical as it stands, and has no bearing on any path."""

    def end_tag(names: Iterable[str]) -> str:
        return f"</(?:{'|'.join(map(re.escape, sorted(names)))})>"

    # YANG puts a key first. An entry that has it elsewhere gets no shared shape.
    keys = (re.escape(f"<{name}><{key}>") for name, key in platform.inner_keys.items())
    # The checks follow the first character, as most tags are followed by no text at all.
    checks = [f"(?<!{key}.)" for key in keys]
    checks.append(f"(?:(?<![0+])|(?![^<]*+{end_tag(platform.numbers)}))")
    if platform.addresses:
        checks.append(f"(?!(?:(?<=:)|[^<:]*+:)[^<]*+{end_tag(platform.addresses)})")
    fixed = end_tag([*platform.defaults, *platform.identities])
    return re.compile(rf">([^<&\s]{''.join(checks)}[^<&]*+)(?<!\s)(?!{fixed})</")


@lru_cache(1 << 14)
def shared_shape(platform: Platform, key: str, outline: str) -> Shape | None:
    """Found by walking an entry that has marks for values. None if the values matter to that."""
    if _NO_SHAPE.search(outline.replace(GAP, "</")):
        return None
    marked = _marked(outline)
    element = parse_xml(marked, huge=True)
    leaves = sorted(_leaves(platform, element, ""))
    # Values would decide the order of a leaf-list, and of paths that hold them.
    if len(dict(leaves)) < len(leaves) or any(_MARK in path for path, _ in leaves):
        return None
    texts = _key(platform, element, key), json.dumps(leaves).replace(_MARK_IN_JSON, _MARK)
    return Shape(outline.replace("%", "%%").replace(GAP, ">%s</"), *map(_format, texts))


def service_format(platform: Platform, outline: str) -> str:
    """The service of an entry with a shared shape, on a platform that has it whole in a leaf."""
    return _format(platform.service_of(parse_xml(_marked(outline), huge=True)))


def _marked(outline: str) -> str:
    first, *rest = outline.split(GAP)
    return first + "".join(f">{_MARK}{number}</{text}" for number, text in enumerate(rest))


def _format(marked: str) -> str:
    first, *rest = _NUMBERED_MARK.split(_literal(marked))
    return first + ("{%s}%s" * (len(rest) // 2)) % tuple(rest)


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
