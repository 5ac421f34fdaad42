"""Totals for a routing: its cost beside 1+1 and diversity coding, and link utilisation."""

from dataclasses import dataclass
from fractions import Fraction

from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.link_load import link_loads
from rfd_deploy.routing.model import Routing


@dataclass(frozen=True, slots=True)
class Comparison:
    """Our cost beside an older scheme's, over the services for which that scheme would fit."""

    services: int
    cost: int
    their_cost: float


@dataclass(frozen=True, slots=True)
class Totals:
    protected: int
    blocked: int
    cost: int
    """Of the protected services."""
    one_plus_one: Comparison
    diversity: Comparison
    neither_fits: tuple[str, ...]
    degraded: int = 0


@dataclass(frozen=True, slots=True)
class LinkUtilisation:
    """A link's fuller direction, in bits a second."""

    link: str
    load: Fraction
    capacity: int

    @property
    def share(self) -> Fraction:
        return self.load / self.capacity


def saving(cost: float, their_cost: float) -> str:
    """'7.3%': by how much `cost` is the lower."""
    return f"{(their_cost - cost) / their_cost:.1%}"


def totals(routing: Routing) -> Totals:
    protected = routing.protected
    compared = {name: (o.cost, o.alternatives) for name, o in protected.items() if o.alternatives}

    def comparison(costs: list[tuple[int, float | None]]) -> Comparison:
        fitting = [(ours, theirs) for ours, theirs in costs if theirs is not None]
        their_cost = round(sum(theirs for _, theirs in fitting), 2)
        return Comparison(len(fitting), sum(ours for ours, _ in fitting), their_cost)

    return Totals(
        protected=len(protected),
        blocked=len(routing.blocked),
        cost=sum(outcome.cost for outcome in protected.values()),
        one_plus_one=comparison([(cost, a.one_plus_one) for cost, a in compared.values()]),
        diversity=comparison([(cost, a.diversity) for cost, a in compared.values()]),
        neither_fits=tuple(
            name
            for name, (_, a) in compared.items()
            if a.one_plus_one is None and a.diversity is None
        ),
        degraded=len(routing.degraded),
    )


def fullest_links(inventory: Inventory, routing: Routing) -> list[LinkUtilisation]:
    """Every link that carries something, the fullest first."""
    peaks: dict[str, Fraction] = {}
    for arc, load in link_loads(routing).items():
        peaks[arc.link] = max(load, peaks.get(arc.link, load))
    loads = [
        LinkUtilisation(name, load, inventory.links[name].capacity) for name, load in peaks.items()
    ]
    return sorted(loads, key=lambda each: (-each.share, each.link))
