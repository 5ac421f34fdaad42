"""Reading the devices for `status`, without changing or locking them."""

from rfd_deploy.deploy.devices.fleet import Fleet
from rfd_deploy.deploy.devices.running import describe_duplicate, find_duplicates, try_reading
from rfd_deploy.deploy.history import history_entry
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.status.assessment import Readings, assess, ports_by_node
from rfd_deploy.deploy.status.model import NetworkStatus
from rfd_deploy.deploy.status.ports import OperationalState, read_operational_state
from rfd_deploy.plan.model import Plan


def network_status(plan: Plan, options: Options | None = None) -> NetworkStatus:
    """Each service's state now. An unreadable device is part of the result, not an error."""
    options = options or Options()
    with Fleet(plan.nodes, options) as fleet:
        readings = _read_devices(fleet, plan)
    unfinished = tuple(map(history_entry, lookup.unfinished(plan.nodes, options)))
    return assess(plan, readings, unfinished)


def _read_devices(fleet: Fleet, plan: Plan) -> Readings:
    failures, _ = try_reading(fleet, fleet.devices)
    errors = {name: str(error) for name, error in failures.items()}
    reached = [name for name in fleet.devices if name not in errors]
    for name, owner in find_duplicates(fleet, reached, plan.retired).items():
        problem = describe_duplicate(fleet, name, owner)
        # A retired node's device may have been reused. Otherwise either node may be the wrong one.
        for each in (name,) if name in plan.retired else (name, owner):
            errors[each] = f"{each}: {problem}"
    configs = {name: fleet.devices[name].holds for name in reached if name not in errors}

    ports = ports_by_node(plan)
    states: dict[str, OperationalState] = {}

    def read(name: str) -> None:
        device = fleet.devices[name]
        states[name] = read_operational_state(device.session, device.platform, ports[name])

    failures = fleet.attempt("Reading ports", [name for name in configs if ports[name]], read)
    errors |= {name: str(error) for name, error in failures.items()}
    return Readings(configs, {name: states[name] for name in configs if name in states}, errors)
