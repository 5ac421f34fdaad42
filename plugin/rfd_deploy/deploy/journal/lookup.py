"""Finding the journals of a network, and never those of another, such as its lab."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from rfd_deploy.deploy.devices.fleet import access_by_node
from rfd_deploy.deploy.journal.snapshots import StageSnapshots
from rfd_deploy.deploy.journal.store import RECORD, Journal, TransactionKind, journals_folder
from rfd_deploy.deploy.messages import named
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.model import Access, Node
from rfd_deploy.text import command

_NETCONF_PORT = 830
_RECENT = 3

_Endpoint = tuple[str, str, int, str | None]


def journals(options: Options) -> list[Journal]:
    """All of them, the newest first."""
    found = []
    for path in sorted(journals_folder(options).glob(f"*/{RECORD}"), reverse=True):
        try:
            found.append(Journal.open(path))
        except InputError as error:
            options.warn(f"{error}; it is ignored")
    return found


def named_journal(name: Path, options: Options) -> Journal:
    """A journal by its path, or by its name alone."""
    stored = journals_folder(options) / name
    return Journal.open(stored if not os.path.lexists(name) and stored.is_dir() else name)


def of_network(nodes: Mapping[str, Node], options: Options) -> list[Journal]:
    """Those that have a device in common with these nodes, the newest first."""
    ours = _endpoints(access_by_node(nodes, options), options.ssh_config)
    return [journal for journal in journals(options) if ours & _network(journal)]


def unfinished(nodes: Mapping[str, Node], options: Options) -> list[Journal]:
    return [journal for journal in of_network(nodes, options) if not journal.record.phase.finished]


def recent_snapshots(nodes: Mapping[str, Node], options: Options) -> list[StageSnapshots]:
    """Those of the last few transactions that have a device in common with these nodes."""
    found = []
    for journal in of_network(nodes, options)[:_RECENT]:
        with suppress(InputError):
            found.append(journal.snapshots)
    return found


def find_moved(journal: Journal, options: Options) -> list[str]:
    """The journal's devices that the options put at other addresses."""
    then = journal.record.devices
    if options.ssh_config not in (None, journal.record.ssh_config):
        return list(then)
    now = {name: then[name].overlaid(a) for name, a in options.devices.items() if name in then}
    return sorted(name for name, *_ in _endpoints(now, None) - _endpoints(then, None))


def latest(candidates: list[Journal], options: Options, verb: str) -> Journal | None:
    """The newest journal that was made with the addresses which this command is given.

    Those are the options', or else the plan's own in the current directory. If that leaves a doubt
    between networks, the journals are listed and the user must name one.
    """
    if options.ssh_config or any(a.host or a.port for a in options.devices.values()):
        for journal in candidates:
            listed = [name for name in journal.record.devices if name in options.devices]
            moved = find_moved(journal, options)
            if not moved and (listed or options.ssh_config):
                return journal
            if set(listed) - set(moved):
                problem = f"{journal} reached {named(moved)} at other addresses than these"
                raise _doubt(Problem(problem, "name the journal"), [journal], verb)
        return None

    here = [journal for journal in candidates if journal.record.directory == str(Path.cwd())]
    networks: list[Journal] = []
    for journal in here[:1] if here and not here[0].record.overridden else here or candidates:
        if not any(_same_network(journal, newer) for newer in networks):
            networks.append(journal)
    if len(networks) > 1:
        doubt = Problem("there are journals of several networks", "name one, or give --devices")
        raise _doubt(doubt, networks, verb)
    return next((j for j in candidates if _same_network(j, networks[0])), None)


def _doubt(problem: Problem, choices: list[Journal], verb: str) -> InputError:
    listed = (Problem(_origin(j), f"run `{command(verb, j.path)}`") for j in choices[:5])
    return InputError([problem, *listed])


def last_apply(options: Options) -> Journal:
    applies = [
        journal for journal in journals(options) if journal.record.kind is TransactionKind.APPLY
    ]
    if journal := latest(applies, options, "rollback"):
        return journal
    which = " to these devices" if applies else ""
    raise InputError(
        f"there is no journal of an apply{which} in {journals_folder(options)}",
        "name the journal, or set RFD_STATE_DIR as it was for the apply",
    )


def earlier_apply(journal: Journal, options: Options) -> Journal | None:
    """The apply that came before this one on the same network."""
    return next(
        (
            other
            for other in journals(options)
            if other.record.kind is TransactionKind.APPLY
            and other.record.id < journal.record.id
            and _network(other) & _network(journal)
        ),
        None,
    )


def _origin(journal: Journal) -> str:
    record = journal.record
    devices = record.devices_file or record.ssh_config or "its plan"
    return f"{journal} went to the devices of {devices}, from {record.directory}"


def _same_network(one: Journal, other: Journal) -> bool:
    a, b = one.record, other.record
    same_file = a.devices_file is not None and a.devices_file == b.devices_file
    return a is b or same_file or bool(_network(one) & _network(other))


def _network(journal: Journal) -> set[_Endpoint]:
    return _endpoints(journal.record.devices, journal.record.ssh_config)


def _endpoints(devices: Mapping[str, Access], ssh_config: str | None) -> set[_Endpoint]:
    """An SSH config can give a node its address, or send any address elsewhere."""
    return {
        (name, (access.host or name).lower(), access.port or _NETCONF_PORT, ssh_config)
        for name, access in devices.items()
    }
