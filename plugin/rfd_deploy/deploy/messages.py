"""Phrases that several messages about devices share."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from rfd_deploy.configs.items import ItemKey
from rfd_deploy.deploy.devices.device import CommitMode, Device, SaveMode
from rfd_deploy.deploy.options import Options
from rfd_deploy.text import count, listing

_UNDONE_BY_US = (
    "so it cannot revert by itself. A failure is undone from the journal, but if rfd-deploy or its "
    "connection dies, the change stays there until you run `rfd-deploy recover`"
)
_CAUTIONS = {
    CommitMode.SESSION_BOUND: (
        "Its unconfirmed commit may revert as soon as the connection is lost, and drop packets"
    ),
    CommitMode.CANDIDATE: f"It has no confirmed commit, {_UNDONE_BY_US}",
    CommitMode.RUNNING: f"It has no candidate datastore, {_UNDONE_BY_US}",
    SaveMode.NONE: "It has no startup datastore, so the change will be left unsaved",
}


def access_options(options: Options) -> list[object]:
    """The arguments that take another command to the same devices."""
    given = {"--devices": options.devices_file, "--ssh-config": options.settings.ssh_config}
    return [word for option, value in given.items() if value for word in (option, value)]


def named(names: Iterable[str]) -> str:
    """All of them, however many: somebody has to go and look at each."""
    names = list(names)
    return listing(names, most=len(names))


def entries(keys: Sequence[ItemKey]) -> str:
    """'2 entries (entry 17 and encoder bank-dr)'."""
    some = listing((f"{kind} {name}" for kind, name in keys), most=3)
    return f"{count(len(keys), 'entry', 'entries')} ({some})"


def describe_cautions(device: Device) -> list[str]:
    """How the promise is weaker on a connected device than on one that offers everything."""
    return [_CAUTIONS[mode] for mode in (device.mode, device.save_mode) if mode in _CAUTIONS]


def describe_unsaved(devices: Iterable[Device]) -> list[str]:
    by_command = defaultdict(list)
    for device in devices:
        by_command[device.profile.save_command].append(device.name)
    return [
        f"the change is not saved on {named(names)}, for lack of a startup datastore, and a "
        "restart may lose it; " + (f"run `{save}` there" if save else "save the config there")
        for save, names in by_command.items()
    ]
