"""What routing afresh would save, at a small part of the cost of doing it."""

from collections.abc import Mapping

from rfd_deploy.inventory.model import Service
from rfd_deploy.routing.cheapest import Search
from rfd_deploy.routing.corridor import Found
from rfd_deploy.routing.history import History
from rfd_deploy.routing.ledger import Answer, Ledger, Router
from rfd_deploy.routing.model import Routing
from rfd_deploy.routing.network import Task
from rfd_deploy.routing.replanning import Replanner

_SMALL_PLAN = 100  # services; for so few, the dry run may search as often as it takes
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
        found = Search(task, self.time_limit).cheapest()
        self._searches -= found.route is not None  # a blocked service is soon turned away
        if self._searches < 0 or not found.settled:
            raise _TooDearError
        return found, None


def reoptimize_saving(
    ledger: Ledger, history: History, services: Mapping[str, Service]
) -> tuple[int, bool]:
    """The saving on the protected services, and whether it is only an estimate.

    Blocked services take part, since routing afresh may let them in at the others' expense.
    """
    now = ledger.protected
    searches = _SPARE_SEARCHES + len(ledger.router.answers)
    router = _DryRouter(ledger.router, searches if len(now) > _SMALL_PLAN else float("inf"))
    for name, asked in history.answered.items():
        if (old := history.protected[name]).optimal:
            router.answers.setdefault(asked, (Found(old.cost, old.route, old.cost), None))
    current = History(router, Routing(now, tuple(now)), same_network=False)
    try:
        fresh = Replanner(router, services, current).afresh(ledger).protected
    except _TooDearError:
        return sum(outcome.cost - outcome.bound for outcome in now.values()), True
    return sum(outcome.cost - fresh[name].cost for name, outcome in now.items()), False
