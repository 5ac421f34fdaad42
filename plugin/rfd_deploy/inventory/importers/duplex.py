"""Opposite one-way links joined into duplex ones.

Left apart they would seem to fail apart, and a service would be protected by the very cable whose
cut it must survive.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from contextlib import suppress

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.topology import ImportedTopology, ends, groups_of
from rfd_deploy.inventory.keys import LINK
from rfd_deploy.inventory.parsing.tree import MappingNode

_WORSE = {"capacity": min, "metric": max, "length_km": max, "delay_ms": max}


def join_directions(topology: ImportedTopology) -> None:
    """Pair the links that are marked `directed`: first those that are alike, then the rest."""
    differing: list[str] = []
    before = len(topology.links)
    _pair(topology, lambda link: tuple(link.get(key) for key in _WORSE), differing)
    _pair(topology, lambda link: None, differing)
    if joined := before - len(topology.links):
        topology.notes.append(f"joined {2 * joined:,} one-way links in pairs, into duplex links")
    topology.note("took the worse figures for {} whose directions differ", "link", differing)
    alone = [ends(link) for link in topology.links if link.get("directed")]
    topology.note("kept {} with no way back as directed", "link", alone)


def _pair(
    topology: ImportedTopology, likeness: Callable[[MappingNode], Hashable], differing: list[str]
) -> None:
    waiting: defaultdict[Hashable, deque[MappingNode]] = defaultdict(deque)
    kept = []
    for link in topology.links:
        if link.get("directed"):
            if opposite := waiting[link["b"], link["a"], likeness(link)]:
                first = opposite.popleft()
                del first["directed"]
                if absorb(first, link):
                    differing.append(ends(first))
                continue
            waiting[link["a"], link["b"], likeness(link)].append(link)
        kept.append(link)
    topology.links = kept


def absorb(link: MappingNode, back: MappingNode) -> bool:
    """Add to a link what a second listing of it says. True if that had other figures."""
    differs = False
    for key, worse in _WORSE.items():
        if key in back and link.setdefault(key, back[key]) != back[key]:
            differs = True
            figures = [link[key], back[key]]
            link[key] = _unreadable(key, figures) or worse(figures, key=LINK[key].kind.read)
    for near, far in ("ab", "ba") if back["a"] != link["a"] else ("aa", "bb"):
        for detail in ("port", "address"):
            if f"{far}_{detail}" in back:
                link.setdefault(f"{near}_{detail}", back[f"{far}_{detail}"])
    for key in ("srlgs", "cable"):
        if groups_of(back, key):
            link[key] = [*groups_of(link, key), *groups_of(back, key)]
    link |= {key: True for key in ("drained", "length_assumed") if back.get(key)}
    return differs


def _unreadable(key: str, figures: list[object]) -> object:
    """The figure that the reader will refuse, and must therefore see. None if all are good."""
    for figure in figures:
        with suppress(InputError):
            LINK[key].kind.read(figure)
            continue
        return figure
    return None
