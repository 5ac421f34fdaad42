"""Reading every device's running config, and deciding which failures can be tolerated."""

from collections.abc import Collection

from rfd_deploy.change.state import State
from rfd_deploy.deploy.devices.data_model import NoModuleError
from rfd_deploy.deploy.devices.fleet import Fleet, raise_for
from rfd_deploy.deploy.messages import named
from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.netconf.errors import AccessError, is_unresponsive


def read_running(fleet: Fleet, needed: Collection[str], retired: Collection[str] = ()) -> State:
    """What each device holds. One that is left out could not be read, and was warned of."""

    def read(name: str) -> None:
        device = fleet.devices[name]
        device.connect()
        device.model.require_modules(device.session)
        device.read()

    failures = fleet.attempt("Reading", fleet.devices, read)
    spared = {
        name: error
        for name, error in failures.items()
        if name not in needed and (name in retired or _is_absent(fleet, name, error))
    }
    if len(failures) == len(fleet.devices):
        spared = {}  # With nothing read, there is nothing to say of the network.
    fatal = {name: error for name, error in failures.items() if name not in spared}
    silent = [name for name, error in fatal.items() if is_unresponsive(error)]
    if silent and len(failures) < len(fleet.devices):
        hint = "to route around a dead node, set `drained: true` on it and plan again"
        raise_for(fatal, Problem(f"cannot do without {named(silent)}", hint))
    raise_for(fatal)

    for name, error in spared.items():
        fleet.devices[name].abort()
        if name in retired:
            fleet.warn(
                f"{error.problems[0].message}. It left the inventory and may still be configured; "
                "`plan --forget` drops it for good"
            )
        else:
            fleet.warn(
                f"{error.problems[0].message}. It carries nothing in the plan, so it is left out; "
                "any entries that it holds stay until an apply reaches it"
            )
    reached = _distinct(fleet, [name for name in fleet.devices if name not in failures], retired)
    return {name: fleet.devices[name].holds for name in reached}


def _is_absent(fleet: Fleet, name: str, error: RfdError) -> bool:
    """A refused host key or password is no dead node: somebody must look at it."""
    if isinstance(error, AccessError):
        access = fleet.devices[name].access
        return access is None or access.host is None
    return is_unresponsive(error) or isinstance(error, NoModuleError)


def _distinct(fleet: Fleet, names: list[str], retired: Collection[str]) -> list[str]:
    """Refuse two nodes that are one device, whose configs would each remove the other."""
    owners: dict[str, str] = {}
    problems = []
    for name in sorted(names, key=lambda name: name in retired):
        address = fleet.devices[name].session.address
        owner = owners.setdefault(address, name)
        if owner != name and name in retired:
            fleet.warn(f"{name} left the inventory, and its device is now {owner}")
        elif owner != name:
            message = f"nodes '{owner}' and '{name}' are the same device, {address}"
            problems.append(Problem(message, "correct the host or port of one"))
    if problems:
        raise InputError(problems)
    kept = set(owners.values())
    return [name for name in names if name in kept]
