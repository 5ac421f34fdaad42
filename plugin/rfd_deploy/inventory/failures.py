"""The things in an inventory that can fail: links, shared-risk groups and nodes."""

from collections.abc import Collection, Iterable
from enum import StrEnum
from itertools import groupby
from typing import NamedTuple

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Inventory, Link
from rfd_deploy.text import listing, suggestion


class FailureKind(StrEnum):
    LINK = "link"
    SRLG = "shared-risk group"
    NODE = "node"


class Failure(NamedTuple):
    kind: FailureKind
    name: str

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}'"


def failure_names(failures: Iterable[Failure]) -> list[str]:
    """The names alone, as JSON gives them and as commands take them."""
    return list(dict.fromkeys(failure.name for failure in failures))


def failures_named(inventory: Inventory, name: str) -> list[Failure]:
    """Everything of this name, with a link first."""
    return [Failure(kind, name) for kind, names in _names(inventory).items() if name in names]


def find_failure(
    inventory: Inventory, name: str, kind: FailureKind | None = None, owner: str = "the plan"
) -> Failure:
    """Without a kind, a link is meant if there is one, and else the one thing of this name."""
    names = {each: known for each, known in _names(inventory).items() if kind in (None, each)}
    found = [failure for failure in failures_named(inventory, name) if failure.kind in names]
    if not found:
        raise InputError(
            f"{owner} has no {listing(names, last='or')} '{name}'",
            suggestion(name, (known for each in names.values() for known in each)),
        )
    if len(found) > 1 and found[0].kind is not FailureKind.LINK:
        raise InputError(
            f"'{name}' is both a node and a shared-risk group", "say which with --node or --group"
        )
    return found[0]


def links_of(inventory: Inventory, failure: Failure) -> tuple[str, ...]:
    if failure.kind is FailureKind.NODE:
        return tuple(n for n, link in inventory.links.items() if failure.name in (link.a, link.b))
    return inventory.srlgs[failure.name] if failure.kind is FailureKind.SRLG else (failure.name,)


def drained_in(inventory: Inventory) -> list[Failure]:
    links = (Failure(FailureKind.LINK, n) for n, link in inventory.links.items() if link.drained)
    nodes = (Failure(FailureKind.NODE, n) for n, node in inventory.nodes.items() if node.drained)
    return [*links, *nodes]


def describe_link(link: Link, *facts: str) -> str:
    """'sm1 (s<->m)', or 'sm1 (s<->m, 5G free)'. The ends are left out if they are its name."""
    if link.name != f"{link.a}-{link.b}":
        facts = (f"{link.a}{'->' if link.directed else '<->'}{link.b}", *facts)
    return f"{link.name} ({', '.join(facts)})" if facts else link.name


def quote_link(link: Link) -> str:
    """As `describe_link`, for a message that puts its names in quotes."""
    return f"'{link.name}'{describe_link(link).removeprefix(link.name)}"


def quote_failure(inventory: Inventory, failure: Failure) -> str:
    link = inventory.links.get(failure.name) if failure.kind is FailureKind.LINK else None
    return f"link {quote_link(link)}" if link else str(failure)


def describe_failures(inventory: Inventory, failures: Iterable[Failure], last: str = "and") -> str:
    """'links a-b and sm1 (s<->m), and node m'."""
    phrases = []
    for kind, same in groupby(sorted(failures), lambda failure: failure.kind):
        links = inventory.links if kind is FailureKind.LINK else {}
        names = [describe_link(links[name]) if name in links else name for _, name in same]
        plural = "s" * (len(names) > 1 and last == "and")
        phrases.append(f"{kind}{plural} {listing(names, len(names), last)}")
    return f", {last} ".join(phrases)


def description_of(inventory: Inventory, failure: Failure) -> str | None:
    if failure.kind is FailureKind.SRLG:
        return None
    things = inventory.links if failure.kind is FailureKind.LINK else inventory.nodes
    return things[failure.name].description if failure.name in things else None


def _names(inventory: Inventory) -> dict[FailureKind, Collection[str]]:
    return {
        FailureKind.LINK: inventory.links,
        FailureKind.NODE: inventory.nodes,
        FailureKind.SRLG: inventory.srlgs,
    }
