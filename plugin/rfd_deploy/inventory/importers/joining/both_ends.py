"""One link for each cable that is listed from both of its ends, as LLDP lists them.

Left apart, the two rows would seem to fail apart, and one would protect the other.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from rfd_deploy.inventory.importers.duplex import absorb
from rfd_deploy.inventory.importers.joining.repeats import (
    REVERSE,
    Listed,
    Pair,
    repeated_rows,
    reverse_rows,
)
from rfd_deploy.inventory.importers.topology import (
    Dialect,
    ImportedTopology,
    ends,
    is_management_port,
    text_of,
)
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, map_option
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted

# After the host name, Junos may announce its routing engine and NX-OS its serial number. Junos may
# also add the logical unit to a port.
_SUFFIX, _UNIT = re.compile(r"[-_]re[01]$|\(\w+\)$"), re.compile(r"\.0$")
_BUNDLE = re.compile(r"(bundle-ether|be|port-channel|po|ae)[0-9]+", re.IGNORECASE)


def join_both_ends(
    tables: Sequence[ImportedTopology], absent: Sequence[MappingNode], meanings: Meanings
) -> None:
    """`absent` are the links that were left out for their status."""
    neighbours = [table for table in tables if table.dialect is Dialect.NEIGHBOURS]
    _shorten_names(tables, neighbours)
    for table in neighbours:
        ports = [(text_of(x, "a_port"), text_of(x, "b_port")) for x in table.links]
        managing = [any(map(is_management_port, pair)) for pair in ports]
        skipped = [ends(link) for link, skip in zip(table.links, managing, strict=True) if skip]
        table.note("left out {} on a management port", "link", skipped)
        table.links = [link for link, skip in zip(table.links, managing, strict=True) if not skip]
        _leave_out_bundles(table)
    _drain_absent(tables, absent)
    paired: set[int] = set()
    absorbed: set[int] = set()
    for (table, first), (_, second) in _by_ports(tables):
        _join(table, first, second, paired, absorbed)
    for (table, first), (_, second) in _by_neighbours(neighbours, paired, meanings):
        _join(table, first, second, paired, absorbed)
    for table in (t for t in tables if t.dialect in (Dialect.PLAIN, Dialect.GNPY)):
        rest = [(table, link) for link in table.links if id(link) not in paired]
        for (_, first), (_, second) in reverse_rows(rest, meanings):
            _join(table, first, second, paired, absorbed)
    rest = [(table, link) for table in tables for link in table.links if id(link) not in absorbed]
    for (table, first), (_, second) in repeated_rows(rest, meanings):
        _join(table, first, second, paired, absorbed)
    for table in tables:
        repeats = [ends(link) for link in table.links if id(link) in absorbed]
        table.note("joined {} with the row that lists the same cable", "row", repeats)
        table.links = [link for link in table.links if id(link) not in absorbed]
        if table in neighbours:
            alone = [ends(link) for link in table.links if id(link) not in paired]
            table.note("kept {} that only one end lists", "link", alone)


def _join(
    table: ImportedTopology,
    first: MappingNode,
    second: MappingNode,
    paired: set[int],
    absorbed: set[int],
) -> None:
    reverse = first["a"] != second["a"]
    if reverse and table.dialect is Dialect.NEIGHBOURS and "a_port" in second:
        first["b_port"] = second["a_port"]  # as the device itself spells it
    if "name" in second:
        first.setdefault("name", second["name"])
    if absorb(first, second):
        table.notes.append(f"took the worse figures for {ends(first)}, whose two rows differ")
    paired.update((id(first), id(second)))
    absorbed.add(id(second))


def _leave_out_bundles(table: ImportedTopology) -> None:
    """IOS XR lists a neighbour's bundle on each member port, beside the member itself."""
    members = {_port(x, "a") for x in table.links if not _BUNDLE.fullmatch(text_of(x, "b_port"))}
    bundles = {
        id(link): ends(link)
        for link in table.links
        if _BUNDLE.fullmatch(text_of(link, "b_port")) and _port(link, "a") in members
    }
    table.note("left out {} for the bundle that a port belongs to", "row", list(bundles.values()))
    table.links = [link for link in table.links if id(link) not in bundles]


def _drain_absent(tables: Sequence[ImportedTopology], absent: Sequence[MappingNode]) -> None:
    """LLDP still sees a cable that the register has given up, or does not yet allow."""
    gone = {_ports(link) for link in absent if {"a_port", "b_port"} <= link.keys()}
    gone -= {_ports(x) for t in tables if t.dialect is not Dialect.NEIGHBOURS for x in t.links}
    for table in (table for table in tables if table.dialect is Dialect.NEIGHBOURS):
        seen = [link for link in table.links if _ports(link) in gone]
        for link in seen:
            link["drained"] = True
        wording = "marked {} as drained, as another table says that it is not in use"
        table.note(wording, "link", list(map(ends, seen)))


def _shorten_names(tables: Sequence[ImportedTopology], lldp: Sequence[ImportedTopology]) -> None:
    """A neighbour often announces 'r2.example.net' for the device that is listed as 'r2'."""
    known = {name for table in tables for name in table.nodes}
    known |= {text_of(link, "a") for table in tables for link in table.links}
    by_host = defaultdict(list)
    for name in known:
        by_host[_host(name)].append(name)
    for table in lldp:
        renamed: dict[str, None] = {}
        for link in table.links:
            name = text_of(link, "b")
            same = [] if name in known else by_host.get(_host(name), [])
            # 'pe1.ams' and 'pe1.fra' are two devices.
            if len(same) == 1 and not ("." in name and "." in same[0]):
                link["b"] = same[0]
                renamed[f"{name} as {same[0]}"] = None
        table.note("matched {} by host name", "neighbour", list(renamed))


def _host(name: str) -> str:
    return name if re.fullmatch(r"[0-9.]+", name) else _SUFFIX.sub("", fold(name).partition(".")[0])


def _port(link: MappingNode, end: str) -> tuple[str, str]:
    """The same for 'Gi0/1' and 'GigabitEthernet0/1'."""
    port = _UNIT.sub("", fold(text_of(link, f"{end}_port")))
    return text_of(link, end), re.sub(r"^([a-z]{2})[a-z]* ?(?=[0-9])", r"\1", port)


def _ports(link: MappingNode) -> frozenset[tuple[str, str]]:
    return frozenset((_port(link, "a"), _port(link, "b")))


def _by_ports(tables: Sequence[ImportedTopology]) -> list[Pair]:
    seen: dict[frozenset[tuple[str, str]], Listed] = {}
    pairs = []
    for table in tables:
        for link in (x for x in table.links if {"a_port", "b_port"} <= x.keys()):
            listed = seen.setdefault(_ports(link), (table, link))
            other, first = listed
            if first is link or link.get("directed") or first.get("directed"):
                continue
            # In a register, the same row twice is a mistake, and its ports will be refused.
            if first["a"] != link["a"] or Dialect.NEIGHBOURS in (table.dialect, other.dialect):
                pairs.append((listed, (table, link)))
    return pairs


def _by_neighbours(
    tables: Sequence[ImportedTopology], paired: set[int], meanings: Meanings
) -> list[Pair]:
    """The rows that are left when two devices see each other, but not on the same ports."""
    rest: dict[tuple[str, str], list[Listed]] = defaultdict(list)
    for table in tables:
        for link in (link for link in table.links if id(link) not in paired):
            rest[text_of(link, "a"), text_of(link, "b")].append((table, link))
    pairs = []
    for (a, b), out in rest.items():
        if a < b and (back := rest.get((b, a))):
            # A bare number is the SNMP index that Junos announces by default.
            named = any(text_of(link, "b_port").strip("0123456789") for _, link in out + back)
            if len(out) == len(back) == 1 and (not named or meanings.of(REVERSE) == "same"):
                pairs.append((out[0], back[0]))
                continue
            table, link = out[0]
            port, meant = text_of(link, "b_port"), text_of(back[0][1], "a_port")
            hint = "give both ports' names in each row"
            if len(out) == len(back) == 1:
                hint += f", or say that they are one with {map_option(REVERSE, 'same')}"
            elif port:
                hint += f", or explain one with an option such as {map_option(port, meant)}"
            table.refuse(
                link.line,
                f"row {link.line}: {quoted(a)} and {quoted(b)} list each other, but not on the "
                "same ports, so the rows may be one cable or two",
                hint,
            )
    return pairs
