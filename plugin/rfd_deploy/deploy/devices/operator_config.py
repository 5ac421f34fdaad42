"""Digests of the operator's config, which show that it has changed without storing any of it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lxml import etree

from rfd_deploy.platforms.base import Platform, Step
from rfd_deploy.xmltree import Element, local_name, value

_JUNOS_ROOT = "configuration"


@dataclass(frozen=True, slots=True)
class NodeDigest:
    digest: str
    size: int
    """How many elements the node has."""


OperatorDigest = Mapping[str, NodeDigest]
"""By the name of each top-level node."""


@dataclass(frozen=True, slots=True)
class OperatorChange:
    nodes: tuple[str, ...] = ()
    """The top-level nodes that differ."""
    shrunk: bool = False
    """One of them is gone, or has fewer elements than before."""

    def __bool__(self) -> bool:
        return bool(self.nodes)


def compare_digests(before: OperatorDigest, after: OperatorDigest) -> OperatorChange:
    nodes = sorted(name for name in {*before, *after} if before.get(name) != after.get(name))
    shrunk = any(name not in after or after[name].size < was.size for name, was in before.items())
    return OperatorChange(tuple(nodes), shrunk)


def digest_operator_config(
    platform: Platform,
    data: Element,
    own_entries: Iterable[Element],
    known: dict[bytes, NodeDigest] | None = None,
) -> OperatorDigest:
    """Digest a whole `<data>` except `own_entries`, which are removed from it.

    The order of elements, prefixes and attributes that are not config make no difference.
    `known` remembers results by a checksum of the node's text, which rarely changes between reads.
    """
    for entry in own_entries:
        parent, previous = entry.getparent(), entry.getprevious()
        assert parent is not None
        if previous is not None and local_name(previous) == "comment":
            parent.remove(previous)  # Junos deletes an annotation with the entry that follows it.
        parent.remove(entry)
    for managed in (*platform.lists, *getattr(platform, "mirrors", ())):
        _prune(data, managed.parents)

    by_name = defaultdict(list)
    for top in data.iterchildren("*"):
        # All of a Junos config is in one node, whose name would not help anyone to find a change.
        inside = local_name(top) == _JUNOS_ROOT
        for node in top.iterchildren("*") if inside else [top]:
            by_name[f"{_JUNOS_ROOT}/" * inside + local_name(node)].append(node)
    known = {} if known is None else known
    digests = {}
    for name, nodes in by_name.items():
        checksum = _hash(etree.tostring(node, with_tail=False) for node in nodes)
        if checksum not in known:
            known[checksum] = NodeDigest(
                _hash(sorted(_digest(node, platform.marks) for node in nodes)).hex(),
                sum(1 for node in nodes for _ in node.iter("*")),
            )
        digests[name] = known[checksum]
    return digests


def _prune(parent: Element, path: tuple[Step, ...]) -> None:
    """Remove the empty ancestors of a managed list, which come and go with our entries."""
    if not path:
        return
    step = path[0]
    key = step.key[0] if step.key else None
    for element in list(parent.iterchildren("{*}" + step.tag.rpartition("}")[2])):
        _prune(element, path[1:])
        if all(local_name(inner) == key for inner in element.iterchildren("*")):
            parent.remove(element)


def _digest(element: Element, marks: frozenset[str]) -> bytes:
    text = value(element)
    prefix, colon, rest = text.partition(":")
    if colon and (space := element.nsmap.get(prefix)):
        text = f"{{{space}}}{rest}"
    marked = [item for item in element.items() if str(item[0]).rpartition("}")[2] in marks]
    inner = sorted(_digest(child, marks) for child in element.iterchildren("*"))
    return _hash([repr((element.tag, text, sorted(marked))).encode(), *inner])


def _hash(parts: Iterable[bytes]) -> bytes:
    return hashlib.blake2b(b"".join(parts), digest_size=16).digest()
