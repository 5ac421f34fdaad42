"""The previous plan's routing, and which of its optimality proofs still hold."""

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.admission.reservations import (
    Reservations,
    RouteFinder,
)
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.model import Blocked, Routing
from rfd_deploy.routing.request import RequestKey
from rfd_deploy.routing.topology import MAX_SLOTS


class PreviousRouting:
    def __init__(self, finder: RouteFinder, previous: Routing, *, same_network: bool):
        self.routing, self.same_network = previous, same_network
        protected = previous.protected
        self.protected = {name: protected[name] for name in previous.order if name in protected}
        self.protected |= protected
        self.degraded = previous.degraded
        self.request_keys: dict[str, RequestKey] = {}
        """The request that each route was found for. Empty if the network has changed since."""
        self._blocked: dict[str, Blocked] = {}
        self._then = Reservations(finder)
        same_network &= not self.degraded  # `order` does not say when they took their capacity
        if same_network and all(self._exists(finder, name) for name in self.protected):
            self._blocked = previous.blocked
            for name, old in self.protected.items():
                self.request_keys[name] = self._then.request(old.service).key
                self._then.book(old)

    def _exists(self, finder: RouteFinder, name: str) -> bool:
        old = self.protected[name]
        topology = finder.topologies.get(old.service.source)
        return topology is not None and topology.number.keys() >= set(old.route.arcs)

    def still_blocked(self, service: Service, now: Reservations) -> Blocked | None:
        """The old verdict, if the free capacity differs only where it had no say."""
        old = self._blocked.get(service.name)
        if old is None or not old.proven or old.service != service:
            return None
        topology, free = now.capacity_for(service)
        _, before = self._then.capacity_for(service)
        if free != before:
            plenty = MAX_SLOTS * booked_rate(service)
            for arc, left, was in zip(topology.arcs, free, before, strict=True):
                if left != was and (min(left, was) < plenty or arc.link in old.bottleneck):
                    return None
        return old
