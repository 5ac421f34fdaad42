"""Changes to the network that would let a blocked service in. Each is tried first."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from rfd_deploy.inventory.model import Function, Link, Node
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.cheapest import Search
from rfd_deploy.routing.cuts import CutTest, failed_test
from rfd_deploy.routing.network import Free, Network, Task
from rfd_deploy.text import count, listing

_MOST_ROUNDS = 8


def remedies(task: Task, free: Free, test: CutTest | None, time_limit: float) -> tuple[str, ...]:
    """One sentence whose steps together mend it, or none. `test` is the one that `task` fails."""
    for works in _proposals(task, free, test, time_limit):
        if works.steps and works.mend(time_limit):
            text = "; ".join(works.steps)
            return (f"{text[0].upper()}{text[1:]}.",)
    return ()


class _Works:
    """Changes to a network, whose bookings stay as they are."""

    def __init__(self, task: Task, free: Free):
        self._first, self._first_free = task, free
        self._nodes: dict[str, Node] = {}
        self._links: dict[str, Link] = {}
        self._upgraded: dict[str, int] = {}
        self._added: Counter[tuple[str, str]] = Counter()
        self._other_steps: list[str] = []
        self.task, self.free = task, free
        self.cuts_pass = False

    @property
    def steps(self) -> list[str]:
        upgrades = [f"{name} to {format_rate(rate)}" for name, rate in self._upgraded.items()]
        upgrade = [f"upgrade {listing(upgrades, len(upgrades))}"] if upgrades else []
        kind = f"{format_rate(self.task.service.bandwidth)} link"
        apart = ", in no shared-risk group" if self.task.network.groups else ""
        add = [
            f"add {f'a {kind}' if number == 1 else count(number, kind)} between {a} and {b}{apart}"
            for (a, b), number in self._added.items()
        ]
        return self._other_steps + add + upgrade

    def apply(self) -> None:
        old, service = self._first.network, self._first.service
        network = Network(
            ({node.name: node for node in old.nodes} | self._nodes).values(),
            ({link.name: link for link in old.links} | self._links).values(),
        )
        self.free = network.empty()
        for arc, capacity, left in zip(old.arcs, old.empty(), self._first_free, strict=True):
            self.free[network.number[arc]] -= capacity - left
        self.task = Task(network, service, network.room(self.free, service))

    def mend(self, time_limit: float) -> bool:
        if self.cuts_pass and not self.task.constrained:
            return True
        self.apply()
        return Search(self.task, time_limit).any_route() is not None

    def shortfall(self, arc: int, room: int) -> int:
        """The bits a second that a link lacks for `room` arcs."""
        service, free = self.task.service, self.free
        left = min(free[arc], free[arc ^ 1]) if service.bidirectional else free[arc]
        return max(0, -((left - room * service.bandwidth) // 2))

    def upgrade(self, arc: int, room: int) -> None:
        if more := self.shortfall(arc, room):
            link = self.task.network.links[arc >> 1]
            self._upgraded[link.name] = link.capacity + more
            self._links[link.name] = replace(link, capacity=link.capacity + more)

    def undrain(self, *items: Node | Link) -> bool:
        drained = [item for item in items if item.drained]
        for item in drained:
            if isinstance(item, Node):
                self._nodes[item.name] = replace(item, drained=False)
            else:
                self._links[item.name] = replace(item, drained=False)
            self._other_steps.append(f"return {type(item).__name__.lower()} {item.name} to service")
        return bool(drained)

    def add_links(self, a: str, b: str, number: int = 1) -> None:
        rate = self.task.service.bandwidth
        for _ in range(number):
            name = f"\0{len(self._links)}"  # no real name holds a control character
            self._links[name] = Link(name, a, b, rate, name, name)
        self._added[a, b] += number

    def equip(self, nodes: list[Node]) -> None:
        for node in nodes:
            self._nodes[node.name] = _equipped(node, self.task)
        if nodes:
            names = listing((node.name for node in nodes), len(nodes))
            self._other_steps.append(f"let {names} split and merge")


def _equipped(node: Node, task: Task) -> Node:
    return replace(
        node,
        functions=node.functions | {Function.SPLIT, Function.MERGE},
        merger_modes=node.merger_modes | {task.service.merger},
    )


def _proposals(task: Task, free: Free, test: CutTest | None, time_limit: float) -> Iterator[_Works]:
    """The least disruptive first. The last resort is new links from end to end."""
    ends = [task.network.nodes[end] for end in task.ends]
    works = _Works(task, free)
    if works.undrain(*ends):
        works.apply()
        test = failed_test(works.task)
    if _open_cuts(works, test):
        yield works
        if task.sites.limited:
            works.equip(_nodes_wanted(works, time_limit))
            yield works
    for number in (1, 2, 3):
        works = _Works(task, free)
        works.undrain(*ends)
        works.add_links(task.service.source, task.service.target, number)
        yield works


def _open_cuts(works: _Works, test: CutTest | None) -> bool:
    """Make every cut large enough."""
    for _ in range(_MOST_ROUNDS):
        if test is None:
            break
        narrow = _upgrade(works, test)
        if narrow is None and not works.task.network.groups:
            break
        if narrow is not None:
            _add_way(works, test, narrow)
        works.apply()
        test = failed_test(works.task)
    else:
        return False
    works.cuts_pass = True
    return True


def _upgrade(works: _Works, test: CutTest) -> list[int] | None:
    """Upgrade links until the test passes, or else give a cut with too few links for that."""
    task = test.task
    closed = task.network.closed(task.service.bidirectional)
    room = bytearray(task.room)
    widened: dict[int, None] = {}

    def effort(arc: int, wanted: int) -> tuple[int, int]:
        """New upgrades, and their size."""
        if room[arc] >= wanted:
            return 0, 0
        return arc not in widened, works.shortfall(arc, wanted)

    while not test.passes():
        cut = test.cut()
        arcs = [arc for arc in cut if arc not in closed and arc >> 1 not in test.failed]
        options = []
        # The full rate on two links or half of it on three; one fewer where a group has failed.
        for number, wanted in ((2 - bool(test.group), 2), (3 - bool(test.group), 1)):
            if len(arcs) >= number:
                chosen = sorted((*effort(arc, wanted), arc) for arc in arcs)[:number]
                links, rates, picked = zip(*chosen, strict=True)
                options.append((sum(links), sum(rates), wanted, picked))
        if not options:
            return cut
        *_, wanted, picked = min(options)
        for arc in picked:
            if room[arc] < wanted:
                room[arc], widened[arc] = wanted, None
                test.widen(arc, wanted)
    for arc in sorted(widened, key=test.room_used):
        works.upgrade(arc, test.room_used(arc))
    return None


def _add_way(works: _Works, test: CutTest, cut: list[int]) -> None:
    """Across a cut with too few links: one that is drained, or a new one beside what is there."""
    task = test.task
    network, service = task.network, task.service
    arcs = task.on_links(cut)
    for arc in arcs:
        link = network.links[arc >> 1]
        if (
            not (link.directed and (arc & 1 or service.bidirectional))
            and arc >> 1 not in test.failed
        ):
            ends = (network.nodes[end] for end in (network.tail[arc], network.head[arc]))
            if works.undrain(link, *ends):
                return
    closed = network.closed(service.bidirectional)
    beside = next((network.arcs[arc] for arc in arcs if arc not in closed), None)
    if beside:
        works.add_links(beside.tail, beside.head)
    else:
        works.add_links(service.source, service.target)


def _nodes_wanted(works: _Works, time_limit: float) -> list[Node]:
    """The limited nodes where islands would start or end if every node could split and merge."""
    works.apply()
    task = works.task
    nodes, vertex = task.network.nodes, task.network.vertex
    able = Network((_equipped(node, task) for node in nodes), task.network.links)
    route = Search(
        Task(able, task.service, able.room(works.free, task.service)), time_limit
    ).any_route()
    islands = [s for flow in route.subflows for s in flow.sections if s.is_island] if route else []
    wanted = {vertex[s.start] for s in islands if not task.sites.splits[vertex[s.start]]}
    wanted |= {vertex[s.end] for s in islands if not task.sites.merges[vertex[s.end]]}
    return [nodes[number] for number in sorted(wanted)]
