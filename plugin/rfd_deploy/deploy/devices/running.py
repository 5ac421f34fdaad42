"""Reading every device's running config, and deciding which failures can be tolerated."""

from collections.abc import Collection

from rfd_deploy.change.state import State
from rfd_deploy.deploy.devices.data_model import NoModuleError
from rfd_deploy.deploy.devices.fleet import Failures, Fleet, raise_for
from rfd_deploy.deploy.messages import named
from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.netconf.errors import AccessError, is_unresponsive


def try_reading(
    fleet: Fleet,
    needed: Collection[str],
    retired: Collection[str] = (),
    expected: State | None = None,
) -> tuple[Failures, Failures]:
    """Read every device. Returns the failures that stop a change, and those that do not."""

    def read(name: str) -> None:
        device = fleet.devices[name]
        device.connect()
        device.model.require_modules(device.session)
        device.read(expected.get(name) if expected else None)

    failures = fleet.attempt("Reading", fleet.devices, read)
    spared = {
        name: error
        for name, error in failures.items()
        if name not in needed and (name in retired or _is_absent(fleet, name, error))
    }
    if len(failures) == len(fleet.devices):
        spared = {}  # With nothing read, there is nothing to say of the network.
    return {name: error for name, error in failures.items() if name not in spared}, spared


def read_running(
    fleet: Fleet,
    needed: Collection[str],
    retired: Collection[str] = (),
    expected: State | None = None,
) -> State:
    """What each device holds. One that is left out could not be read, and was warned of.

    `expected` only saves memory and time: what a device has in common with it is held once.
    """
    fatal, spared = try_reading(fleet, needed, retired, expected)
    failures = fatal | spared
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


def find_duplicates(fleet: Fleet, names: list[str], retired: Collection[str]) -> dict[str, str]:
    """For each node that leads to the same device as another, that other node."""
    owners: dict[str, str] = {}
    return {
        name: owner
        for name in sorted(names, key=lambda name: name in retired)
        if (owner := owners.setdefault(fleet.devices[name].session.address, name)) != name
    }


def describe_duplicate(fleet: Fleet, name: str, owner: str) -> Problem:
    address = fleet.devices[name].session.address
    message = f"nodes '{owner}' and '{name}' are the same device, {address}"
    return Problem(message, "correct the host or port of one")


def _distinct(fleet: Fleet, names: list[str], retired: Collection[str]) -> list[str]:
    """Refuse two nodes that are one device, whose configs would each remove the other."""
    duplicates, problems = find_duplicates(fleet, names, retired), []
    for name, owner in duplicates.items():
        if name in retired:
            fleet.warn(f"{name} left the inventory, and its device is now {owner}")
        else:
            problems.append(describe_duplicate(fleet, name, owner))
    if problems:
        raise InputError(problems)
    return [name for name in names if name not in duplicates]
