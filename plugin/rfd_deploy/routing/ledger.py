"""Services booked one after another, each in the capacity that those before it left."""

from collections.abc import Callable
from dataclasses import replace

from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.routing.blocking import explained
from rfd_deploy.routing.cheapest import Search
from rfd_deploy.routing.corridor import Found
from rfd_deploy.routing.model import Alternatives, Blocked, Protected, Route
from rfd_deploy.routing.moving import moved_route
from rfd_deploy.routing.network import Free, Network, Task, separate_networks
from rfd_deploy.routing.sections import scheme_of

Question = tuple[tuple[object, ...], bytes]
"""What a service wants and the room that it has. The same question has the same answer."""
Answer = tuple[Found, Alternatives | None]


def wants(service: Service) -> tuple[object, ...]:
    """All that a route depends on, but for the bandwidth."""
    return service.source, service.target, service.bidirectional, service.protect, service.merger


class Router:
    """An inventory's networks, and the answers found in them so far."""

    def __init__(self, inventory: Inventory, time_limit: float, *, compare: bool):
        self.time_limit = time_limit
        self.compare = compare
        self.networks = {
            node.name: network for network in separate_networks(inventory) for node in network.nodes
        }
        self.answers: dict[Question, Answer] = {}
        self.before_search: Callable[[], None] = lambda: None

    def answer(self, network: Network, service: Service, room: bytes) -> Answer:
        question = wants(service), room
        if question not in self.answers:
            search = Search(Task(network, service, room), self.time_limit)
            found = search.cheapest()
            compared = search.alternatives() if self.compare and found.route else None
            self.answers[question] = found, compared
        return self.answers[question]


class Ledger:
    def __init__(self, router: Router):
        self.router = router
        self.protected: dict[str, Protected] = {}
        """In the order of booking."""
        self._stopped: set[str] = set()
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
        network.book(free, outcome.service, outcome.route)
        self.protected[outcome.service.name] = outcome

    def admit(self, service: Service, old: Protected | None = None) -> None:
        """Book the cheapest route, or one that is like `old`'s, if there is any."""
        network, free = self.place(service)
        room = network.room(free, service)
        found, alternatives = self.router.answer(network, service, room)
        if found.route is None:
            if not found.settled:
                self._stopped.add(service.name)
            return
        route, cost = found.route, found.cost
        if old:
            search = Search(Task(network, service, room), self.router.time_limit)
            route = moved_route(search, route, old, free)
            cost = network.cost(route)
        self._book_route(service, route, cost, found.bound, alternatives)

    def keep(self, service: Service, route: Route) -> None:
        """Book a valid route, and find out how far from the cheapest it is."""
        network, free = self.place(service)
        found, alternatives = self.router.answer(network, service, network.room(free, service))
        self._book_route(service, route, network.cost(route), found.bound, alternatives)

    def _book_route(
        self, service: Service, route: Route, cost: int, bound: int, compared: Alternatives | None
    ) -> None:
        bound = min(bound, cost)
        self.book(Protected(service, route, cost, bound == cost, bound, scheme_of(route), compared))

    def outcome(self, service: Service) -> Protected | Blocked:
        """Once all are booked. A remedy has to work in what is left then."""
        if service.name in self.protected:
            return self.protected[service.name]
        stopped, time_limit = service.name in self._stopped, self.router.time_limit
        return explained(*self.place(service), service, stopped=stopped, time_limit=time_limit)
