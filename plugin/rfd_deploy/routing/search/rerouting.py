"""Rerouting a planned service so that as many of its sub-flows as possible stay unchanged."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations

from rfd_deploy.routing.constraints import route_violation, shared_failures, subflow_violation
from rfd_deploy.routing.graph.flows import INFINITE
from rfd_deploy.routing.ilp.subflows import SubFlowProgram
from rfd_deploy.routing.model import Protected, Route
from rfd_deploy.routing.request import RouteRequest
from rfd_deploy.routing.result import SearchResult
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.topology import FreeCapacity

_FINENESS = 16
"""Costs are multiplied by this, so that 1 off for an old arc does little more than break ties."""


def reroute(search: RouteSearch, cheapest: Route, old: Protected, free: FreeCapacity) -> Route:
    """The cheapest route that keeps most sub-flows, beside the old one if that costs nothing."""
    request = search.request
    route = _keeping(search, cheapest, old.route)
    topology, service = request.topology, request.service
    # While it is switched, the service holds what is left of the old route and all of the new.
    changed = [
        arc
        for before, after in zip(old.route.subflows, route.subflows, strict=True)
        for arc in set(before.arcs).difference(after.arcs)
        if arc in topology.number
    ]
    beside = list(free)
    topology.book(beside, old.service, changed)
    narrower = RouteRequest(topology, service, topology.slots(beside, service))
    if not narrower.fits(topology.numbers(route)):
        second = RouteSearch(narrower, search.deadline.left)
        if other := second.cheapest().route:
            other = _keeping(second, other, old.route)
            same = _likeness(other, old.route)[0] >= _likeness(route, old.route)[0]
            if same and topology.cost(other) <= topology.cost(route):
                return other
    return route


def _keeping(search: RouteSearch, cheapest: Route, old: Route) -> Route:
    request = search.request
    topology, service = request.topology, request.service
    route = max(
        (Route((e1, e2, e3)) for e1, e2, e3 in permutations(cheapest.subflows)),
        key=lambda new: _likeness(new, old),
    )
    sound = [
        n
        for n, subflow in enumerate(old.subflows)
        if not subflow_violation(topology, service, subflow)
    ]
    for number in range(len(sound), 0, -1):
        best = SearchResult()
        for parts in combinations(sound, number):
            kept = tuple(old.subflows[part] for part in parts)
            arcs = [topology.number[arc] for subflow in kept for arc in subflow.arcs]
            if request.fits(arcs) and not shared_failures(topology, service, kept):
                solve = partial(_around, search, old, parts)
                best = search.pruning.search(solve, replace(best, bound=0))
        if best.route:
            gain = _likeness(best.route, old)[0] - _likeness(route, old)[0]
            alike = _likeness(best.route, old) > _likeness(route, old)
            if gain > 0 or (alike and best.cost <= topology.cost(route)):
                route = best.route
            break
    return _with_old_sections(request, route, old)


def _around(
    search: RouteSearch, old: Route, parts: tuple[int, ...], arcs: Sequence[int], _below: int
) -> SearchResult:
    """The cheapest route on `arcs` in which the sub-flows `parts` stay as they were."""
    request, number = search.request, search.request.topology.number
    before = [{number[arc] for arc in sub.arcs if arc in number} for sub in old.subflows]
    program = SubFlowProgram(
        request,
        sorted(set(request.on_links(arcs)).union(*(before[p] for p in parts))),
        interchangeable=False,
    )
    for part, held in enumerate(before):
        if part in parts:
            program.require(program.terms(part, sorted(held), 1, 1), lower=len(held))
            program.require(
                program.terms(part, [a for a in program.arcs if a not in held], 1, 1), upper=0
            )
        for arc in program.arcs:
            for variable, _ in program.terms(part, [arc], 1, 1):
                program.cost[variable] = _FINENESS * program.cost[variable] - (arc in held)
    found = program.best_route(search.deadline)
    return replace(found, bound=found.cost if found.route else 0 if found.stopped else INFINITE)


def _likeness(new: Route, old: Route) -> tuple[int, int]:
    """How many sub-flows, and how many of their arcs, are the same."""
    pairs = [(set(a.arcs), set(b.arcs)) for a, b in zip(new.subflows, old.subflows, strict=True)]
    return sum(a == b for a, b in pairs), sum(len(a & b) for a, b in pairs)


def _with_old_sections(request: RouteRequest, route: Route, old: Route) -> Route:
    """The same arcs can be paired and ordered in many ways. Only the old way keeps its labels."""
    for part, before in enumerate(old.subflows):
        subflows = list(route.subflows)
        if set(subflows[part].arcs) == set(before.arcs):
            subflows[part] = before
            e1, e2, e3 = subflows
            if not route_violation(request.topology, request.service, Route((e1, e2, e3))):
                route = Route((e1, e2, e3))
    return route
