"""The steps that need all tables at once, in their order."""

import re
from collections import Counter
from collections.abc import Sequence

from rfd_deploy.inventory.importers.groups import listed_groups
from rfd_deploy.inventory.importers.joining.amplifiers import join_spans
from rfd_deploy.inventory.importers.joining.both_ends import join_both_ends
from rfd_deploy.inventory.importers.joining.netbox import join_netbox
from rfd_deploy.inventory.importers.tables.kinds import kind_question, kinds_named
from rfd_deploy.inventory.importers.topology import (
    ABSENT,
    ImportedTopology,
    groups_of,
    label,
    record,
    text_of,
)
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, map_option
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import suggestion

_ALL = 50  # how many rows that are left out or drained are named
_WITH_PORT = re.compile(
    r"([^\s:]+)[: ]+([a-z-]{0,25}[0-9]+(?:/c?[0-9]+)+(?:[.:][0-9]+)?|(?:eth|ethernet|swp)[0-9]+)",
    re.IGNORECASE,
)


def join_tables(topologies: Sequence[ImportedTopology], meanings: Meanings) -> None:
    tables = [topology for topology in topologies if topology.table]
    _question_kinds(topologies)
    _question_unread_sheets(topologies)
    _add_groups(topologies)
    _split_ends(tables)
    join_netbox(tables, meanings)
    _question_sites(tables)
    absent = [link for table in tables for link in table.links if ABSENT in link]
    _leave_out_absent(topologies)
    join_both_ends(tables, absent, meanings)
    join_spans(tables)


def _question_kinds(topologies: Sequence[ImportedTopology]) -> None:
    """Beside a register of links, another table with two ends may well be the customers'.

    Tables with the same headings may be regions of one register, if no row joins another's nodes.
    """
    layouts = {
        topology.table and frozenset(fold(column.heading) for column in topology.table.columns)
        for topology in topologies
        if topology.links
    }
    tables_with = Counter(
        node for t in topologies for node in {link.get(end) for link in t.links for end in "ab"}
    )
    for topology in topologies:
        if (table := topology.table) and not topology.kind_is_certain:
            over_others = (all(tables_with[x.get(end)] > 1 for end in "ab") for x in topology.links)
            if len(layouts) > 1 or any(over_others):
                topology.problems.append(kind_question(table.file, table.sheet, table.header_row))


def _question_unread_sheets(topologies: Sequence[ImportedTopology]) -> None:
    """A sheet of notes may be skipped. One that lists our links or pairs of our nodes may not."""
    links = [link for topology in topologies for link in topology.links]
    nodes = {name for topology in topologies for name in topology.nodes}
    nodes |= {str(link[end]) for link in links for end in "ab" if end in link}
    names = {name for link in links if not (name := str(link.get("name", "0"))).isdigit()}
    for topology in topologies:
        rows = [row.cells for row in topology.unread if sum(map(bool, row.cells)) > 1]
        sheet = topology.sheet or ""
        titled = kinds_named(sheet) or re.search(r"srlg|risk|\bduct|circuit", fold(sheet))
        if (titled and len(rows) > 1) or any(
            len(nodes.intersection(cells)) > 1
            or any(names.intersection(listed_groups(cell)) for cell in cells)
            for cells in rows
        ):
            topology.refuse(
                None,
                "this sheet seems to describe the network, but its columns are not recognised",
                f"explain its headings, such as with {map_option('HEADING', 'A end')}, "
                f"or skip it with {map_option(sheet, 'ignore')}",
            )


def _add_groups(topologies: Sequence[ImportedTopology]) -> None:
    """Apply the tables that list each shared-risk group's links."""
    if any(topology.problems for topology in topologies):
        return  # The rows that were refused would seem to be unknown links.
    links = {str(x["name"]): x for topology in topologies for x in topology.links if "name" in x}
    for topology in topologies:
        for link in (link for link in topology.links if "fails_with" in link):
            group = [f"with-{label(link)}"]
            link["srlgs"] = [*groups_of(link), *group]
            topology.groups.append(record(link.line, {"srlgs": group, "links": link["fails_with"]}))
        for entry in topology.groups:
            members = str(entry.get("links", ""))
            for name in [members] if members in links else listed_groups(members):
                if name in links:
                    links[name]["srlgs"] = [*groups_of(links[name]), *groups_of(entry)]
                else:
                    close = None if topology.problems else suggestion(name[:100], links)
                    hint = close or "import the table of links with it, and use the names there"
                    topology.refuse(entry.line, f"row {entry.line}: no link {quoted(name)}", hint)


def _split_ends(tables: Sequence[ImportedTopology]) -> None:
    """Where every end is written like 'pe1:et-0/0/1', it is a node and its port."""
    for table in tables:
        ends = [(link, end) for link in table.links if ABSENT not in link for end in "ab"]
        found = [
            (link, end, match)
            for link, end in ends
            if f"{end}_port" not in link and (match := _WITH_PORT.fullmatch(text_of(link, end)))
        ]
        if found and len(found) == len(ends):
            table.notes.append(f"split ends such as {quoted(found[0][2][0])} into node and port")
            for link, end, match in found:
                link[end], link[f"{end}_port"] = match.groups()


def _question_sites(tables: Sequence[ImportedTopology]) -> None:
    """A name such as 'PE1' may be used at every site, and the devices must not become one node."""
    for topology in tables:
        sites: dict[object, str] = {}
        for link in topology.links:
            for end in (end for end in "ab" if end in link and f"{end}_site" in link):
                site = str(link[f"{end}_site"])
                if fold(first := sites.setdefault(link[end], site)) != fold(site):
                    sites[link[end]] = site
                    topology.refuse(
                        link.line,
                        f"row {link.line}: {quoted(str(link[end]))} is at the site {quoted(site)}, "
                        f"and in an earlier row at {quoted(first)}",
                        "give each device a name of its own, or correct the site",
                    )


def _leave_out_absent(topologies: Sequence[ImportedTopology]) -> None:
    present = {name for t in topologies for name, node in t.nodes.items() if ABSENT not in node}
    absent = {name for topology in topologies for name in topology.nodes} - present
    for topology in topologies:
        for link in topology.links:
            for node in absent.intersection((link.get("a"), link.get("b"))):
                link.setdefault(ABSENT, f"{node} is left out")
        for noun, entries in (
            ("node", list(topology.nodes.items())),
            ("link", [(label(link), link) for link in topology.links]),
            ("service", [(label(service), service) for service in topology.services]),
        ):
            gone = [f"{name} ({entry[ABSENT]})" for name, entry in entries if ABSENT in entry]
            topology.note("left out {}", noun, gone, _ALL)
            drained = [
                f"{name} ({entry['drained_as']})"
                for name, entry in entries
                if "drained_as" in entry and ABSENT not in entry
            ]
            topology.note("marked {} as drained, to carry no traffic", noun, drained, _ALL)
        topology.nodes = {name: n for name, n in topology.nodes.items() if ABSENT not in n}
        topology.links = [link for link in topology.links if ABSENT not in link]
        topology.services = [service for service in topology.services if ABSENT not in service]
