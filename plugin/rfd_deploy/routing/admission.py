"""Route all the services of an inventory."""

from collections.abc import Callable

from rfd_deploy.inventory.model import Inventory
from rfd_deploy.routing.ledger import Ledger, Router
from rfd_deploy.routing.model import Replan, Routing

TIME_LIMIT = 30.0


def route_services(
    inventory: Inventory,
    previous: Routing | None = None,
    *,
    reoptimize: bool = False,
    compare: bool = True,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[str, int, int], None] | None = None,
) -> tuple[Routing, Replan]:
    ledger = Ledger(Router(inventory, time_limit, compare=compare))
    for service in sorted(inventory.services.values(), key=lambda service: -service.priority):
        ledger.admit(service)
    outcomes = {name: ledger.outcome(service) for name, service in inventory.services.items()}
    return Routing(outcomes, tuple(ledger.protected)), Replan(tuple(ledger.protected), (), (), {})
