"""The two things that a placement is improved for, as objectives of a linear program."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from rfd_deploy.routing.joint.problem import CandidateRoute, PlacementProblem

_TIER_WEIGHT = 30.0
"""A service seldom displaces more than this many times its own bandwidth."""
_THRIFT = 1e-4
"""The charge for an average link, beside a gain of 1. It keeps routes short on idle links."""
_RELUCTANCE = 1000.0
"""How many average links it is worth to keep an average service."""


class Goal(Protocol):
    def gain(self, service: int) -> float:
        """What carrying the service is worth."""

    def charge(self, service: int) -> float:
        """What each unit of its route's cost takes from that."""

    def tier(self, service: int) -> int:
        """Lower tiers are placed first."""

    def refocused(self, shares: Mapping[int, float]) -> "Goal":
        """The goal to go on with, once a relaxation carries these shares of the open services."""


def worth(goal: Goal, column: CandidateRoute) -> float:
    return goal.gain(column.service) - goal.charge(column.service) * column.cost


@dataclass(frozen=True)
class MostBandwidth:
    """Weights cannot rank many tiers at once, so they single out the first that does not all fit.

    With no `contested` tier, all bandwidth counts alike.
    """

    problem: PlacementProblem
    contested: int | None = None

    def gain(self, service: int) -> float:
        weight = _TIER_WEIGHT ** -self.tier(service)
        return weight * self.problem.services[service].bandwidth / self.problem.unit

    def charge(self, service: int) -> float:
        problem = self.problem
        return _THRIFT * problem.rates[service] / (problem.unit * problem.mean_metric)

    def tier(self, service: int) -> int:
        if self.contested is None:
            return 0
        own = self.problem.tiers[service]
        return (own > self.contested) - (own < self.contested)

    def refocused(self, shares: Mapping[int, float]) -> "MostBandwidth":
        tiers = self.problem.tiers
        if self.contested is None:
            return MostBandwidth(self.problem, min(map(tiers.__getitem__, shares), default=0))
        short = (tiers[service] for service, share in shares.items() if share < 0.999)
        return MostBandwidth(self.problem, max(self.contested, min(short, default=0)))


@dataclass(frozen=True)
class LeastCost:
    """For services that are carried already, and must all stay so."""

    problem: PlacementProblem

    def gain(self, service: int) -> float:
        return _RELUCTANCE * (1 + self.problem.rates[service] / self.problem.unit)

    def charge(self, service: int) -> float:
        return 1 / self.problem.mean_metric

    def tier(self, service: int) -> int:
        return 0

    def refocused(self, shares: Mapping[int, float]) -> "LeastCost":
        return self
