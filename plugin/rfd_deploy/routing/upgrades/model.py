"""A list of link upgrades, and what it lets in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.routing.model import Blocked

Steps = Mapping[str, int]
"""How many steps of capacity to add to each link."""


@dataclass(frozen=True, slots=True)
class Upgrade:
    link: str
    steps: int
    capacity: int
    """The link's new capacity, in bits a second."""
    lets_in: tuple[Service, ...]
    """The services that would be blocked or moved if all the other upgrades were made alone."""

    @property
    def bandwidth(self) -> int:
        return sum(service.bandwidth for service in self.lets_in)


@dataclass(frozen=True, slots=True)
class UpgradeList:
    step: int
    """In bits a second."""
    upgrades: tuple[Upgrade, ...]
    """Those that let in the most bandwidth come first."""
    admitted: tuple[Service, ...]
    """Blocked today, and routed by a plain `plan` after all the upgrades."""
    unfixable: tuple[Blocked, ...]
    """Blocked however much capacity the links had."""
    degraded: tuple[Service, ...] = ()
    """The planned ones among those, which keep running under `allow_degraded`. The list leaves
    capacity for them."""


def with_upgrades(inventory: Inventory, steps: Steps, step: int) -> Inventory:
    links = {
        name: replace(link, capacity=link.capacity + steps.get(name, 0) * step)
        for name, link in inventory.links.items()
    }
    return replace(inventory, links=links)
