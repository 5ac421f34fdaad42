"""The headings that `import` understands, for each kind of table.

A key is an inventory key, or one that only importing needs, like `status`. Where several columns
have one key, the lowest rank is read: 'Device A' before 'Site A', and 'Link' before 'ID'.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import permutations, product

from rfd_deploy.inventory import keys

LINKS, SERVICES, NODES, GROUPS = "links", "services", "nodes", "shared-risk groups"
ENDS = {
    LINKS: ("a", "b"),
    SERVICES: ("source", "target"),
    NODES: ("name",),
    GROUPS: ("srlgs", "links"),
}
RATES = ("capacity", "bandwidth")
MEASURED = (*RATES, "length_km", "delay_ms", "max_delay_ms")
STATUSES = ("status", "in_use", "out_of_use")
SITE_RANK = 5
OPTIONAL_NAME_RANK = 6
"""From here on, a column gives the names only if no two of its cells are the same."""
UNPREFIXED_RANK = 8
"""From here on, a heading names an end only beside one such as 'Neighbor' or 'Local Port'."""

_NEAR = ("a", "from", "source", "src", "origin", "1", "local", "near")
_FAR = ("b", "z", "to", "target", "dst", "dest", "destination", "2", "remote", "far")
_NEIGHBOUR = ("neighbor", "neighbour", "peer")
_UNIT = re.compile(
    r"(?:^|[\s_(\[/-])(?:in )?([kmgt]?(?:bps|b/s|bits?/s|bits?)|[kmgt]b?|km|mi|miles|ft|feet"
    r"|(?:kilo)?met(?:re|er)s|[mµμu]?s|msec)[)\]]?$",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[](.*)[)\]]$")
_GROUP = re.compile(
    r"(srlg|srg|sharedrisk(link)?(group)?|riskgroup|duct|conduit|trench)s?"
    r"(id|name|no|number|ref|list|value)?s?([0-9]{1,3}|[a-f])?"
)
_LONGEST = 60


@dataclass(frozen=True, slots=True)
class Term:
    key: str
    rank: int = 1
    unit: str = ""
    round_trip: bool = False


def squash(heading: str) -> str:
    """Letters and digits only, in lower case, and in one spelling."""
    word = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading)).lower()
    return word.replace("fiber", "fibre")


def words_in(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+", spaced.lower())


def unit_in(cell: str) -> str | None:
    """The unit that is all of a cell, such as '(Gbps)'."""
    return match[1] if (match := _UNIT.fullmatch(cell)) else None


def unit_ending(heading: str) -> str | None:
    """As in `look_up`, whatever is in brackets counts, so that an unknown unit is refused."""
    return match[1] if (match := _UNIT.search(heading) or _BRACKETED.search(heading)) else None


def _joined(*choices: str) -> list[str]:
    """Each way to take one word of each choice. '-' stands for none."""
    return ["".join(words).replace("-", "") for words in product(*map(str.split, choices))]


def _terms(term: Term, spellings: str | Iterable[str]) -> dict[str, Term]:
    return dict.fromkeys(spellings.split() if isinstance(spellings, str) else spellings, term)


def _of_end(sides: Iterable[str], nouns: str) -> list[str]:
    """'A end device', 'Device A', 'Side A device' and so on."""
    return [
        word
        for parts in product(sides, ("", "end", "side"), nouns.replace("-", "").split(" "))
        for order in permutations(parts)
        if not (word := "".join(order)).isdigit()
    ]


def _ends(near: str, far: str) -> dict[str, Term]:
    terms: dict[str, Term] = {}
    for key, sides in ((near, _NEAR), (far, _FAR + _NEIGHBOUR)):
        devices = "- node device router switch host hostname system ne endpoint point"
        devices += " nodename devicename systemname sysname deviceid nodeid"
        ports = "port interface if intf iface portid portname interfacename termination"
        ports += " ifname"
        terms |= _terms(Term(key), _of_end(sides, devices))
        terms |= _terms(Term(key, 2), [f"{side}name" for side in sides if side in _NEIGHBOUR])
        terms |= _terms(Term(key, SITE_RANK), _of_end(sides, "site pop sitename sitecode siteid"))
        terms |= _terms(Term(key, SITE_RANK + 1), _of_end(sides, "location city"))
        terms |= _terms(Term(f"{key}_port"), _of_end(sides, ports))
    return terms


def _own(known: Iterable[str]) -> dict[str, Term]:
    return {squash(key): Term(key, 0) for key in known}


def _rate(key: str) -> dict[str, Term]:
    nouns = "capacity bandwidth bw speed rate bitrate"
    return (
        _terms(Term(key), _joined("- link line service circuit total", nouns, "- value"))
        | _terms(Term(key), "commitrate committedrate")
        | _terms(Term(key, 2), "portspeed interfacespeed")
        | {unit: Term(key, 2, unit) for unit in ("kbps", "mbps", "gbps")}
        | _terms(Term(f"{key}_unit"), _joined(nouns, "unit units uom"))
    )


_IDS = "- id name ref reference no number"
_STATUS = (
    _terms(
        Term("status"),
        _joined(
            "- link circuit service cable fibre device node site admin oper operational lifecycle",
            "status state",
        ),
    )
    | _terms(Term("status"), "lifecycle")
    | _terms(Term("in_use"), _joined("- is", "active live inservice inuse enabled operational"))
    | _terms(Term("out_of_use"), _joined("- is", "decommissioned retired ceased planned inactive"))
)
_DELAYS = "delay latency"
_VOCABULARY: Mapping[str, Mapping[str, Term]] = {
    LINKS: _ends("a", "b")
    | _terms(Term("a_address"), _of_end(_NEAR, "address ip ipaddress"))
    | _terms(Term("b_address"), _of_end(_FAR, "address ip ipaddress"))
    | _terms(Term("a", UNPREFIXED_RANK), "device devicename hostname host switch router node")
    | _terms(Term("b", UNPREFIXED_RANK), "deviceid systemname sysname")
    | _terms(Term("a_port", UNPREFIXED_RANK), "interface port intf ifname")
    | _terms(Term("b_port", UNPREFIXED_RANK), "portid portinfo")
    # NetBox's bulk-import form of cables.
    | {f"side{end}name": Term(f"{end}_port") for end in "ab"}
    | {f"side{end}type": Term(f"{end}_type") for end in "ab"}
    | _terms(Term("name"), _joined("link", _IDS))
    | _terms(Term("name", 2), [*_joined("circuit", _IDS), "cid"])
    | _terms(Term("name", 3), "id")
    | _terms(Term("name", OPTIONAL_NAME_RANK), _joined("fibre cable span trunk", _IDS))
    | _terms(Term("name", OPTIONAL_NAME_RANK + 1), "label")
    | _rate("capacity")
    | _terms(Term("capacity", 0), _joined("free available spare", "capacity bandwidth"))
    | _terms(Term("metric"), ["cost", "weight", *_joined("igp te isis ospf", "metric cost")])
    | _terms(
        Term("length_km"),
        _joined("- fibre route link cable span optical", "length distance dist", "- value"),
    )
    | _terms(Term("length_km", 1, "km"), _joined("- fibre route", "km"))
    | _terms(Term("length_km", 1, "mi"), _joined("- fibre route", "miles"))
    | _terms(Term("length_km_unit"), _joined("length distance", "unit units uom"))
    | _terms(Term("delay_ms"), _joined("- oneway", _DELAYS, "- oneway"))
    | _terms(
        Term("delay_ms", 2, round_trip=True),
        [
            *_joined("rtt rtd roundtrip", f"- time {_DELAYS}"),
            *_joined(_DELAYS, "rtt rtd roundtrip"),
        ],
    )
    | _terms(Term("delay_ms_unit"), _joined(f"rtt {_DELAYS}", "unit units uom"))
    | _terms(Term("unit"), "unit units uom")
    | _terms(Term("fails_with"), "failswith")
    | _terms(Term("two_way"), "twoway")
    | _STATUS
    | _own(keys.LINK),
    SERVICES: _ends("source", "target")
    | _terms(Term("name"), _joined("service", _IDS))
    | _terms(Term("name", 2), _joined("circuit evc", _IDS))
    | _terms(Term("name", 3), "id")
    | _terms(Term("name", OPTIONAL_NAME_RANK), _joined("order link", _IDS))
    | _rate("bandwidth")
    | _terms(Term("bandwidth"), "demand cir")
    | _terms(Term("protect"), "protection")
    | _terms(Term("max_delay_ms"), _joined("max maximum", _DELAYS))
    | _terms(
        Term("max_delay_ms", 2, round_trip=True),
        _joined("max maximum", "rtt rtd roundtrip", f"- time {_DELAYS}"),
    )
    | _terms(Term("one_way"), "oneway")
    | _terms(Term("unit"), "unit units uom")
    | _STATUS
    | _own(keys.SERVICE_ENTRY),
    NODES: _terms(Term("name"), _joined("node device router switch", "- name"))
    | _terms(Term("name", 2), "hostname nodeid")
    | _terms(Term("name", SITE_RANK), _joined("site pop", "- name"))
    | _terms(Term("name", SITE_RANK + 1), "sitecode siteid")
    | _terms(Term("name", SITE_RANK + 2), "city")
    | _terms(Term("host"), _joined("management mgmt", "ip address ipaddress"))
    | _terms(Term("host", 2), "ip ipaddress primaryip")
    | _terms(Term("host", 3), "ipv4address primaryip4 primaryipv4")
    | _terms(Term("host", 4), "address")
    | _terms(Term("latitude"), "lat")
    | _terms(Term("longitude"), "lon lng long")
    # A site's state is more often Texas than 'planned'.
    | {word: term for word, term in _STATUS.items() if word != "state"}
    | _own(["name", *(key for key in keys.NODE_ENTRY if key not in ("key_file", "known_hosts"))]),
    GROUPS: _terms(
        Term("links"),
        _joined("- member affected", "link links circuit circuits fibre fibres", "- id ids name"),
    )
    | _terms(Term("links"), "members"),
}


@lru_cache(maxsize=4096)
def look_up(heading: str, kind: str) -> Term | None:
    if not heading or len(heading) > _LONGEST:
        return None
    plain = unicodedata.normalize("NFKC", heading).removeprefix("cf_")  # NetBox's custom fields
    terms = _VOCABULARY[kind]
    word = squash(plain)
    if word in terms:
        # 'length_km' and 'Length (km)' state their unit, and 'Length' does not.
        return replace(terms[word], unit=word[-2:]) if word[-2:] in ("km", "ms") else terms[word]
    if kind in (LINKS, GROUPS) and _GROUP.fullmatch(squash(_BRACKETED.sub("", plain))):
        return Term("srlgs")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
    # An unknown unit is kept, so that a bare figure under 'Length (furlongs)' is refused.
    if unit := _UNIT.search(spaced) or _BRACKETED.search(spaced):
        term = terms.get(squash(spaced[: unit.start()]))
        if term and term.key in MEASURED:
            return replace(term, unit=unit[1])
    return None
