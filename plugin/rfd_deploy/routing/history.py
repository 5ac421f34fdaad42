"""What an earlier routing proved, and how much of it still holds."""

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.ledger import Ledger, Question, Router, question
from rfd_deploy.routing.model import Blocked, Routing
from rfd_deploy.routing.network import MOST_ROOM


class History:
    def __init__(self, router: Router, previous: Routing, *, same_network: bool):
        protected = previous.protected
        self.protected = {name: protected[name] for name in previous.order if name in protected}
        self.protected |= protected
        self.answered: dict[str, Question] = {}
        """The question that each route answered. Empty if the network has changed since."""
        self._blocked: dict[str, Blocked] = {}
        self._then = Ledger(router)
        if same_network and all(self._exists(router, name) for name in self.protected):
            self._blocked = previous.blocked
            for name, old in self.protected.items():
                self.answered[name] = question(old.service, self._then.room(old.service))
                self._then.book(old)

    def _exists(self, router: Router, name: str) -> bool:
        old = self.protected[name]
        network = router.networks.get(old.service.source)
        return network is not None and network.number.keys() >= set(old.route.arcs)

    def still_blocked(self, service: Service, now: Ledger) -> Blocked | None:
        """The old verdict, if the free capacity differs only where it had no say."""
        old = self._blocked.get(service.name)
        if old is None or not old.proven or old.service != service:
            return None
        network, free = now.place(service)
        _, before = self._then.place(service)
        if free != before:
            plenty = MOST_ROOM * service.bandwidth
            for arc, left, was in zip(network.arcs, free, before, strict=True):
                if left != was and (min(left, was) < plenty or arc.link in old.bottleneck):
                    return None
        return old
