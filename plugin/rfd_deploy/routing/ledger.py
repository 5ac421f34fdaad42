"""Services booked one after another, each in the capacity that those before it left."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from hashlib import sha256

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.blocking import explained
from rfd_deploy.routing.cheapest import Search
from rfd_deploy.routing.corridor import Found
from rfd_deploy.routing.model import Alternatives, Arc, Blocked, Protected, Route
from rfd_deploy.routing.moving import moved_route
from rfd_deploy.routing.network import Free, Network, Task
from rfd_deploy.routing.sections import scheme_of

Question = tuple[tuple[object, ...], bytes]
"""What a service wants, and a digest of its room. The same question has the same answer."""
Answer = tuple[Found, Alternatives | None]


def question(service: Service, room: bytes) -> Question:
    wants = service.source, service.target, service.bidirectional, service.protect, service.merger
    return wants, sha256(room).digest()


def by_priority(services: Iterable[Service]) -> list[Service]:
    return sorted(services, key=lambda service: -service.priority)


class Router:
    """The network of each node, and the answers found so far."""

    def __init__(self, networks: Mapping[str, Network], time_limit: float, *, compare: bool):
        self.networks = networks
        self.time_limit = time_limit
        self.compare = compare
        self.answers: dict[Question, Answer] = {}

    def answer(self, service: Service, room: bytes) -> Answer:
        asked = question(service, room)
        if asked not in self.answers:
            self.answers[asked] = self.search(Task(self.networks[service.source], service, room))
        return self.answers[asked]

    def search(self, task: Task) -> Answer:
        search = Search(task, self.time_limit)
        found = search.proven()
        return found, search.alternatives() if self.compare and found.route else None

    def started(self, service: Service) -> None:
        """Called as each service takes its turn."""


class Ledger:
    def __init__(self, router: Router):
        self.router = router
        self.protected: dict[str, Protected] = {}
        """In the order of booking."""
        self._unsettled: set[str] = set()
        self._free: dict[Network, Free] = {}

    def place(self, service: Service) -> tuple[Network, Free]:
        network = self.router.networks[service.source]
        if network not in self._free:
            self._free[network] = network.empty()
        return network, self._free[network]

    def room(self, service: Service) -> bytes:
        network, free = self.place(service)
        return network.room(free, service)

    def book(self, outcome: Protected) -> None:
        network, free = self.place(outcome.service)
        network.book(free, outcome.service, outcome.route.arcs)
        self.protected[outcome.service.name] = outcome

    def release(self, service: Service) -> Protected:
        outcome = self.protected.pop(service.name)
        self.give_back(service, self.place(service)[0].demand(service, outcome.route.arcs))
        return outcome

    def hold(self, service: Service, arcs: Iterable[Arc]) -> dict[int, int]:
        """Set aside what the service would take on these arcs, as far as it is free."""
        network, free = self.place(service)
        held = {arc: min(taken, free[arc]) for arc, taken in network.demand(service, arcs).items()}
        for arc, taken in held.items():
            free[arc] -= taken
        return held

    def give_back(self, service: Service, held: Mapping[int, int]) -> None:
        _, free = self.place(service)
        for arc, taken in held.items():
            free[arc] += taken

    def admit(self, service: Service, old: Protected | None = None) -> None:
        """Book the cheapest route, or the one most like `old`'s, if there is any."""
        self.router.started(service)
        network, free = self.place(service)
        room = network.room(free, service)
        found, compared = self.router.answer(service, room)
        route, cost = found.route, found.cost
        if route is None:
            if not found.settled:
                self._unsettled.add(service.name)
            return
        if old:
            search = Search(Task(network, service, room), self.router.time_limit)
            route = moved_route(search, route, old, free)
            cost = network.cost(route)
        self.book(_protected(service, route, cost, found.bound, compared))

    def keep(self, service: Service, old: Protected, answered: Question | None = None) -> None:
        """Book a valid route again. Its proofs hold if it `answered` today's question."""
        self.router.started(service)
        network, free = self.place(service)
        room, compare = network.room(free, service), self.router.compare
        # A search that ran out of time is not repeated: it might end elsewhere each time.
        complete = old.alternatives or not compare or (network.groups and not old.optimal)
        if complete and answered == question(service, room):
            compared = old.alternatives if compare else None
            self.book(replace(old, service=service, alternatives=compared))
        else:
            found, compared = self.router.answer(service, room)
            cost = network.cost(old.route)
            self.book(_protected(service, old.route, cost, found.bound, compared))

    def blocked(self, service: Service) -> Blocked:
        """To be asked once all are booked: a remedy has to work in what is left then."""
        stopped, time_limit = service.name in self._unsettled, self.router.time_limit
        return explained(*self.place(service), service, stopped=stopped, time_limit=time_limit)


def _protected(
    service: Service, route: Route, cost: int, bound: int, compared: Alternatives | None
) -> Protected:
    return Protected(
        service, route, cost, bound >= cost, min(bound, cost), scheme_of(route), compared
    )
