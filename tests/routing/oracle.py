"""Checks by brute force, which share no code with the routing that they judge."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import networkx as nx

from rfd_deploy.inventory.model import Protect
from rfd_deploy.routing.model import Arc


def failures(inventory, service):
    """The links that go down together, for each thing that the service must survive."""
    cuts = [{name} for name in inventory.links] + [set(g) for g in inventory.srlgs.values()]
    if service.protect is Protect.NODE:
        for node in inventory.nodes.keys() - {service.source, service.target}:
            cuts.append({k.name for k in inventory.links.values() if node in (k.a, k.b)})
    return cuts


def open_arcs(inventory, service):
    for link in inventory.links.values():
        if link.drained or inventory.nodes[link.a].drained or inventory.nodes[link.b].drained:
            continue
        if not {link.name, link.a, link.b, *link.srlgs}.isdisjoint(service.avoid):
            continue
        if not (link.directed and service.bidirectional):
            yield Arc(link.name, link.a, link.b)
        if not link.directed:
            yield Arc(link.name, link.b, link.a)


def island_allowed(inventory, service, start, end):
    ways = [(start, end), (end, start)] if service.bidirectional else [(start, end)]
    nodes = inventory.nodes
    return all(nodes[a].can_split and nodes[b].can_merge(service.merger) for a, b in ways)


def arcs_of(sections):
    return [arc for section in sections for branch in section for arc in branch]


def survives(sections, down):
    return all(any(down.isdisjoint(a.link for a in b) for b in section) for section in sections)


def sections_of(route):
    return [[section.branches for section in flow.sections] for flow in route.subflows]


def arrival(inventory, sections, down):
    """Milliseconds by the fastest branch of each section that is up."""
    total = 0
    for section in sections:
        up = [branch for branch in section if down.isdisjoint(arc.link for arc in branch)]
        if not up:
            return math.inf
        total += min(sum(inventory.links[arc.link].delay for arc in branch) for branch in up)
    return total


def route_delay(inventory, service, subflows):
    return max(
        sorted(arrival(inventory, sections, down) for sections in subflows)[1]
        for down in failures(inventory, service)
    )


def half_bits(service):
    """Of one sub-flow on the wire."""
    if service.frame_size is None:
        return service.bandwidth
    frames = [64] * 7 + [594] * 4 + [1518] if service.frame_size == "imix" else [service.frame_size]
    wire = sum(max(60, 24 + math.ceil((n - 4) / 2)) + 24 for n in frames)
    return math.ceil(Fraction(2 * service.bandwidth * wire, sum(n + 20 for n in frames)))


def acyclic(arcs):
    return nx.is_directed_acyclic_graph(nx.DiGraph([(arc.tail, arc.head) for arc in arcs]))


def load(service, arcs):
    """Half bits a second on each (link, tail)."""
    taken = Counter()
    for arc in arcs:
        for node in (arc.tail, arc.head) if service.bidirectional else (arc.tail,):
            taken[arc.link, node] += half_bits(service)
    return taken


def fits(inventory, taken):
    return all(used <= 2 * inventory.links[link].capacity for (link, _), used in taken.items())


def check_route(inventory, service, route):
    allowed = set(open_arcs(inventory, service))
    subflows = sections_of(route)
    for sections in subflows:
        arcs = arcs_of(sections)
        assert set(arcs) <= allowed
        assert len({arc.link for arc in arcs}) == len(arcs)
        assert acyclic(arcs)
        assert all(len(a) + len(b) > 2 for a, b in itertools.pairwise(sections))
        node = service.source
        for section in sections:
            end = section[0][-1].head
            for branch in section:
                assert [arc.tail for arc in branch] + [end] == [node] + [a.head for a in branch]
            assert len(section) == 1 or island_allowed(inventory, service, node, end)
            node = end
        assert node == service.target
    for down in failures(inventory, service):
        assert sum(survives(sections, down) for sections in subflows) >= 2, down
    if service.max_delay_ms is not None:
        assert route_delay(inventory, service, subflows) <= service.max_delay_ms


def check_routing(inventory, routing):
    assert list(routing.outcomes) == list(inventory.services)
    assert sorted(routing.order) == sorted(routing.protected)
    taken = Counter()
    for name, outcome in routing.protected.items():
        assert outcome.service == inventory.services[name]
        check_route(inventory, outcome.service, outcome.route)
        assert outcome.cost == sum(inventory.links[arc.link].metric for arc in outcome.route.arcs)
        assert outcome.bound <= outcome.cost
        assert outcome.optimal == (outcome.bound == outcome.cost)
        taken += load(outcome.service, outcome.route.arcs)
    assert fits(inventory, taken)


class BruteForce:
    """Every path and every sub-flow of one service in a tiny network."""

    def __init__(self, inventory, service):
        self.inventory, self.service = inventory, service
        self.arcs = list(open_arcs(inventory, service))
        self.failures = failures(inventory, service)

    def paths(self, node, seen):
        for arc in self.arcs:
            if arc.tail == node and arc.head not in seen:
                yield (arc,)
                yield from ((arc, *rest) for rest in self.paths(arc.head, seen | {arc.head}))

    def subflows(self, node, seen):
        if node == self.service.target:
            yield []
            return
        paths = list(self.paths(node, seen))
        sections = [(path,) for path in paths if len(path) == 1] + [
            (a, b)
            for a, b in itertools.combinations(paths, 2)
            if a[-1].head == b[-1].head
            and len({arc.link for arc in a + b}) == len(a + b)
            and island_allowed(self.inventory, self.service, node, a[-1].head)
            and acyclic(a + b)
        ]
        for section in sections:
            reached = seen | {arc.head for arc in arcs_of([section])}
            yield from ([section, *rest] for rest in self.subflows(section[0][-1].head, reached))

    def loses(self, sections, down):
        bound = self.service.max_delay_ms
        if bound is None:
            return not survives(sections, down)
        return arrival(self.inventory, sections, down) > bound

    def loads(self):
        """What each valid route takes, without those that take all of another's and more."""
        source = self.service.source
        options = [
            (
                sum(1 << n for n, down in enumerate(self.failures) if self.loses(sections, down)),
                load(self.service, arcs_of(sections)),
            )
            for sections in self.subflows(source, {source})
        ]
        partial = {(0, frozenset())}
        for _ in range(3):
            partial = {
                (lost | fatal, frozenset(both.items()))
                for lost, taken in partial
                for fatal, more in options
                if not lost & fatal and fits(self.inventory, both := Counter(dict(taken)) + more)
            }
        least = []
        for taken in sorted((Counter(dict(t)) for _, t in partial), key=Counter.total):
            if not any(other <= taken for other in least):
                least.append(taken)
        return least

    def cheapest(self, subflows, count, times=1):
        """The least cost of `count` of them that fit, and of which no failure takes two."""
        options = sorted(
            (
                times * sum(self.inventory.links[arc.link].metric for arc in arcs_of(sections)),
                sum(1 << n for n, down in enumerate(self.failures) if self.loses(sections, down)),
                arcs_of(sections) * times,
            )
            for sections in subflows
        )
        best = float("inf")

        def extend(first, left, cost, lost, arcs):
            nonlocal best
            if not fits(self.inventory, load(self.service, arcs)):
                return
            if not left:
                best = cost
                return
            for position, (more, fatal, its) in enumerate(options[first:], first):
                if cost + left * more < best and not lost & fatal:
                    extend(position, left - 1, cost + more, lost | fatal, arcs + its)

        extend(0, count, 0, 0, [])
        return None if best == float("inf") else best

    def optimum(self):
        return self.cheapest(self.subflows(self.service.source, {self.service.source}), 3)

    def alternatives(self):
        source, target = self.service.source, self.service.target
        paths = [[(path,)] for path in self.paths(source, {source}) if path[-1].head == target]
        can_copy = island_allowed(self.inventory, self.service, source, target)
        return self.cheapest(paths, 2, times=2) if can_copy else None, self.cheapest(paths, 3)


def best_placement(inventory):
    """The most bandwidth of each priority in turn, and the most in total, over all placements."""
    services = list(inventory.services.values())
    loads = {service: BruteForce(inventory, service).loads() for service in services}

    def possible(chosen, taken):
        return fits(inventory, taken) and (
            not chosen or any(possible(chosen[1:], taken + more) for more in loads[chosen[0]])
        )

    priorities = sorted({service.priority for service in services}, reverse=True)
    scores = [
        [sum(s.bandwidth for s in chosen if s.priority == priority) for priority in priorities]
        for size in range(len(services) + 1)
        for chosen in itertools.combinations(services, size)
        if possible(chosen, Counter())
    ]
    return max(scores), max(map(sum, scores))
