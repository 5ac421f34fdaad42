"""The output of `show`."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

from rfd_deploy.cli.console import first_rows, print_json, say
from rfd_deploy.cli.views.planning.routes import show_subflows
from rfd_deploy.cli.views.protection.failures import described, keep_names_whole, show_failures
from rfd_deploy.cli.views.protection.health import (
    health_document,
    show_health,
    state_counts,
    tally,
    warn_if_unverified,
    worst_first,
)
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.forwarding.verdict import ServiceTrace
from rfd_deploy.inventory.failures import Failure, describe_link, description_of
from rfd_deploy.inventory.model import Service
from rfd_deploy.inventory.units import format_rate, round_up_rate
from rfd_deploy.plan.impact import LinkUsage, Usage
from rfd_deploy.plan.model import Plan
from rfd_deploy.routing.model import Branch, SubFlowId
from rfd_deploy.text import count, listing, percentage


def show_usage(plan: Plan, usage: Usage, as_json: bool, everything: bool) -> None:
    keep_names_whole(plan.inventory)
    warn_if_unverified(usage.verdict)
    if as_json:
        print_json(_document(plan, usage))
    elif isinstance(usage.subject, Failure):
        _show_riders(plan, usage, usage.subject, everything)
    elif usage.subject:
        _show_service(plan, usage, usage.subject)
    else:
        _show_plan(plan, usage, everything)


def _show_plan(plan: Plan, usage: Usage, everything: bool) -> None:
    say(f"{tally(usage.services.values())}.", "bold")
    for health in first_rows(worst_first(usage.services.values()), everything, "service"):
        show_health(plan.inventory, health)
    if blocked := plan.routing.blocked:
        say(f"Blocked, and not carried at all: {listing(blocked)}.", "red")
    if drained := [name for name, node in plan.inventory.nodes.items() if node.drained]:
        say(f"Drained nodes: {listing(drained, len(drained))}.")
    _show_links(usage.links, everything)


def _show_service(plan: Plan, usage: Usage, service: Service) -> None:
    if blocked := plan.routing.blocked.get(service.name):
        say(described(service.name, service.description), "bold")
        say(f"It is blocked: {blocked.reason}", "red")
        return
    trace = usage.verdict.services[service.name]
    show_health(plan.inventory, usage.services[service.name])
    say()
    ports = f"{service.source_port} on {service.source}, {service.target_port} on {service.target}"
    say(f"Client ports: {ports}")
    say(f"Protection wanted: {service.protect}")
    if delay := trace.delay:
        worst = f"{delay.worst_ms:.2f} ms after the worst failure that it survives"
        say(f"Delay: {delay.normal_ms:.2f} ms, or {worst}")
    say()
    sections = {part: _sections(trace, part) for part in SubFlowId}
    sent = {part for _, part in trace.arcs}
    missing = "not sent" if trace.delivered == sent else "does not arrive"
    show_subflows(plan.inventory, service.source, sections, missing)
    _show_links(usage.links, everything=True)


def _sections(trace: ServiceTrace, part: SubFlowId) -> list[list[Branch]]:
    legs = trace.legs.get((Direction.FORWARD, part), ())
    return [[leg.arcs for leg in same] for _, same in groupby(legs, lambda leg: leg.start)]


def _show_riders(plan: Plan, usage: Usage, subject: Failure, everything: bool) -> None:
    show_failures(plan.inventory, [subject], indent=0)
    _show_links(usage.links, everything)
    say()
    if not usage.services:
        say("No service rides on it.")
        return
    riders = count(len(usage.services), "service")
    say(f"It carries {riders}. If it fails: {state_counts(usage.if_failed.values())}.", "bold")
    for health in first_rows(worst_first(usage.if_failed.values()), everything, "service"):
        parts = _subflows(usage.links, health.service.name)
        show_health(plan.inventory, health, f"sends {listing(parts)} over it")


def _show_links(links: Sequence[LinkUsage], everything: bool) -> None:
    """Drained links first, and then the fullest."""
    if not links:
        return
    say()
    say(f"{'Used':>7}  Link", "bold")
    ordered = sorted(links, key=lambda each: (not each.link.drained, -_share(each)))
    for each in first_rows(ordered, everything, "link"):
        link = each.link
        used = "drained" if link.drained else percentage(float(_share(each)))
        shown = format_rate(round_up_rate(each.load))
        load = f"{shown} of " * bool(each.load) + format_rate(link.capacity)
        facts = [load, count(len(each.subflows), "service")]
        facts += [f"in {listing(link.srlgs)}"] if link.srlgs else []
        say(f"{used:>7}  {describe_link(link)}: {', '.join(facts)}", indent=11)
        if link.description:
            say(f"{'':9}{link.description}", "dim", 9)


def _share(usage: LinkUsage) -> Fraction:
    return usage.load / usage.link.capacity


def _subflows(links: Iterable[LinkUsage], service: str) -> list[SubFlowId]:
    return sorted({part for each in links for part in each.subflows.get(service, ())})


def _document(plan: Plan, usage: Usage) -> dict[str, Any]:
    subject, blocked = usage.subject, list(plan.routing.blocked)
    if isinstance(subject, Failure):
        kind, description = subject.kind.name.lower(), description_of(plan.inventory, subject)
        blocked = []
    elif subject:
        kind, description = "service", subject.description
        blocked = [name for name in blocked if name == subject.name]
    else:
        kind, description = "plan", None
    return {
        "format": 1,
        "kind": kind,
        "name": subject.name if subject else None,
        "description": description,
        "services": [_service_document(usage, name) for name in usage.services],
        "blocked": blocked,
        "links": [
            {
                "name": each.link.name,
                "a": each.link.a,
                "b": each.link.b,
                "description": each.link.description,
                "drained": each.link.drained,
                "capacity_bps": each.link.capacity,
                "load_bps": math.ceil(each.load),
                "services": list(each.subflows),
            }
            for each in usage.links
        ],
    }


def _service_document(usage: Usage, name: str) -> dict[str, Any]:
    health, trace = usage.services[name], usage.verdict.services[name]
    service = health.service
    document = health_document(health) | {
        "description": service.description,
        "source": service.source,
        "target": service.target,
        "bandwidth_bps": service.bandwidth,
        "subflows": {
            str(part): [
                {"link": link, "from": tail, "to": head}
                for link, tail, head in trace.arcs.get((Direction.FORWARD, part), ())
            ]
            for part in SubFlowId
        },
    }
    if failed := usage.if_failed.get(name):
        document["state_if_failed"] = str(failed.state)
    return document
