"""Resolving the link, node or shared-risk group that `lab cut` names into links."""

from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.verdict import Failure, FailureKind
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.text import listing, suggestion


def find(cabling: Inventory, name: str, kind: FailureKind | None) -> Failure:
    """Without a kind, a link is meant if there is one, and else the one thing of this name."""
    names = {
        FailureKind.LINK: cabling.links.keys(),
        FailureKind.NODE: cabling.nodes.keys(),
        FailureKind.SRLG: cabling.srlgs.keys(),
    }
    kinds = [kind] if kind else list(names)
    found = [Failure(each, name) for each in kinds if name in names[each]]
    if not found:
        raise InputError(
            f"the lab has no {listing(kinds, last='or')} '{name}'",
            suggestion(name, (known for each in kinds for known in names[each])),
        )
    if len(found) > 1 and found[0].kind is not FailureKind.LINK:
        raise InputError(
            f"'{name}' is both a node and a shared-risk group", "say which with --node or --group"
        )
    return found[0]


def links_of(cabling: Inventory, failure: Failure) -> tuple[str, ...]:
    if failure.kind is FailureKind.NODE:
        return tuple(n for n, link in cabling.links.items() if failure.name in (link.a, link.b))
    return cabling.srlgs[failure.name] if failure.kind is FailureKind.SRLG else (failure.name,)
