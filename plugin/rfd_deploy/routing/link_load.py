"""The load that routes put on links. Each arc takes half of its service's bandwidth."""

from collections import Counter
from fractions import Fraction

from rfd_deploy.routing.model import Arc, Routing


def link_loads(routing: Routing) -> dict[Arc, Fraction]:
    """The bits a second on each direction of a link that carries anything."""
    halves: Counter[Arc] = Counter()
    for outcome in routing.protected.values():
        service = outcome.service
        for arc in outcome.route.arcs:
            halves[arc] += service.bandwidth
            if service.bidirectional:
                halves[Arc(arc.link, arc.head, arc.tail)] += service.bandwidth
    return {arc: Fraction(load, 2) for arc, load in halves.items()}
