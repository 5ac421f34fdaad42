from textwrap import dedent

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Abilities, LabelRange

PLATFORMS = {
    "rfd": Abilities(),
    "core": Abilities(
        frozenset(),
        frozenset(),
        LabelRange(1000, 1999),
        needs_addresses=True,
        settings=frozenset({"instance", "traffic_profile"}),
    ),
}


def write(folder, text, name="net.yaml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else dedent(text).lstrip("\n").encode())
    return path


def problems(function, *args, **options):
    with pytest.raises(InputError) as caught:
        function(*args, **options)
    return caught.value.problems


def problem(function, *args, **options):
    """The one problem that a call must raise: a second would be a cascade."""
    [only] = problems(function, *args, **options)
    return only
