"""One link for each cable that is listed from both of its ends, as LLDP lists them.

Left apart, the two rows would seem to fail apart, and one would protect the other.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from rfd_deploy.inventory.importers.duplex import absorb
from rfd_deploy.inventory.importers.meanings import Meanings, fold, map_option
from rfd_deploy.inventory.importers.topology import (
    Dialect,
    ImportedTopology,
    ends,
    is_management_port,
    text_of,
)
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted

REVERSE = "reverse rows"

_Listed = tuple[ImportedTopology, MappingNode]


def join_both_ends(tables: Sequence[ImportedTopology], meanings: Meanings) -> None:
    neighbours = [table for table in tables if table.dialect is Dialect.NEIGHBOURS]
    _shorten_names(tables, neighbours)
    for table in neighbours:
        ports = [(text_of(x, "a_port"), text_of(x, "b_port")) for x in table.links]
        managing = [any(map(is_management_port, pair)) for pair in ports]
        skipped = [ends(link) for link, skip in zip(table.links, managing, strict=True) if skip]
        table.note("left out {} on a management port", "link", skipped)
        table.links = [link for link, skip in zip(table.links, managing, strict=True) if not skip]
    paired: set[int] = set()
    absorbed: set[int] = set()
    for (table, first), (_, second) in _by_ports(tables):
        _join(table, first, second, paired, absorbed)
    for (table, first), (_, second) in _by_neighbours(neighbours, paired):
        _join(table, first, second, paired, absorbed)
    for table in tables:
        for first, second in _by_direction(table, paired, meanings):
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
    if absorb(first, second):
        table.notes.append(f"took the worse figures for {ends(first)}, whose two rows differ")
    paired.update((id(first), id(second)))
    absorbed.add(id(second))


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
            if len(same) == 1 and (_host(name) in (fold(name), fold(same[0]))):
                link["b"] = same[0]
                renamed[f"{name} as {same[0]}"] = None
        table.note("matched {} by host name", "neighbour", list(renamed))


def _host(name: str) -> str:
    return name if re.fullmatch(r"[0-9.]+", name) else fold(name).partition(".")[0]


def _port(link: MappingNode, end: str) -> tuple[str, str]:
    """The same for 'Gi0/1' and 'GigabitEthernet0/1'."""
    port = fold(text_of(link, f"{end}_port"))
    return text_of(link, end), re.sub(r"^([a-z]{2})[a-z]* ?(?=[0-9])", r"\1", port)


def _by_ports(tables: Sequence[ImportedTopology]) -> list[tuple[_Listed, _Listed]]:
    seen: dict[frozenset[tuple[str, str]], _Listed] = {}
    pairs = []
    for table in tables:
        for link in (x for x in table.links if {"a_port", "b_port"} <= x.keys()):
            listed = seen.setdefault(frozenset((_port(link, "a"), _port(link, "b"))), (table, link))
            other, first = listed
            if first is link or link.get("directed") or first.get("directed"):
                continue
            # In a register, the same row twice is a mistake, and its ports will be refused.
            if first["a"] != link["a"] or Dialect.NEIGHBOURS in (table.dialect, other.dialect):
                pairs.append((listed, (table, link)))
    return pairs


def _by_neighbours(
    tables: Sequence[ImportedTopology], paired: set[int]
) -> list[tuple[_Listed, _Listed]]:
    """The rows that are left when two devices see each other, but not on the same ports."""
    rest: dict[tuple[str, str], list[_Listed]] = defaultdict(list)
    for table in tables:
        for link in (link for link in table.links if id(link) not in paired):
            rest[text_of(link, "a"), text_of(link, "b")].append((table, link))
    pairs = []
    for (a, b), out in rest.items():
        if a < b and (back := rest.get((b, a))):
            if len(out) == len(back) == 1 and not any("b_port" in x for _, x in out + back):
                pairs.append((out[0], back[0]))
                continue
            table, link = out[0]
            port, meant = text_of(link, "b_port"), text_of(back[0][1], "a_port")
            table.refuse(
                link.line,
                f"row {link.line}: {quoted(a)} and {quoted(b)} list each other, but not on the "
                "same ports, so the rows may be one cable or two",
                f"give both ports' names in each row, or explain one with {map_option(port, meant)}"
                if port
                else "give both ports' names in each row",
            )
    return pairs


def _by_direction(
    table: ImportedTopology, paired: set[int], meanings: Meanings
) -> list[tuple[MappingNode, MappingNode]]:
    """Rows for both directions, with no ports to show whether they are one cable."""
    if table.dialect not in (Dialect.PLAIN, Dialect.GNPY):
        return []
    links = [x for x in table.links if id(x) not in paired and not x.get("directed")]
    links = [link for link in links if not {"a_port", "b_port"} <= link.keys()]
    ways = Counter((text_of(link, "a"), text_of(link, "b")) for link in links)
    mirrored = [(a, b) for a, b in ways if a != b and (b, a) in ways]
    meaning = meanings.of(REVERSE) if mirrored else None
    if meaning is None or fold(meaning) not in ("same", "parallel"):
        mostly = len(mirrored) > 2 and 2 * len(mirrored) > len(ways)
        if mostly or (mirrored and table.dialect is Dialect.GNPY):  # GNPy refuses them too
            table.refuse(
                links[0].line,
                f"links such as {quoted('-'.join(mirrored[0]))} are listed in both directions, "
                "and a link is duplex",
                f"if each such pair of rows is one cable, add {map_option(REVERSE, 'same')}; "
                "if they are two that fail apart, =parallel",
            )
        return []
    waiting: dict[tuple[object, object], list[MappingNode]] = defaultdict(list)
    pairs = []
    for link in links if fold(meaning) == "same" else ():
        if opposite := waiting[link["b"], link["a"]]:
            pairs.append((opposite.pop(0), link))
        else:
            waiting[link["a"], link["b"]].append(link)
    return pairs
