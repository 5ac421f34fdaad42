"""What routes take from links. Each arc takes half of its service's bandwidth."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.model import Arc, Routing


def link_loads(routing: Routing) -> dict[Arc, Fraction]:
    """The bits a second on each direction of a link that carries anything."""
    halves: Counter[Arc] = Counter()
    for outcome in routing.protected.values():
        halves.update(demand(outcome.service, outcome.route.arcs))
    return {arc: Fraction(load, 2) for arc, load in halves.items()}


def demand(service: Service, arcs: Iterable[Arc]) -> dict[Arc, int]:
    """What the arcs take from each direction, in half bits a second, the way back included."""
    taken: dict[Arc, int] = {}
    for arc in arcs:
        taken[arc] = taken.get(arc, 0) + service.bandwidth
        if service.bidirectional:
            back = Arc(arc.link, arc.head, arc.tail)
            taken[back] = taken.get(back, 0) + service.bandwidth
    return taken
