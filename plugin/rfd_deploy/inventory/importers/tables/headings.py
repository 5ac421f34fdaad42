"""What the headings of a spreadsheet mean: which table it is, and which key each column holds."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from rfd_deploy.inventory import keys

_NEAR = ("a", "from", "source", "src", "origin", "1")
_FAR = ("b", "z", "to", "target", "dst", "dest", "destination", "2")
_RATES = ("bandwidth", "bw", "rate", "bitrate")
_UNIT = re.compile(
    r"(?:^|[\s_(\[/-])(?:in )?"
    r"([kmgt]?(?:bps|b/s|bits?/s|bits?)|[kmgt]b?|km|mi|miles|[mµμu]?s)[)\]]?$",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[](.*)[)\]]$")


def _either_order(sides: tuple[str, ...], nouns: tuple[str, ...]) -> list[str]:
    return [word for side in sides for noun in nouns for word in (side + noun, noun + side)]


def _ends(near: str, far: str, addresses: bool) -> dict[str, list[str]]:
    spellings = {}
    for key, sides in ((near, _NEAR), (far, _FAR)):
        places = _either_order(sides, ("", "end", "node", "site", "device", "router", "side"))
        spellings[key] = [word for word in places if not word.isdigit()]
        spellings[f"{key}_port"] = _either_order(sides, ("port", "interface", "endport", "if"))
        if addresses:
            spellings[f"{key}_address"] = _either_order(sides, ("address", "ip"))
    return spellings


def _vocabulary(known: list[str], others: Mapping[str, list[str]]) -> dict[str, str]:
    words = {word: key for key, spellings in others.items() for word in spellings}
    return words | {key.replace("_", ""): key for key in known}


_WORDS = {
    "links": _vocabulary(
        list(keys.LINK),
        _ends("a", "b", addresses=True)
        | {
            "name": ["link", "linkname", "linkid", "id", "circuit", "circuitid"],
            "capacity": ["speed", "linkspeed", "linkcapacity", "freecapacity", *_RATES],
            "metric": ["cost", "weight", "igpmetric", "temetric"],
            "length_km": ["length", "distance", "dist", "km"],
            "delay_ms": ["delay", "latency"],
            "srlgs": ["srlg", "sharedriskgroup", "sharedriskgroups"],
        },
    ),
    "services": _vocabulary(
        list(keys.SERVICE_ENTRY),
        _ends("source", "target", addresses=False)
        | {
            "name": ["service", "servicename", "serviceid", "id"],
            "bandwidth": ["demand", "capacity", "speed", *_RATES],
            "protect": ["protection"],
        },
    ),
    "nodes": _vocabulary(
        ["name", *(key for key in keys.NODE_ENTRY if key not in ("key_file", "known_hosts"))],
        {
            "name": ["node", "nodename", "site", "device"],
            "host": ["ip", "address", "ipaddress", "managementip"],
            "latitude": ["lat"],
            "longitude": ["lon", "lng", "long"],
        },
    ),
}
MEASURED = ("capacity", "bandwidth", "length_km", "delay_ms")
ENDS = {"links": ("a", "b"), "services": ("source", "target"), "nodes": ("name",)}


@dataclass(frozen=True, slots=True)
class Column:
    heading: str
    key: str | None
    """None if it is not imported."""
    unit: str = ""
    """From a heading such as 'Capacity (Gbps)'."""


@dataclass(frozen=True, slots=True)
class Header:
    section: str
    """'links', 'services' or 'nodes'."""
    columns: list[Column]

    @property
    def keys(self) -> list[str]:
        return [column.key for column in self.columns if column.key]


def read_header(cells: list[str], file: str) -> Header | None:
    """None if this row is no header."""
    links, services, nodes = (_header(cells, section) for section in _WORDS)
    if links and services:
        header = services if _lists_services(links, services, file) else links
        # Nodes may be named a and b, so a row such as `a,b,10G` is data.
        is_data = len(header.keys) == 2 and any(cell[:1].isdigit() for cell in cells)
        return None if is_data else header
    if nodes and (len(nodes.keys) > 1 or [cell.lower() for cell in cells] == ["node"]):
        return nodes
    return None


def _word(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading)).lower()


def _header(cells: list[str], section: str) -> Header | None:
    columns = [_column(cell, _WORDS[section]) for cell in cells]
    # Beside a column 'name', one called 'id' is just another column.
    exact = {column.key for column in columns if column.key and _is_exact(column)}
    header = Header(
        section,
        [Column(c.heading, None) if c.key in exact and not _is_exact(c) else c for c in columns],
    )
    return header if set(ENDS[section]) <= set(header.keys) else None


def _is_exact(column: Column) -> bool:
    return _word(column.key or "") in (_word(column.heading), _word(_UNIT.sub("", column.heading)))


def _column(heading: str, words: Mapping[str, str]) -> Column:
    if len(heading) > 60:
        return Column(heading, None)
    if key := words.get(_word(heading)):
        return Column(heading, key)
    plain = unicodedata.normalize("NFKC", heading)
    # An unknown unit is kept, so that a bare figure under 'Length (ft)' is refused.
    if unit := _UNIT.search(plain) or _BRACKETED.search(plain):
        key = words.get(_word(plain[: unit.start()]))
        if key in MEASURED:
            return Column(heading, key, unit[1])
    return Column(heading, None)


def with_units(header: Header, cells: list[str]) -> Header | None:
    """The header with the units of the row below it. None if that row is not one of units."""
    units = {i: _UNIT.fullmatch(cell) for i, cell in enumerate(cells) if cell.strip("-")}
    ends = [i for i, column in enumerate(header.columns) if column.key in ENDS[header.section]]
    if not any(units.values()) or any(i in units for i in ends):
        return None
    columns = [
        replace(column, unit=unit[1]) if (unit := units.get(i)) else column
        for i, column in enumerate(header.columns)
    ]
    return replace(header, columns=columns)


def _lists_services(links: Header, services: Header, file: str) -> bool:
    """Both tables have two ends and a rate, so the other columns decide, then the file's name."""
    if len(links.keys) != len(services.keys):
        return len(services.keys) > len(links.keys)
    words = {column.key: _word(column.heading) for column in links.columns}
    if words.get("capacity", "").startswith(("capacity", "speed")):
        return False
    name = Path(file).name.lower()
    if ("link" in name) != ("service" in name or "demand" in name):
        return "link" not in name
    return "capacity" in words and words["a"].startswith(("from", "source", "src", "origin"))
