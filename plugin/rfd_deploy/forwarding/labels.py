"""MPLS label allocation: each arc of each sub-flow gets the label that it arrives with.

A sub-flow that has not changed keeps its labels. One that has gets new ones throughout, so that the
old and the new can be on the devices together while traffic moves. New labels are spread over the
node's range by a hash of the sub-flow: they do not depend on the order of the services, and a stale
or mistyped label is unlikely to be somebody else's.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.inventory.model import Inventory, LabelRange
from rfd_deploy.routing.model import Arc, Routing, Section, SubFlow, SubFlowId


class FlowKey(NamedTuple):
    service: str
    direction: Direction
    part: SubFlowId


Labels = Mapping[FlowKey, tuple[int, ...]]
"""One label for each of a sub-flow's `arcs`, as `flows` gives them."""


def flows(routing: Routing) -> Iterator[tuple[FlowKey, SubFlow]]:
    """Every sub-flow in each direction that it is sent, from its sender to its receiver."""
    for name, outcome in routing.carried.items():
        for part, subflow in outcome.route.sent():
            yield FlowKey(name, Direction.FORWARD, part), subflow
            if outcome.service.bidirectional:
                yield FlowKey(name, Direction.REVERSE, part), _mirrored(subflow)


@lru_cache(1 << 14)
def _opposite(arc: Arc) -> Arc:
    return Arc(arc.link, arc.head, arc.tail)


def _mirrored(subflow: SubFlow) -> SubFlow:
    def back(branch: tuple[Arc, ...]) -> tuple[Arc, ...]:
        return tuple(map(_opposite, reversed(branch)))

    def turned(section: Section) -> Section:
        first, last = back(section.branches[0]), back(section.branches[-1])
        return Section((first, last) if section.is_island else (first,))

    return SubFlow(tuple(map(turned, reversed(subflow.sections))))


def allocate_labels(
    inventory: Inventory, routing: Routing, old_routing: Routing, old_labels: Labels
) -> Labels:
    wanted = dict(flows(routing))
    _check_label_ranges(inventory, wanted)
    pools = {name: _Pool(node.labels) for name, node in inventory.nodes.items()}

    labels: dict[FlowKey, tuple[int, ...]] = {}
    leaving: set[tuple[str, int]] = set()
    for key, subflow in flows(old_routing):
        held = set(zip((arc.head for arc in subflow.arcs), old_labels[key], strict=True))
        # A merge of two plans in version control can give one label two users.
        if wanted.get(key) == subflow and all(pools[node].is_free(label) for node, label in held):
            labels[key] = old_labels[key]
            for node, label in held:
                pools[node].hold(label)
        else:
            leaving |= held
    for node, label in sorted(leaving):
        if node in pools and pools[node].is_free(label):
            pools[node].hold(label, leaving=True)

    for key in sorted(wanted.keys() - labels.keys()):
        labels[key] = _fresh(key, wanted[key], pools)
    return {key: labels[key] for key in wanted}


def _fresh(key: FlowKey, subflow: SubFlow, pools: Mapping[str, "_Pool"]) -> tuple[int, ...]:
    seed = "\0".join([*key, *(arc.link for arc in subflow.arcs)])
    digest = hashlib.sha256(seed.encode()).digest()

    def take(node: str) -> int:
        return pools[node].take(int.from_bytes(hashlib.sha256(digest + node.encode()).digest()))

    labels = []
    for section in subflow.sections:
        at_end = take(section.end)
        for branch in section.branches:
            labels += [*(take(arc.head) for arc in branch[:-1]), at_end]
    return tuple(labels)


def _check_label_ranges(inventory: Inventory, wanted: Mapping[FlowKey, SubFlow]) -> None:
    needed = Counter(arc.head for subflow in wanted.values() for arc in subflow.arcs)
    needed.subtract(s.end for subflow in wanted.values() for s in subflow.sections if s.is_island)
    problems = [
        Problem(
            f"node '{name}' needs {needed[name]:,} labels, "
            f"and its range {node.labels} has {len(node.labels):,}",
            "widen its `labels`",
        )
        for name, node in inventory.nodes.items()
        if needed[name] > len(node.labels)
    ]
    if problems:
        raise InputError(problems)


class _Pool:
    """One node's labels. Those that this change frees are given out only when no other is left."""

    def __init__(self, labels: LabelRange):
        self.range = labels
        self._try_next: dict[int, int] = {}  # for each taken label, where to look instead
        self._leaving: list[int] = []

    def is_free(self, label: int) -> bool:
        return label in self.range and label not in self._try_next

    def hold(self, label: int, *, leaving: bool = False) -> None:
        self._try_next[label] = label + 1 if label < self.range.last else self.range.first
        if leaving:
            self._leaving.append(label)

    def take(self, wish: int) -> int:
        if len(self._try_next) == len(self.range):
            return self._leaving.pop()
        label, passed = self.range.first + wish % len(self.range), []
        while label in self._try_next:
            passed.append(label)
            label = self._try_next[label]
        self._try_next.update(dict.fromkeys(passed, label))
        self.hold(label)
        return label
