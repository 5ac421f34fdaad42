"""Tracing configs from client port to client port, with no failure and under each one.

The trace knows the cables, the services and the configs, and nothing of the routes behind them.
"""

from collections.abc import Iterable, Mapping

from rfd_deploy.forwarding.config_checks import check_leftovers, check_loads, check_node
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.forwarding.service_limits import check_limits
from rfd_deploy.forwarding.service_trace import Allowance, trace_service
from rfd_deploy.forwarding.tables import ForwardingTables, LabelAtNode
from rfd_deploy.forwarding.verdict import Finding, ServiceTrace, Verdict
from rfd_deploy.inventory.model import Inventory, MergerMode, Service
from rfd_deploy.routing.model import Degraded


def trace(
    inventory: Inventory,
    services: Iterable[Service],
    configs: Mapping[str, NodeConfig],
    degraded: Mapping[str, Degraded] | None = None,
) -> Verdict:
    """Check that the configs protect these services, and do nothing else.

    A service in `degraded` may be exposed to the failures that its outcome names, and to no other.
    """
    tables = ForwardingTables(inventory, configs)
    wanted = {service.name: service for service in services}
    hitless = {name for name, service in wanted.items() if service.merger is MergerMode.ELIMINATE}
    findings: list[Finding] = []
    for node, config in configs.items():
        findings += check_node(tables, node, config, hitless)
    traces, reached = {}, set[LabelAtNode]()
    for name, service in wanted.items():
        allowance = Allowance()
        if outcome := (degraded or {}).get(name):
            allowance = Allowance(outcome.exposed_to, outcome.route.lacks_subflow)
        traced = trace_service(tables, service, allowance)
        traces[name] = traced.trace
        findings += [*traced.findings, *check_limits(inventory, service, traced.trace)]
        reached |= traced.reached
    loads, overbooked = check_loads(inventory, wanted, traces)
    findings += [*overbooked, *check_leftovers(tables, wanted, reached)]
    return Verdict(tuple(dict.fromkeys(findings)), traces, loads)


def observe(
    inventory: Inventory, services: Iterable[Service], configs: Mapping[str, NodeConfig]
) -> dict[str, ServiceTrace]:
    """Trace what the configs do for these services, without judging it.

    Each trace's `exposed_to` holds every failure that the service should survive and does not.
    """
    tables = ForwardingTables(inventory, configs)
    anything = Allowance(exposed_to=None, lacks_subflow=True)
    return {service.name: trace_service(tables, service, anything).trace for service in services}
