"""The result of a route search: the best route found, and a lower bound on any route's cost."""

from dataclasses import dataclass

from rfd_deploy.routing.graph.flows import INFINITE
from rfd_deploy.routing.model import Route


@dataclass(frozen=True, slots=True)
class SearchResult:
    """The best valid route so far, and what no route can beat."""

    bound: int = 0
    route: Route | None = None
    cost: int = INFINITE
    stopped: bool = False
    """A limit ended the search."""
    overbooked: bool = False
    """The cheapest answer with unlimited capacity did not fit in what is free."""

    @property
    def conclusive(self) -> bool:
        """The route is the cheapest, or there is none."""
        return self.bound >= self.cost

    def combined(self, other: "SearchResult") -> "SearchResult":
        best = other if other.cost < self.cost else self
        bound = min(best.cost, max(self.bound, other.bound))
        return SearchResult(
            bound, best.route, best.cost, other.stopped, self.overbooked or other.overbooked
        )


NO_ROUTE = SearchResult(INFINITE)
