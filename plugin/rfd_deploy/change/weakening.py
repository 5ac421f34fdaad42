"""Finding what a change leaves worse off, by comparing the traces of the old and new configs."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from rfd_deploy.change.services import configured_services
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.forwarding.trace import observe
from rfd_deploy.forwarding.verdict import ServiceTrace
from rfd_deploy.inventory.failures import Failure, FailureKind, describe_failures, failure_names
from rfd_deploy.inventory.model import Inventory, Protect, Service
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


class ServiceTerms(NamedTuple):
    """What was ordered for a service, and cannot be read from its configs."""

    bandwidth: int
    protect: Protect


def terms_of(services: Iterable[Service]) -> dict[str, ServiceTerms]:
    return {each.name: ServiceTerms(each.bandwidth, each.protect) for each in services}


def terms_document(terms: Mapping[str, ServiceTerms]) -> dict[str, Any]:
    return {
        name: {"bandwidth_bps": each.bandwidth, "protect": str(each.protect)}
        for name, each in terms.items()
    }


def parse_terms(document: Mapping[str, Any]) -> dict[str, ServiceTerms]:
    return {
        name: ServiceTerms(int(each["bandwidth_bps"]), Protect(each["protect"]))
        for name, each in document.items()
    }


def lower_bandwidths(
    old: Mapping[str, ServiceTerms], new: Inventory, staying: Collection[str]
) -> Iterator[Weakening]:
    for name, now in new.services.items():
        was = old.get(name)
        if was and name in staying and now.bandwidth < was.bandwidth:
            rates = f"from {format_rate(was.bandwidth)} to {format_rate(now.bandwidth)}"
            message = f"its bandwidth falls {rates}"
            yield Weakening(name, "bandwidth", was.bandwidth, now.bandwidth, message)


def worse_traces(
    inventory: Inventory,
    previous: Inventory | None,
    terms: Mapping[str, ServiceTerms],
    old: Mapping[str, NodeConfig],
    new: Mapping[str, NodeConfig],
    names: Collection[str],
) -> Iterator[Weakening]:
    """Compare these services, where they run before and after.

    `previous` is the old inventory, and `terms` are those of the old services, where known.
    """
    was, now = configured_services(previous or inventory, old), configured_services(inventory, new)
    staying = [name for name in names if name in was and name in now]
    if not staying:
        return
    was |= {n: replace(was[n], protect=terms[n].protect) for n in staying if n in terms}
    network = _with_groups_of(inventory, previous) if previous else inventory
    before = observe(network, map(was.__getitem__, staying), old)
    after = observe(inventory, map(now.__getitem__, staying), new)
    for name in staying:
        if min(len(before[name].delivered), len(after[name].delivered)) < NEEDED_SUBFLOWS:
            continue
        # Where the old terms are unknown, having had node protection is the only sign of it.
        had_it = _fatal(before[name], nodes=True) == _fatal(before[name], nodes=False)
        nodes = was[name].protect is Protect.NODE or (name not in terms and had_it)
        fatal = _fatal(before[name], nodes), _fatal(after[name], nodes)
        yield from _less_protection(inventory, was[name], *fatal)
        yield from _longer_delay(name, before[name], after[name])


def _with_groups_of(new: Inventory, old: Inventory) -> Inventory:
    """A shared-risk group that is only now recorded was a risk to the old routes too."""
    links = {k: replace(link, srlgs=new.links.get(k, link).srlgs) for k, link in old.links.items()}
    return replace(old, links=links)


def _fatal(trace: ServiceTrace, nodes: bool) -> list[Failure]:
    """The single failures that stop a service, with or without those of transit nodes."""
    return sorted(
        failure
        for failure, parts in trace.survivors.items()
        if len(parts) < NEEDED_SUBFLOWS and (nodes or failure.kind is not FailureKind.NODE)
    )


def _less_protection(
    inventory: Inventory, service: Service, before: list[Failure], after: list[Failure]
) -> Iterator[Weakening]:
    old_ends = (Failure(FailureKind.NODE, end) for end in (service.source, service.target))
    if lost := set(after).difference(before, old_ends):
        message = (
            f"it no longer survives the loss of {describe_failures(inventory, lost, 'or')} "
            f"(single failures that stop it: {len(before):,} before, {len(after):,} after)"
        )
        names = tuple(failure_names(before)), tuple(failure_names(after))
        yield Weakening(service.name, "protection", *names, message)


def _longer_delay(name: str, old: ServiceTrace, new: ServiceTrace) -> Iterator[Weakening]:
    if old.delay and new.delay:
        before, after = old.delay.worst_ms, new.delay.worst_ms
        if after > max(before * _DELAY_FACTOR, before + _DELAY_MARGIN_MS):
            message = f"its worst delay rises from {before:,.2f} ms to {after:,.2f} ms"
            if old.exposed_to and not new.exposed_to:
                message += ", which now counts failures that stopped it before"
            yield Weakening(name, "delay", float(before), float(after), message)
