"""Rows between the same two nodes, with no ports to show whether they are one cable or two.

One cable that is taken for two would protect itself, so the rows must have names of their own, or
else the user is asked.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence

from rfd_deploy.inventory.importers.topology import Dialect, ImportedTopology, ends, text_of
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, map_option
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted

REVERSE, REPEATED = "reverse rows", "repeated rows"

Listed = tuple[ImportedTopology, MappingNode]
Pair = tuple[Listed, Listed]

_NETBOX = (Dialect.NETBOX_CABLES, Dialect.NETBOX_CIRCUITS)


def reverse_rows(rows: Sequence[Listed], meanings: Meanings) -> list[Pair]:
    """The rows `A,B` and `B,A` of one table that are one cable."""
    pairs = list(_alike(rows, lambda listed: listed[1]["a"]))
    # GNPy refuses such rows too.
    doubtful = _most_of(pairs, rows) or any(table.dialect is Dialect.GNPY for table, _ in rows)
    return _settle(pairs, doubtful, REVERSE, meanings)


def repeated_rows(rows: Sequence[Listed], meanings: Meanings) -> list[Pair]:
    """The rows of different tables that are one cable."""
    pairs = [
        (first, second)
        for first, second in _alike(rows, lambda listed: listed[0])
        if not (first[0].dialect in _NETBOX and second[0].dialect in _NETBOX)
    ]
    of_table: dict[ImportedTopology, list[Pair]] = defaultdict(list)
    for pair in pairs:
        of_table[pair[1][0]].append(pair)
    doubtful = any(len(some) > max(1, len(table.links) / 2) for table, some in of_table.items())
    return _settle(pairs, doubtful, REPEATED, meanings)


def _alike(rows: Sequence[Listed], side: Callable[[Listed], Hashable]) -> Iterator[Pair]:
    """Match each side's first row between two nodes with the other's first, and so on."""
    by_ends: dict[Hashable, dict[Hashable, list[Listed]]] = defaultdict(lambda: defaultdict(list))
    for listed in rows:
        link = listed[1]
        if not link.get("directed") and "a" in link and "b" in link:
            by_ends[frozenset((link["a"], link["b"]))][side(listed)].append(listed)
    for sides in by_ends.values():
        earlier: list[Listed] = []
        for later in sides.values():
            pairs = zip(earlier, later, strict=False)
            yield from (pair for pair in pairs if not _on_other_ports(pair[0][1], pair[1][1]))
            earlier += later[len(earlier) :]


def _on_other_ports(first: MappingNode, second: MappingNode) -> bool:
    one, other = (
        {link[end]: fold(text_of(link, f"{end}_port")) for end in "ab"} for link in (first, second)
    )
    return any(port and other[node] and port != other[node] for node, port in one.items())


def _named_apart(pair: Pair) -> bool:
    """'AMS-FRA' and 'FRA-AMS' are no names of their own."""
    first, second = (sorted(re.findall(r"[^\W_]+", fold(text_of(x, "name")))) for _, x in pair)
    return bool(first and second) and first != second


def _most_of(pairs: Sequence[Pair], rows: Sequence[Listed]) -> bool:
    return len({frozenset((x["a"], x["b"])) for (_, x), _ in pairs}) > max(1, len(rows) / 4)


def _settle(pairs: list[Pair], doubtful: bool, subject: str, meanings: Meanings) -> list[Pair]:
    """`doubtful` says that so many rows are alike that their names prove nothing."""
    meaning = fold(meanings.of(subject) or "") if pairs else ""
    unclear = [pair for pair in pairs if doubtful or not _named_apart(pair)]
    if meaning == "same":
        return unclear or pairs
    if meaning == "parallel":
        return []
    for (other, first), (table, second) in unclear[:1]:
        how, place = "in both directions", f"row {first.line}"
        if other is not table:
            how, place = "in two tables", f"{place} of {other.file}"
        table.refuse(
            second.line,
            f"row {second.line}: links such as {quoted(ends(first))} are listed {how} "
            f"(also in {place}), and no ports show whether they are one cable or two",
            f"if each such pair of rows is one cable, add {map_option(subject, 'same')}; "
            "if they are two that fail apart, =parallel",
        )
    for (other, first), (table, _) in pairs[:1] if subject == REPEATED else ():
        table.notes.append(
            f"kept links such as {quoted(ends(first))} beside those of {other.file}, as they have "
            f"other names; {map_option(subject, 'same')} joins them"
        )
    return []
