"""Telling a table of links from a table of services. Both have two ends and a rate.

A customer's circuit that is taken for a fibre would be used to protect other services, so a table
with no clear sign is a question for the user, unless it is the only one that could list the links.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.tables.grid import Grid
from rfd_deploy.inventory.importers.tables.header import Column, Header, lists_neighbours
from rfd_deploy.inventory.importers.tables.vocabulary import LINKS, SERVICES, squash, words_in
from rfd_deploy.inventory.importers.topology import Dialect
from rfd_deploy.inventory.importers.user_mappings import map_option
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

BY_DEFAULT = "because no other table lists the links"

_NOUNS = {
    LINKS: {"link", "fibre", "fiber", "cable", "span", "trunk", "edge", "lldp", "cdp"}
    | {"neighbor", "neighbour"},
    SERVICES: {"service", "demand", "customer", "client", "subscriber", "evc", "cir"},
}
_OWN_KEYS = {
    LINKS: {"metric", "srlgs", "directed", "a_type"},
    SERVICES: {"priority", "bidirectional", "merger", "avoid", "max_delay_ms"}
    | {"frame_size", "hold_off_ms", "wait_to_restore_s", "revertive"},
}
_USUAL_OF_LINKS = {"metric", "length_km", "delay_ms", "a_address", "b_address", "drained"}


@dataclass(frozen=True, slots=True)
class TableKind:
    kind: str
    reason: str
    certain: bool = True
    """If not, it holds only while no other table gives the links that it could run over."""


def decide_kind(header: Header, grid: Grid) -> TableKind:
    if len(header.readings) == 1:
        return TableKind(next(iter(header.readings)), "by its headings")
    if dialect_of(header, LINKS) not in (Dialect.PLAIN, Dialect.NEIGHBOURS):
        return TableKind(LINKS, "by its headings")
    signs = {kind: _signs(kind, header, grid) for kind in (LINKS, SERVICES)}
    usual = _usual_of_links(header.readings[LINKS])
    weight = {LINKS: len(signs[LINKS]) + len(usual), SERVICES: len(signs[SERVICES])}
    if not signs[LINKS] and any(c.key == "bandwidth" for c in header.readings[SERVICES]):
        # A key that only services have outweighs a rate that is called capacity.
        weight[SERVICES] += any(
            _is_own(c, SERVICES, header, grid) for c in header.readings[SERVICES]
        )
    for kind, other in ((LINKS, SERVICES), (SERVICES, LINKS)):
        # Against a contrary sign, the rows must be called links or services.
        named = any(c.key == "name" and c.rank == 1 for c in header.readings[kind])
        unopposed = not signs[other] and (named or weight[kind] > weight[other])
        if signs[kind] and (unopposed or (named and weight[kind] >= weight[other])):
            # 'Duct,From,To' may list the ducts themselves, and not the links in them.
            keys = {column.key for column in header.readings[kind]}
            of_ducts = "srlgs" in keys and not keys & {"name", "capacity", "metric", "a_port"}
            certain = kind == SERVICES or (weight[kind] > weight[other] and not of_ducts)
            return TableKind(kind, f"because of {listing(signs[kind], 3)}", certain)
    if not signs[LINKS] and not signs[SERVICES]:
        ends = {squash(c.heading) for c in header.readings[LINKS] if c.key in ("a", "b")}
        circuits = any("circuit" in squash(heading) for heading in header.headings)
        if ends == {"a", "b"} and not circuits:
            return TableKind(LINKS, "because of the columns 'a' and 'b'", certain=bool(usual))
        if usual:
            return TableKind(LINKS, f"because of {listing(usual, 3)}", certain=False)
        if not circuits and any(
            end.startswith(("from", "source", "src", "origin")) for end in ends
        ):
            return TableKind(SERVICES, "because it has a source, a target and a bandwidth")
        return TableKind(LINKS, BY_DEFAULT, certain=False)
    raise InputError(kind_question(grid.file, grid.sheet, header.number))


def kind_question(file: str, sheet: str | None, row: int) -> Problem:
    message = "this table may list the network's links or the services to carry over them"
    if sheet is None:
        return Problem(message, "say which: put --links or --services before its name", file, row)
    hint = f"say which with {map_option(sheet, LINKS)}, or =services, or =ignore"
    return Problem(message, hint, f"{file}[{sheet}]", row)


def kinds_named(text: str) -> set[str]:
    words = {word.removesuffix("s") for word in words_in(text)}
    if words & {"in", "of"}:
        words.discard("service")  # 'In service' and 'Out of service' are statuses.
    return {kind for kind, nouns in _NOUNS.items() if nouns & words}


def _signs(kind: str, header: Header, grid: Grid) -> list[str]:
    signs = [
        f"the column {quoted(column.heading)}"
        for column in header.readings[kind]
        if _is_own(column, kind, header, grid)
        or (kinds_named(column.heading) == {kind} and _names_the_rows(column))
    ]
    title, what = (Path(grid.file).stem, "file") if grid.sheet is None else (grid.sheet, "sheet")
    if kinds_named(title) == {kind}:
        signs.append(f"the {what}'s name")
    return signs


def _is_own(column: Column, kind: str, header: Header, grid: Grid) -> bool:
    """Whether only this kind of table has such a column."""
    if column.key != "protect":
        return column.key in _OWN_KEYS[kind] and squash(column.heading) != "cost"  # may be money
    # A register of wavelengths also has a column 'Protection', with values such as 1+1.
    cells = (row[column.index].lower() for row in grid.rows if row.number > header.number)
    return not {"link", "node"}.isdisjoint(cells)


def _names_the_rows(column: Column) -> bool:
    """'Service ID' and 'Customer' do. 'In service' and 'Link speed' could head either table."""
    if column.key is None:
        words = words_in(column.heading)
        return words[0] in ("customer", "client", "subscriber") and "port" not in words
    return column.key in ("name", "b") or squash(column.heading).startswith(("demand", "cir"))


def _usual_of_links(columns: Sequence[Column]) -> list[str]:
    """Signs that a table of customers' circuits might also have."""
    usual = [
        f"the column {quoted(column.heading)}"
        for column in columns
        if column.key in _USUAL_OF_LINKS
        or (column.key == "capacity" and {"capacity", "speed"} & set(words_in(column.heading)))
    ]
    if not any(column.key == "capacity" for column in columns):
        usual.append("the lack of a bandwidth")
    return usual


def dialect_of(header: Header, kind: str) -> Dialect:
    """The tool that wrote a table, told by headings that only that tool has together."""
    words = [squash(heading) for heading in header.headings]

    def has(*choices: str) -> bool:
        return all(any(word in words for word in choice.split()) for choice in choices)

    signatures: Iterable[tuple[Dialect, bool]] = ()
    if kind == LINKS:
        has_ports = any(column.key == "a_port" for column in header.readings[LINKS])
        two_ways = words.count("distancekm") == 2
        signatures = (
            (Dialect.NETBOX_CABLES, has("terminationa sideaname", "terminationb sidebname")),
            (
                Dialect.NETBOX_CIRCUITS,
                has("circuitid cid", "provider commitrate", "sidea", "sidez"),
            ),
            (Dialect.GNPY, has("nodea", "nodez") and (two_ways or has("lineicatt conin"))),
            (Dialect.NEIGHBOURS, has_ports and lists_neighbours(header.headings)),
        )
    elif kind != SERVICES:
        signatures = (
            (Dialect.NETBOX_DEVICES, has("name", "site", "role devicerole manufacturer")),
            (Dialect.GNPY, has("city", "type") and not has("name node site device")),
        )
    return next((dialect for dialect, matches in signatures if matches), Dialect.PLAIN)
