"""Finding what a change leaves worse off, by comparing the traces of the old and new configs."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from rfd_deploy.change.rules import Rules, node_configs
from rfd_deploy.change.services import configured_services
from rfd_deploy.forwarding.trace import observe
from rfd_deploy.forwarding.verdict import ServiceTrace
from rfd_deploy.inventory.failures import Failure, FailureKind, describe_failures, failure_names
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.model import NEEDED_SUBFLOWS

_DELAY_FACTOR = Decimal("1.2")
_DELAY_MARGIN_MS = 1


@dataclass(frozen=True, slots=True)
class Weakening:
    """One way in which a service that stays is worse off after a change."""

    service: str
    what: Literal["protection", "delay", "bandwidth"]
    before: tuple[str, ...] | float
    after: tuple[str, ...] | float
    """The names of the single failures that stop it, its worst delay in ms, or bits a second."""
    message: str


def lower_bandwidths(
    old: Inventory, new: Inventory, staying: Collection[str]
) -> Iterator[Weakening]:
    for name, now in new.services.items():
        was = old.services.get(name)
        if was and name in staying and now.bandwidth < was.bandwidth:
            rates = f"from {format_rate(was.bandwidth)} to {format_rate(now.bandwidth)}"
            message = f"its bandwidth falls {rates}"
            yield Weakening(name, "bandwidth", was.bandwidth, now.bandwidth, message)


def worse_traces(
    old: Inventory, old_rules: Rules, new: Inventory, new_rules: Rules, names: Collection[str]
) -> Iterator[Weakening]:
    """Compare these services, each in its own inventory, where they run before and after."""
    was, now = configured_services(old, old_rules), configured_services(new, new_rules)
    staying = [name for name in names if name in was and name in now]
    if not staying:
        return
    # A shared-risk group that is only now recorded was a risk to the old route too.
    links = {k: replace(v, srlgs=new.links.get(k, v).srlgs) for k, v in old.links.items()}
    before = observe(
        replace(old, links=links), map(was.__getitem__, staying), node_configs(old_rules)
    )
    after = observe(new, map(now.__getitem__, staying), node_configs(new_rules))
    for name in staying:
        if min(len(before[name].delivered), len(after[name].delivered)) >= NEEDED_SUBFLOWS:
            yield from _less_protection(new, was[name], before[name], after[name])
            yield from _longer_delay(name, before[name], after[name])


def _less_protection(
    inventory: Inventory, service: Service, old: ServiceTrace, new: ServiceTrace
) -> Iterator[Weakening]:
    """Nodes count for every service, because no config says whether `protect: node` was wanted."""
    before, after = _fatal(old), _fatal(new)
    old_ends = (Failure(FailureKind.NODE, end) for end in (service.source, service.target))
    if lost := sorted(set(after).difference(before, old_ends)):
        message = (
            f"it no longer survives the loss of {describe_failures(inventory, lost, 'or')} "
            f"(single failures that stop it: {len(before):,} before, {len(after):,} after)"
        )
        names = tuple(failure_names(before)), tuple(failure_names(after))
        yield Weakening(service.name, "protection", *names, message)


def _fatal(trace: ServiceTrace) -> list[Failure]:
    return sorted(f for f, parts in trace.survivors.items() if len(parts) < NEEDED_SUBFLOWS)


def _longer_delay(name: str, old: ServiceTrace, new: ServiceTrace) -> Iterator[Weakening]:
    if old.delay and new.delay:
        before, after = old.delay.worst_ms, new.delay.worst_ms
        if after > max(before * _DELAY_FACTOR, before + _DELAY_MARGIN_MS):
            message = f"its worst delay rises from {before:,.2f} ms to {after:,.2f} ms"
            yield Weakening(name, "delay", float(before), float(after), message)
