"""Each service's state, from what the devices did and did not report.

Every service is judged twice: at best, with all that was not seen working as planned, and at worst,
with all of that down. Where the two differ, its state is unknown.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rfd_deploy.change.diff import diff_rules
from rfd_deploy.change.rules import node_configs, read_rules
from rfd_deploy.change.state import State, plan_state
from rfd_deploy.deploy.history import HistoryEntry
from rfd_deploy.deploy.status.model import DownPort, NetworkStatus, ServiceStatus
from rfd_deploy.deploy.status.ports import OperationalState
from rfd_deploy.forwarding.states import ServiceState, service_states
from rfd_deploy.forwarding.trace import trace
from rfd_deploy.forwarding.verdict import Fault
from rfd_deploy.inventory.failures import Failure, FailureKind
from rfd_deploy.inventory.model import Link, Service
from rfd_deploy.plan.model import Plan
from rfd_deploy.text import listing

_UNTRACEABLE = frozenset(
    {Fault.LOOP, Fault.LABEL_CLASH, Fault.MISDELIVERY, Fault.DUPLICATION, Fault.SMALL_WINDOW}
)
"""These can corrupt or drop packets although enough sub-flows arrive."""

_Port = tuple[str, str]
"""A node and the name of one of its ports."""


@dataclass(frozen=True)
class Readings:
    configs: State
    """A node that is missing could not be read."""
    states: Mapping[str, OperationalState]
    errors: Mapping[str, str]
    """Why a node's config or operational state could not be read."""

    def down(self, ports: list[_Port]) -> tuple[DownPort, ...]:
        return tuple(
            DownPort(node, port, self.states[node].down[port])
            for node, port in ports
            if node in self.states and port in self.states[node].down
        )

    def unreported(self, ports: list[_Port]) -> list[_Port]:
        return [
            (node, port)
            for node, port in ports
            if (state := self.states.get(node)) is None
            or not (port in state.up or port in state.down)
        ]


def ports_by_node(plan: Plan) -> dict[str, list[str]]:
    ports: dict[str, list[str]] = {name: [] for name in plan.nodes}
    clients = (port for service in plan.services for port in _client_ports(service))
    for node, port in dict.fromkeys([*plan.inventory.ports, *clients]):
        ports[node].append(port)
    return ports


def assess(
    plan: Plan, readings: Readings, unfinished: tuple[HistoryEntry, ...] = ()
) -> NetworkStatus:
    inventory, planned = plan.inventory, plan_state(plan)
    running, wanted = read_rules(plan.nodes, {**planned, **readings.configs}, planned)
    drift = diff_rules(running, wanted)
    configs = {n: config for n, config in node_configs(running).items() if n in inventory.nodes}
    verdict = trace(inventory, plan.services, configs, plan.routing.degraded)
    faults = defaultdict(list)
    for finding in verdict.findings:
        if finding.fault in _UNTRACEABLE:
            faults[finding.service].append(str(finding))

    # The nodes of which it is not known how they forward.
    opaque = {name for name in inventory.nodes if name not in readings.configs}
    opaque |= {name for name, state in readings.states.items() if state.problems}
    ends = {name: _link_ports(link) for name, link in inventory.links.items()}
    down = {name: seen for name, ports in ends.items() if (seen := readings.down(ports))}
    silent_ends = {
        name: {node for node, _ in readings.unreported(ports)}
        for name, ports in ends.items()
        if name not in down
    }
    unknown = tuple(name for name, nodes in silent_ends.items() if nodes)
    certain = [Failure(FailureKind.LINK, name) for name in down]
    possible = [Failure(FailureKind.LINK, name) for name in unknown]
    possible += [Failure(FailureKind.NODE, name) for name in opaque if name in inventory.nodes]
    best = service_states(inventory, plan.services, verdict.services, certain)
    worst = service_states(inventory, plan.services, verdict.services, certain + possible)

    def judge(service: Service) -> ServiceStatus:
        name, clients = service.name, _client_ports(service)
        arcs = [arc for arcs in verdict.services[name].arcs.values() for arc in arcs]
        links = dict.fromkeys(arc.link for arc in arcs)
        opaque_on_route = opaque & {service.source, service.target, *(arc.head for arc in arcs)}
        silent_clients = {node for node, _ in readings.unreported(clients)}
        unseen = opaque_on_route.union(silent_clients, *(silent_ends.get(k, ()) for k in links))
        at_best, at_worst = best[name].state, worst[name].state
        if opaque_on_route and name in drift.services:
            # The other nodes do not hold the plan, so these may well hold what fits them.
            at_best = ServiceState.PROTECTED
        if silent_clients or faults[name]:
            at_worst = ServiceState.DOWN
        if clients_down := readings.down(clients):
            at_best = at_worst = ServiceState.DOWN
        state = at_best if at_best is at_worst else ServiceState.UNKNOWN
        return ServiceStatus(
            service,
            state,
            exposed_to=best[name].exposed_to if at_best is ServiceState.EXPOSED else (),
            arriving=worst[name].arriving,
            at_best=at_best,
            at_worst=at_worst,
            links_down=tuple(link for link in links if link in down),
            client_ports_down=clients_down,
            unseen=tuple(sorted(unseen)),
            faults=tuple(faults[name]),
        )

    return NetworkStatus(
        {service.name: judge(service) for service in plan.services},
        down,
        unknown,
        dict(_describe_unseen(plan, readings)),
        {name: state.warnings for name, state in readings.states.items() if state.warnings},
        drift,
        unfinished,
    )


def _describe_unseen(plan: Plan, readings: Readings) -> Iterator[tuple[str, str]]:
    for name, ports in ports_by_node(plan).items():
        state = readings.states.get(name, OperationalState())
        missing = [port for _, port in readings.unreported([(name, port) for port in ports])]
        if name in readings.errors:
            yield name, readings.errors[name]
        elif state.problems:
            yield name, f"{name}: its config is not fully in force: {'; '.join(state.problems)}"
        elif missing and len(missing) == len(ports):
            yield name, f"{name}: reports no operational state for any of its ports"
        elif missing:
            yield name, f"{name}: reports no operational state for {listing(missing)}"


def _link_ports(link: Link) -> list[_Port]:
    return [(link.a, link.a_port), (link.b, link.b_port)]


def _client_ports(service: Service) -> list[_Port]:
    return [(service.source, service.source_port), (service.target, service.target_port)]
