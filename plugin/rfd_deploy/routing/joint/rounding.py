"""From a relaxation to whole routes: fix one service after another, and solve again (a dive).

Large services go first, while the small ones are still free to make way and to fill the gaps.
"""

import math
from collections.abc import Callable, Mapping

from rfd_deploy.routing.joint.master import TOLERANCE, Master, OutOfTimeError, Relaxation
from rfd_deploy.routing.joint.pricing import Pricer
from rfd_deploy.routing.joint.problem import CandidateRoute, Placement, fits

_SMALL_LOSS = 0.02
"""In average services. A rounding that loses less is taken without trying the others."""
_LARGE_LOSS = 0.5
"""Once so much has been lost, new routes are looked for."""

Hopeless = Callable[[Master, Relaxation], bool]


def dive(
    pricer: Pricer,
    master: Master,
    relaxation: Relaxation,
    sizes: Mapping[int, float],
    hopeless: Hopeless = lambda master, relaxation: False,
) -> Placement | None:
    """Fix all the open services, by falling `sizes`. None as soon as the result is `hopeless`.

    If the time runs out, the rest are rounded from the last relaxation as it stands.
    """
    priced_at = relaxation.value
    try:
        while master.open:
            shares = {s: sum(relaxation.shares.get(s, {}).values()) for s in master.open}
            if (goal := master.goal.refocused(shares)) != master.goal:
                master.aim_at(goal)
                relaxation = pricer.generate(master, rounds=2)
                priced_at = relaxation.value
                continue
            if hopeless(master, relaxation):
                return None
            _fix_until_fraction(pricer, master, relaxation, sizes)
            relaxation = master.relax(pricer.deadline)
            if relaxation.value < priced_at - _LARGE_LOSS:
                relaxation = pricer.generate(master, rounds=1)
                priced_at = relaxation.value
    except OutOfTimeError:
        for service in _in_order(master, sizes):
            master.fix(service, _choices(master, relaxation, service)[0])
    return master.fixed


def _in_order(master: Master, sizes: Mapping[int, float]) -> list[int]:
    return sorted(master.open, key=lambda service: (master.goal.tier(service), -sizes[service]))


def _fix_until_fraction(
    pricer: Pricer, master: Master, relaxation: Relaxation, sizes: Mapping[int, float]
) -> None:
    """Fix the services that are whole, up to and including the first that has to be rounded.

    This also stops where the tiers end that the goal tells apart.
    """
    order = _in_order(master, sizes)
    for service in order:
        if master.goal.tier(service) > max(0, master.goal.tier(order[0])):
            return
        choices = _choices(master, relaxation, service)
        if all(share > 1 - TOLERANCE for share in relaxation.shares.get(service, {}).values()):
            master.fix(service, choices[0])
            continue
        best, most = choices[0], -math.inf
        for choice in choices if len(choices) > 1 else ():
            if (value := master.value_with(service, choice, pricer.deadline)) > most:
                best, most = choice, value
            if most > relaxation.value - _SMALL_LOSS:
                break
        master.fix(service, best)
        return


def _choices(master: Master, relaxation: Relaxation, service: int) -> list[CandidateRoute | None]:
    """The routes that the service has a share of, and None for no route. The likeliest is first."""
    shares = relaxation.shares.get(service, {})
    routes = [c for c in sorted(shares, key=lambda c: -shares[c]) if fits(master.left, c)]
    return [*routes, None] if sum(shares.values()) > 0.5 else [None, *routes]
