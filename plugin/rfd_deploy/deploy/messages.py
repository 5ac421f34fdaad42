"""Phrases that several messages about devices share."""

from collections.abc import Iterable, Sequence

from rfd_deploy.configs.items import ItemKey
from rfd_deploy.deploy.options import Options
from rfd_deploy.text import count, listing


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
