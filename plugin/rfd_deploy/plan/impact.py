"""Questions to a plan's traced configs: what rides on something, and what its failure would do."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.states import (
    DoubleFailure,
    ServiceHealth,
    double_failures,
    service_states,
)
from rfd_deploy.forwarding.verdict import ServiceTrace, Verdict
from rfd_deploy.inventory.failures import (
    Failure,
    FailureKind,
    failures_named,
    find_failure,
    links_of,
)
from rfd_deploy.inventory.model import Link, Service
from rfd_deploy.plan.model import Plan
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.text import suggestion


@dataclass(frozen=True)
class WhatIf:
    failed: tuple[Failure, ...]
    services: Mapping[str, ServiceHealth]
    """Those that the plan carries."""
    pairs: tuple[DoubleFailure, ...] | None
    """None unless they were asked for."""
    verdict: Verdict


def what_if(plan: Plan, fail: Iterable[str | Failure] = (), *, pairs: bool = False) -> WhatIf:
    """Each service's state with these links, nodes and shared-risk groups down together.

    `pairs` also ranks the double failures that would stop services, on top of those.
    """
    inventory = plan.inventory
    failed = tuple(
        dict.fromkeys(
            find_failure(inventory, each)
            if isinstance(each, str)
            else find_failure(inventory, each.name, each.kind)
            for each in fail
        )
    )
    verdict = verify_plan(plan)
    question = inventory, plan.services, verdict.services, failed
    ranked = tuple(double_failures(*question)) if pairs else None
    return WhatIf(failed, service_states(*question), ranked, verdict)


@dataclass(frozen=True, slots=True)
class LinkUsage:
    link: Link
    load: Fraction
    """Of all services, in bits a second in the fuller direction."""
    subflows: Mapping[str, frozenset[SubFlowId]]
    """The sub-flows that each service sends over it."""


@dataclass(frozen=True)
class Usage:
    """Some links of a plan, and the services that ride on them."""

    subject: Service | Failure | None
    """What was asked about: a service, a link, node or group, or None for the whole plan."""
    links: tuple[LinkUsage, ...]
    services: Mapping[str, ServiceHealth]
    """With nothing down."""
    if_failed: Mapping[str, ServiceHealth]
    """With the subject down. Empty unless that is a link, node or group."""
    verdict: Verdict


def usage_of(plan: Plan, subject: str | Service | Failure | None = None) -> Usage:
    """What rides on a link, node or shared-risk group, what a service rides on, or all of that."""
    inventory = plan.inventory
    if isinstance(subject, str):
        subject = _find(plan, subject)
    verdict = verify_plan(plan)
    riders = _riders(verdict.services)
    services = plan.services
    if isinstance(subject, Failure):
        links = links_of(inventory, subject)
        services = [s for s in services if any(s.name in riders[link] for link in links)]
    elif subject:
        services = [service for service in services if service.name == subject.name]
        links = tuple(link for link in inventory.links if subject.name in riders[link])
    else:
        links = tuple(inventory.links)

    def usage(link: Link) -> LinkUsage:
        load = max(verdict.loads.get((link.name, end), Fraction(0)) for end in (link.a, link.b))
        return LinkUsage(link, load, riders[link.name])

    question = inventory, services, verdict.services
    return Usage(
        subject,
        tuple(usage(inventory.links[name]) for name in links),
        service_states(*question),
        service_states(*question, [subject]) if isinstance(subject, Failure) else {},
        verdict,
    )


def _find(plan: Plan, name: str) -> Service | Failure:
    """A link is meant if there is one, and else the one thing of this name."""
    inventory = plan.inventory
    failures, service = failures_named(inventory, name), inventory.services.get(name)
    if not failures:
        if service:
            return service
        known = [*inventory.services, *inventory.links, *inventory.nodes, *inventory.srlgs]
        raise InputError(
            f"the plan has no service, link, node or shared-risk group '{name}'",
            suggestion(name, known),
        )
    if service and failures[0].kind is not FailureKind.LINK:
        raise InputError(
            f"'{name}' is both a service and a {failures[0].kind}",
            "say which with --service, --node or --group",
        )
    return find_failure(inventory, name)


def _riders(traces: Mapping[str, ServiceTrace]) -> Mapping[str, dict[str, frozenset[SubFlowId]]]:
    """For each link, the sub-flows of each service that the configs send over it."""
    riders: dict[str, dict[str, frozenset[SubFlowId]]] = defaultdict(dict)
    for name, trace in traces.items():
        for (_, part), arcs in trace.arcs.items():
            for arc in arcs:
                riders[arc.link][name] = riders[arc.link].get(name, frozenset()) | {part}
    return riders
