"""An upper bound on the bandwidth that any placement carries, under any coding.

Put any price on each link. No placement carries more than the price of all the capacity, plus what
each service has left after paying for its cheapest route (Lagrangian relaxation). Since that holds
for any prices, the solver's rounding cannot make it wrong: everything here is a whole number.
"""

import math
from collections.abc import Sequence

from rfd_deploy.routing.cuts import failed_test
from rfd_deploy.routing.joint.pricing import Pricer
from rfd_deploy.routing.joint.problem import PlacementProblem
from rfd_deploy.routing.search.delay import least_possible_delay
from rfd_deploy.routing.topology import Topology

_SCALE = 2**40


def may_fit(problem: PlacementProblem, service: int) -> bool:
    """False if no coding could carry the service even with all the capacity to itself."""
    request = problem.request(service, problem.topology, problem.per_arc(problem.capacity))
    limit = request.delay_limit
    return not failed_test(request) and (limit is None or least_possible_delay(request) <= limit)


def upper_bound(pricer: Pricer, services: Sequence[int], prices: Sequence[float]) -> int:
    """In bits a second. Once the time has run out, the remaining services count in full."""
    problem = pricer.problem
    whole = [1 + int(price * _SCALE) for price in prices]
    nodes, links = problem.topology.nodes, problem.topology.links
    priced = {
        both: Topology(nodes, links, problem.arc_prices(whole, bidirectional=both))
        for both in (False, True)
    }
    free = problem.per_arc(problem.capacity)
    total = sum(price * max(0, left) for price, left in zip(whole, problem.capacity, strict=True))
    for service in services:
        wanted, paid = problem.services[service], 0
        if pricer.deadline.left:
            request = problem.request(service, priced[wanted.bidirectional], free)
            paid = problem.rates[service] * pricer.search.least_cost(request)
        total += max(0, wanted.bandwidth * _SCALE - paid)
    step = math.gcd(*(problem.services[service].bandwidth for service in services)) or 1
    return min(total // _SCALE // step * step, problem.carried(services))
