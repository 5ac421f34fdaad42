"""Checking what was imported as `plan` would, with messages in the terms of the user's files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory import keys
from rfd_deploy.inventory.checks import check_inventory
from rfd_deploy.inventory.importers.topology import ImportedTopology, record
from rfd_deploy.inventory.model import Abilities, Inventory
from rfd_deploy.inventory.parsing.draft import Draft
from rfd_deploy.inventory.parsing.entries import Source
from rfd_deploy.inventory.parsing.tree import ListNode, MappingNode
from rfd_deploy.text import count, listing

# The inventory's hints that would send a spreadsheet's owner looking for YAML.
_TABLE_HINTS = {
    r"'\w+' and '\w+' must differ": "its two ends must differ",
    r"add it under 'nodes'": "add it to a table of links or nodes, or correct the name",
    r"add '(\w+): .*'$": r"add a column '\1'",
    r"add 'merger: select', or remove it": "put 'select' in a column 'merger', or empty the cell",
    r"give it another '(\w+)', as the default is its name": r"give its port in a column '\1'",
    r"give it another '\w+'": "correct the port, or delete the row if it is a repeat",
}


def check_topologies(
    topologies: Sequence[ImportedTopology], platforms: Mapping[str, Abilities]
) -> Inventory:
    own = [problem for topology in topologies for problem in topology.problems]
    # The nodes of a refused row are missing, and each use of them would be a further error.
    draft = Draft()
    draft.complete = not any(topology.problems and topology.table for topology in topologies)
    for topology in topologies:
        nodes = MappingNode(1)
        for name, node in topology.nodes.items():
            nodes.put(name, _only(node, keys.NODE_ENTRY), node.line)
        document = {
            "nodes": nodes,
            "links": _items(topology.links, keys.LINK),
            "services": _items(topology.services, keys.SERVICE_ENTRY),
        }
        draft.add(document, Source(topology.file, Path(), draft.findings))
    draft.findings.problems += own
    # Few registers hold interface addresses, and the user can add them only to a written file.
    lenient = {name: replace(each, needs_addresses=False) for name, each in platforms.items()}
    try:
        return check_inventory(draft, lenient)
    except InputError as error:
        tables = {topology.file for topology in topologies if topology.table}
        worded = set(own)
        raise InputError(
            _in_rows(p) if p.file in tables and p not in worded else p for p in error.problems
        ) from None


def address_remarks(inventory: Inventory, platforms: Mapping[str, Abilities]) -> list[str]:
    lacking = [
        link.name
        for link in inventory.links.values()
        if any(
            platforms[inventory.nodes[near].platform].needs_addresses
            and link.address(link.other(near)) is None
            for near in ((link.a,) if link.directed else (link.a, link.b))
        )
    ]
    if not lacking:
        return []
    return [
        f"before you plan, add a_address and b_address to {count(len(lacking), 'link')} on which "
        f"a router's platform needs a next hop: {listing(lacking, 5)}"
    ]


def _only(entry: MappingNode, known: keys.Keys) -> MappingNode:
    return record(entry.line, {key: value for key, value in entry.items() if key in known})


def _items(entries: list[MappingNode], known: keys.Keys) -> ListNode:
    items = ListNode(1)
    items += (_only(entry, known) for entry in entries)
    items.lines = [entry.line for entry in entries]
    return items


def _in_rows(problem: Problem) -> Problem:
    hint = problem.hint or ""
    for pattern, wording in _TABLE_HINTS.items():
        if match := re.match(pattern, hint):
            hint = match.expand(wording)
            break
    message = re.sub(r"\(line ([0-9]+)\)", r"(row \1)", problem.message)
    return replace(problem, message=f"row {problem.line}: {message}", hint=hint or None)
