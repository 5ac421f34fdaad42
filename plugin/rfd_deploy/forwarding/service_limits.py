"""Checking a service's trace against its `avoid` list and its `max_delay_ms`."""

from collections.abc import Iterator

from rfd_deploy.forwarding.verdict import Fault, Finding, ServiceTrace
from rfd_deploy.inventory.failures import quote_link
from rfd_deploy.inventory.model import Inventory, Service
from rfd_deploy.inventory.units import format_delay


def check_limits(inventory: Inventory, service: Service, trace: ServiceTrace) -> Iterator[Finding]:
    bound = service.max_delay_ms
    if bound is None and not service.avoid:
        return
    senders = {arc.link: arc.tail for arcs in trace.arcs.values() for arc in arcs}
    for link in sorted(inventory.avoided_links(service) & senders.keys()):
        which = quote_link(inventory.links[link])
        message = f"it is sent over link {which}, which its avoid list rules out"
        yield Finding(Fault.AVOIDED, senders[link], service.name, message)
    if bound is None:
        return
    unknown = [link for link in senders if inventory.links[link].known_delay is None]
    for link in unknown:
        which = quote_link(inventory.links[link])
        message = f"it has max_delay_ms, but is sent over link {which}, whose delay is unknown"
        yield Finding(Fault.TOO_SLOW, senders[link], service.name, message)
    # A trace lacks a delay otherwise only if the service is broken, which is a finding of its own.
    if not unknown and trace.delay and trace.delay.worst_ms > bound:
        message = (
            f"its delay can reach {format_delay(trace.delay.worst_ms)}, "
            f"and its max_delay_ms is {format_delay(bound)}"
        )
        yield Finding(Fault.TOO_SLOW, service.target, service.name, message)
