"""GNPy's sheets, in which a link between two ROADMs is a row for each span between amplifiers.

The rules are those of GNPy's own converter, so a workbook gives the same network as its JSON.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

from rfd_deploy.inventory.importers.duplex import absorb
from rfd_deploy.inventory.importers.formats.gnpy import group_shared_cables
from rfd_deploy.inventory.importers.topology import (
    Dialect,
    ImportedTopology,
    groups_of,
    record,
    text_of,
)
from rfd_deploy.inventory.parsing.tree import MappingNode

_DEFAULT_SPAN_KM = Decimal(80)

_Step = tuple[MappingNode, str]  # a span, and the site from which it is entered


def join_spans(tables: Sequence[ImportedTopology]) -> None:
    sheets = [table for table in tables if table.dialect is Dialect.GNPY]
    sites = {name: node for sheet in sheets for name, node in sheet.nodes.items()}
    degrees: dict[str, int] = defaultdict(int)
    for link in (link for table in tables for link in table.links):
        for end in "ab":
            degrees[text_of(link, end)] += 1
    for sheet in (sheet for sheet in sheets if sheet.links):
        spans: dict[str, list[MappingNode]] = {name: [] for name in sites}
        for span in sheet.links:
            for end in "ab":
                spans.setdefault(text_of(span, end), []).append(span)
        # A site that is not called a ROADM is an amplifier or a splice, if two spans meet there.
        inline = {
            name
            for name, node in sites.items()
            if text_of(node, "type").upper() != "ROADM" and len(spans[name]) == degrees[name] == 2
        }
        chains = _chains(spans, inline)
        passed = {site for chain in chains for _, site in chain[1:]}
        used = {id(span) for chain in chains for span, _ in chain}
        chains += [[(s, text_of(s, "a"))] for s in sheet.links if id(s) not in used]
        sheet.links = [_link(chain) for chain in chains]
        group_shared_cables(sheet)
        names = [name for name in sites if name in passed]
        sheet.note("joined the spans at {} into longer links", "amplifier or splice site", names)
        assumed = [f"{x['a']}-{x['b']}" for x in sheet.links if x.get("length_assumed")]
        sheet.note("took GNPy's default of 80 km for a span of {}", "link", assumed)
        if not sites:
            sheet.notes.append("found no Nodes sheet, so amplifier sites are taken for nodes")
        for other in sheets:
            other.nodes = {name: n for name, n in other.nodes.items() if name not in passed}


def _far(span: MappingNode, site: str) -> str:
    return text_of(span, "b" if text_of(span, "a") == site else "a")


def _chains(spans: Mapping[str, list[MappingNode]], inline: set[str]) -> list[list[_Step]]:
    chains = []
    used: set[int] = set()
    for start in (site for site in spans if site not in inline):
        for span in spans[start]:
            chain, site = [], start
            while id(span) not in used:
                used.add(id(span))
                chain.append((span, site))
                if (site := _far(span, site)) in inline:
                    span = spans[site][spans[site][0] is span]
            if chain:
                chains.append(chain)
    return chains


def _link(chain: Sequence[_Step]) -> MappingNode:
    (first, start), (last, before_end) = chain[0], chain[-1]
    link = record(first.line, {"a": start, "b": _far(last, before_end)})
    out = back = Decimal(0)
    cables = []
    for span, site in chain:
        east = Decimal(str(span.get("length_km", _DEFAULT_SPAN_KM)))
        west = Decimal(str(span.get("length_back", east)))
        forwards = text_of(span, "a") == site
        out += Decimal(f"{east if forwards else west:.3f}")
        back += Decimal(f"{west if forwards else east:.3f}")
        cables += groups_of(span, "cable")
        if "length_km" not in span:
            link["length_assumed"] = True
        # Columns that the user has added: a link is as good as its worst span.
        shared = {key: span[key] for key in ("capacity", "srlgs", "drained") if key in span}
        absorb(link, record(span.line, {**shared, "a": start}))
    if len(chain) == 1:
        link = record(first.line, {**first, **link, "a": first["a"], "b": first["b"]})
        if first["a"] != start and not first.keys() & {"a_port", "b_port", "directed"}:
            link["a"], link["b"] = link["b"], link["a"]
    link |= {"length_km": max(out, back), "cable": cables}
    return link
