"""Finding a change to the network that would admit a blocked service, and testing it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from rfd_deploy.inventory.failures import describe_link
from rfd_deploy.inventory.model import Function, Link, Node
from rfd_deploy.inventory.units import format_delay, format_rate, round_up_rate
from rfd_deploy.routing.cuts import CutTest, failed_test
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.search.disjoint_paths import DIVERSITY_PATHS, ONE_PLUS_ONE_PATHS
from rfd_deploy.routing.topology import FreeCapacity, Topology, is_backward, link_of, opposite
from rfd_deploy.text import count, listing

_MOST_ROUNDS = 8


def find_remedies(
    request: RouteRequest, free: FreeCapacity, test: CutTest | None, time_limit: float
) -> tuple[str, ...]:
    """One sentence whose steps together admit it, or none. `request` fails `test`."""
    for changes in _proposals(request, free, test, time_limit):
        if changes.steps and changes.unblocks(time_limit):
            text = "; ".join(changes.steps)
            return (f"{text[0].upper()}{text[1:]}.",)
    return ()


class _NetworkChanges:
    """Changes to a network, whose bookings stay as they are."""

    def __init__(self, request: RouteRequest, free: FreeCapacity):
        self._first, self._first_free = request, free
        self._nodes: dict[str, Node] = {}
        self._links: dict[str, Link] = {}
        self._upgraded: dict[str, int] = {}
        self._added: Counter[tuple[str, str]] = Counter()
        self._other_steps: list[str] = []
        self.request, self.free = request, free
        self.cuts_pass = False

    @property
    def steps(self) -> list[str]:
        upgrades = [
            f"{describe_link(self._links[name])} to {format_rate(rate)}"
            for name, rate in self._upgraded.items()
        ]
        upgrade = [f"upgrade {listing(upgrades, len(upgrades))}"] if upgrades else []
        kind = f"{format_rate(self._new_link_rate)} link"
        apart = ", in no shared-risk group" if self.request.topology.groups else ""
        add = [
            f"add {f'a {kind}' if number == 1 else count(number, kind)} between {a} and {b}{apart}"
            + ("" if (ms := self._delay(a, b)) is None else f", with at most {format_delay(ms)}")
            for (a, b), number in self._added.items()
        ]
        return self._other_steps + add + upgrade

    def apply(self) -> None:
        old, service = self._first.topology, self._first.service
        topology = Topology(
            ({node.name: node for node in old.nodes} | self._nodes).values(),
            ({link.name: link for link in old.links} | self._links).values(),
        )
        self.free = topology.empty()
        for arc, capacity, left in zip(old.arcs, old.empty(), self._first_free, strict=True):
            self.free[topology.number[arc]] -= capacity - left
        self.request = RouteRequest(topology, service, topology.slots(self.free, service))

    def unblocks(self, time_limit: float) -> bool:
        if self.cuts_pass and not self.request.constrained:
            return True
        self.apply()
        return RouteSearch(self.request, time_limit).any_route() is not None

    def shortfall(self, arc: int, slots: int) -> int:
        """The bits a second that a link lacks for `slots` arcs."""
        service, free = self.request.service, self.free
        left = min(free[arc], free[opposite(arc)]) if service.bidirectional else free[arc]
        return max(0, -((left - slots * booked_rate(service)) // 2))

    def upgrade(self, arc: int, slots: int) -> None:
        if more := self.shortfall(arc, slots):
            link = self.request.topology.links[link_of(arc)]
            capacity = self._upgraded[link.name] = self._tidy(link.capacity + more)
            self._links[link.name] = replace(link, capacity=capacity)

    def _tidy(self, rate: int) -> int:
        return round_up_rate(rate) if self._first.service.frame_size else rate

    @property
    def _new_link_rate(self) -> int:
        """Two sub-flows take as many whole bits as one takes half bits."""
        return self._tidy(booked_rate(self._first.service))

    def undrain(self, *items: Node | Link) -> bool:
        drained = [item for item in items if item.drained]
        for item in drained:
            if isinstance(item, Node):
                self._nodes[item.name] = replace(item, drained=False)
                what = f"node {item.name}"
            else:
                self._links[item.name] = replace(item, drained=False)
                what = f"link {describe_link(item)}"
            self._other_steps.append(f"return {what} to service")
        return bool(drained)

    def add_links(self, a: str, b: str, number: int = 1) -> None:
        rate = self._new_link_rate
        for _ in range(number):
            name = f"\0{len(self._links)}"  # no real name holds a control character
            self._links[name] = Link(name, a, b, rate, name, name, delay_ms=self._delay(a, b))
        self._added[a, b] += number

    def _delay(self, a: str, b: str) -> Decimal | None:
        """For a bounded service's new link: that of a link beside it, or else the bound."""
        bound = self._first.service.max_delay_ms
        if bound is None:
            return None
        beside = (k.known_delay for k in self._first.topology.links if {k.a, k.b} == {a, b})
        return min([bound, *(delay for delay in beside if delay is not None)])

    def equip(self, nodes: list[Node]) -> None:
        for node in nodes:
            self._nodes[node.name] = _equipped(node, self.request)
        if nodes:
            names = listing((node.name for node in nodes), len(nodes))
            self._other_steps.append(f"let {names} split and merge")


def _equipped(node: Node, request: RouteRequest) -> Node:
    return replace(
        node,
        functions=node.functions | {Function.SPLIT, Function.MERGE},
        merger_modes=node.merger_modes | {request.service.merger},
    )


def _proposals(
    request: RouteRequest, free: FreeCapacity, test: CutTest | None, time_limit: float
) -> Iterator[_NetworkChanges]:
    """The least disruptive first. The last resort is new links from end to end."""
    ends = [request.topology.nodes[end] for end in request.ends]
    changes = _NetworkChanges(request, free)
    if changes.undrain(*ends):
        changes.apply()
        test = failed_test(changes.request)
    if _open_cuts(changes, test):
        yield changes
        if request.sites.limited:
            changes.equip(_nodes_wanted(changes, time_limit))
            yield changes
    if request.delay_limit is not None:  # The least upgrade of a cut may be on a slow link.
        yield _upgrades_for_a_route(request, free, time_limit)
    for number in range(1, DIVERSITY_PATHS + 1):
        changes = _NetworkChanges(request, free)
        changes.undrain(*ends)
        changes.add_links(request.service.source, request.service.target, number)
        yield changes


def _upgrades_for_a_route(
    request: RouteRequest, free: FreeCapacity, time_limit: float
) -> _NetworkChanges:
    """What a route lacks that the service could take if capacity were unlimited."""
    topology, service, changes = request.topology, request.service, _NetworkChanges(request, free)
    ample = RouteRequest(topology, service, topology.ample_slots(service))
    if route := RouteSearch(ample, time_limit).any_route():
        for arc, slots in Counter(sorted(topology.numbers(route))).items():
            changes.upgrade(arc, slots)
    return changes


def _open_cuts(changes: _NetworkChanges, test: CutTest | None) -> bool:
    """Make every cut large enough."""
    for _ in range(_MOST_ROUNDS):
        if test is None:
            break
        narrow = _upgrade(changes, test)
        if narrow is None and not changes.request.topology.groups:
            break
        if narrow is not None:
            _add_way(changes, test, narrow)
        changes.apply()
        test = failed_test(changes.request)
    else:
        return False
    changes.cuts_pass = True
    return True


def _upgrade(changes: _NetworkChanges, test: CutTest) -> list[int] | None:
    """Upgrade links until the test passes, or else give a cut with too few links for that."""
    request = test.request
    closed = request.topology.closed(request.service)
    slots = bytearray(request.slots)
    widened: dict[int, None] = {}

    def effort(arc: int, wanted: int) -> tuple[int, int]:
        """New upgrades, and their size."""
        if slots[arc] >= wanted:
            return 0, 0
        return arc not in widened, changes.shortfall(arc, wanted)

    while not test.passes():
        cut = test.cut()
        arcs = [arc for arc in cut if arc not in closed and link_of(arc) not in test.failed]
        options = []
        # The full rate on two links or half of it on three; one fewer where a group has failed.
        for paths, wanted in ((ONE_PLUS_ONE_PATHS, 2), (DIVERSITY_PATHS, 1)):
            number = paths - bool(test.group)
            if len(arcs) >= number:
                chosen = sorted((*effort(arc, wanted), arc) for arc in arcs)[:number]
                links, rates, picked = zip(*chosen, strict=True)
                options.append((sum(links), sum(rates), wanted, picked))
        if not options:
            return cut
        *_, wanted, picked = min(options)
        for arc in picked:
            if slots[arc] < wanted:
                slots[arc], widened[arc] = wanted, None
                test.widen(arc, wanted)
    for arc in sorted(widened, key=test.slots_used):
        changes.upgrade(arc, test.slots_used(arc))
    return None


def _add_way(changes: _NetworkChanges, test: CutTest, cut: list[int]) -> None:
    """Across a cut with too few links: one that is drained, or a new one beside what is there."""
    request = test.request
    topology, service = request.topology, request.service
    arcs = request.on_links(cut)
    for arc in arcs:
        link = topology.links[link_of(arc)]
        if (
            not (link.directed and (is_backward(arc) or service.bidirectional))
            and link_of(arc) not in test.failed
            and link.name not in topology.inventory.avoided_links(service)
        ):
            ends = (topology.nodes[end] for end in (topology.tail[arc], topology.head[arc]))
            if changes.undrain(link, *ends):
                return
    closed = topology.closed(service)
    beside = next((topology.arcs[arc] for arc in arcs if arc not in closed), None)
    if beside:
        changes.add_links(beside.tail, beside.head)
    else:
        changes.add_links(service.source, service.target)


def _nodes_wanted(changes: _NetworkChanges, time_limit: float) -> list[Node]:
    """The limited nodes where islands would start or end if every node could split and merge."""
    changes.apply()
    request = changes.request
    nodes, vertex = request.topology.nodes, request.topology.vertex
    able = Topology((_equipped(node, request) for node in nodes), request.topology.links)
    route = RouteSearch(
        RouteRequest(able, request.service, able.slots(changes.free, request.service)), time_limit
    ).any_route()
    islands = [s for flow in route.subflows for s in flow.sections if s.is_island] if route else []
    wanted = {vertex[s.start] for s in islands if not request.sites.splits[vertex[s.start]]}
    wanted |= {vertex[s.end] for s in islands if not request.sites.merges[vertex[s.end]]}
    return [nodes[number] for number in sorted(wanted)]
