"""Bandwidth reservations: each service is routed in the capacity that earlier ones left."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.assembly import scheme_of
from rfd_deploy.routing.diagnosis.blocking import explain_blocked
from rfd_deploy.routing.model import Alternatives, Arc, Blocked, Carried, Degraded, Protected, Route
from rfd_deploy.routing.request import RequestKey, RouteRequest
from rfd_deploy.routing.result import SearchResult
from rfd_deploy.routing.search.cheapest import RouteSearch
from rfd_deploy.routing.search.rerouting import reroute
from rfd_deploy.routing.topology import FreeCapacity, Topology

CachedResult = tuple[SearchResult, Alternatives | None]


def by_priority(services: Iterable[Service]) -> list[Service]:
    return sorted(services, key=lambda service: -service.priority)


class RouteFinder:
    """The network of each node, and the results found so far."""

    def __init__(self, topologies: Mapping[str, Topology], time_limit: float, *, compare: bool):
        self.topologies = topologies
        self.time_limit = time_limit
        self.compare = compare
        self.cache: dict[RequestKey, CachedResult] = {}

    def result_for(self, request: RouteRequest) -> CachedResult:
        key = request.key
        if key not in self.cache:
            self.cache[key] = self.search(request)
        return self.cache[key]

    def search(self, request: RouteRequest) -> CachedResult:
        search = RouteSearch(request, self.time_limit)
        found = search.proven()
        return found, search.alternatives() if self.compare and found.route else None

    def started(self, service: Service) -> None:
        """Called as each service takes its turn."""


class Reservations:
    def __init__(self, finder: RouteFinder):
        self.finder = finder
        self.protected: dict[str, Protected] = {}
        """In the order of booking."""
        self.degraded: dict[str, Degraded] = {}
        self._inconclusive: set[str] = set()
        self._free: dict[Topology, FreeCapacity] = {}

    @property
    def carried(self) -> dict[str, Carried]:
        return {**self.protected, **self.degraded}

    def copy(self) -> "Reservations":
        twin = Reservations(self.finder)
        twin.protected, twin.degraded = dict(self.protected), dict(self.degraded)
        twin._inconclusive = set(self._inconclusive)
        twin._free = {topology: list(free) for topology, free in self._free.items()}
        return twin

    def rebooked(self, first: Iterable[str] = ()) -> "Reservations":
        """The same routes, each with the bound that holds after the services booked before it."""
        again = Reservations(self.finder)
        again._inconclusive = set(self._inconclusive)
        for name in dict.fromkeys([*first, *self.protected]):
            again.keep(self.protected[name].service, self.protected[name])
        for outcome in self.degraded.values():
            again.book(outcome)
        return again

    def capacity_for(self, service: Service) -> tuple[Topology, FreeCapacity]:
        topology = self.finder.topologies[service.source]
        return topology, self.free_in(topology)

    def free_in(self, topology: Topology) -> FreeCapacity:
        if topology not in self._free:
            self._free[topology] = topology.empty()
        return self._free[topology]

    def request(self, service: Service) -> RouteRequest:
        return RouteRequest.within(*self.capacity_for(service), service)

    def book(self, outcome: Carried) -> None:
        topology, free = self.capacity_for(outcome.service)
        topology.book(free, outcome.service, outcome.route.arcs)
        if isinstance(outcome, Degraded):
            self.degraded[outcome.service.name] = outcome
        else:
            self.protected[outcome.service.name] = outcome

    def release(self, service: Service) -> Protected:
        outcome = self.protected.pop(service.name)
        self._unbook(outcome)
        return outcome

    def release_degraded(self, service: Service) -> Degraded:
        outcome = self.degraded.pop(service.name)
        self._unbook(outcome)
        return outcome

    def _unbook(self, outcome: Carried) -> None:
        topology, _ = self.capacity_for(service := outcome.service)
        self.release_held(service, topology.demand(service, outcome.route.arcs))

    def hold(self, service: Service, arcs: Iterable[Arc]) -> dict[int, int]:
        """Set aside what the service would take on these arcs, as far as it is free."""
        topology, free = self.capacity_for(service)
        held = {arc: min(taken, free[arc]) for arc, taken in topology.demand(service, arcs).items()}
        for arc, taken in held.items():
            free[arc] -= taken
        return held

    def release_held(self, service: Service, held: Mapping[int, int]) -> None:
        _, free = self.capacity_for(service)
        for arc, taken in held.items():
            free[arc] += taken

    def admit(self, service: Service, old: Protected | None = None) -> None:
        """Book the cheapest route, or the one most like `old`'s, if there is any."""
        self.finder.started(service)
        topology, free = self.capacity_for(service)
        request = self.request(service)
        found, compared = self.finder.result_for(request)
        route, cost = found.route, found.cost
        if route is None:
            if not found.conclusive:
                self._inconclusive.add(service.name)
            return
        if old:
            search = RouteSearch(request, self.finder.time_limit)
            route = reroute(search, route, old, free)
            cost = topology.cost(route)
        self.book(_protected(service, route, cost, found.bound, compared))

    def keep(self, service: Service, old: Protected, old_key: RequestKey | None = None) -> None:
        """Book a valid route again. Its proofs hold if its request key is unchanged."""
        self.finder.started(service)
        request, compare = self.request(service), self.finder.compare
        # A search that ran out of time is not repeated: it might end elsewhere each time.
        complete = old.alternatives or not compare or (request.needs_checking and not old.optimal)
        if complete and old_key == request.key:
            compared = old.alternatives if compare else None
            self.book(replace(old, service=service, alternatives=compared))
        else:
            self.assign(service, old.route)

    def assign(self, service: Service, route: Route) -> None:
        """Book a valid route that fits, and work out how it compares with the cheapest."""
        request = self.request(service)
        found, compared = self.finder.result_for(request)
        self.book(_protected(service, route, request.topology.cost(route), found.bound, compared))

    def blocked(self, service: Service) -> Blocked:
        """To be asked once all are booked: a remedy has to work in what is left then."""
        stopped, time_limit = service.name in self._inconclusive, self.finder.time_limit
        return explain_blocked(
            *self.capacity_for(service), service, stopped=stopped, time_limit=time_limit
        )


def _protected(
    service: Service, route: Route, cost: int, bound: int, compared: Alternatives | None
) -> Protected:
    return Protected(
        service, route, cost, bound >= cost, min(bound, cost), scheme_of(route), compared
    )
