"""What routing afresh would save, at a small part of the cost of doing it."""

from collections.abc import Mapping

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.corridor import Found
from rfd_deploy.routing.ledger import Answer, Ledger, Router
from rfd_deploy.routing.network import Task
from rfd_deploy.routing.replanning import Replanner

_SMALL_PLAN = 100  # services; the dry run is always finished for so few
_SPARE_SEARCHES = 10
_PATIENCE = 2.0  # seconds a search


class _TooDearError(Exception):
    pass


class _DryRouter(Router):
    """Answers from what is known, and gives up once it has had to search too often."""

    def __init__(self, router: Router, searches: float):
        super().__init__(router.networks, min(router.time_limit, _PATIENCE), compare=False)
        self.answers = dict(router.answers)
        self._searches = searches

    def search(self, task: Task) -> Answer:
        found, _ = answer = super().search(task)
        # Seeing that a service is still blocked takes next to nothing.
        self._searches -= found.route is not None or task.constrained
        if self._searches < 0 or not found.settled:
            raise _TooDearError
        return answer


def reoptimize_saving(
    replanner: Replanner, ledger: Ledger, services: Mapping[str, Service]
) -> tuple[int, bool]:
    """The saving on the services that both routings protect, and whether it is an estimate."""
    searched = sum(found.route is not None for found, _ in ledger.router.answers.values())
    searches = float("inf") if len(services) <= _SMALL_PLAN else _SPARE_SEARCHES + 3 * searched
    router = _DryRouter(ledger.router, searches)
    for name, old in replanner.planned.items():
        if old.optimal and name in replanner.answered:
            known = Found(old.cost, old.route, old.cost), None
            router.answers.setdefault(replanner.answered[name], known)
    try:
        fresh = replanner.using(router).afresh().protected
    except _TooDearError:
        return sum(now.cost - now.bound for now in ledger.protected.values()), True
    both = [(now, fresh[name]) for name, now in ledger.protected.items() if name in fresh]
    return max(0, sum(now.cost - then.cost for now, then in both)), False
