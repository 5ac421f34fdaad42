"""The servers that the tests of this folder run against.

`RFD_TEST_DEVICES` names a devices file whose first three devices are added to them. The second
device may have another platform than `rfd`, which `RFD_TEST_PLATFORM` then names.
"""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.deploy.rig import named_rig, plans, running_rig
from tests.deploy.standins.behaviours import SERVERS
from tests.deploy.standins.rigs import standin_rig

NAMED = ["named", "named-cautious"] if os.environ.get("RFD_TEST_DEVICES") else []
REAL = ["lab", "lab-cautious", *NAMED]
OVER_SSH = ["ssh-junos-one-lock-timer-reverts", "ssh-iosxr-refuses-while-pending"]


@contextmanager
def _open(name):
    if name.startswith("named"):
        file = Path(os.environ["RFD_TEST_DEVICES"])
        opened = named_rig(file, os.environ.get("RFD_TEST_PLATFORM", "rfd"))
    elif name.startswith("lab"):
        opened = running_rig(*plans())
    else:
        opened = standin_rig(SERVERS[name.removeprefix("ssh-")], direct=name in SERVERS)
    with opened as rig:
        rig.name = name
        rig.relay.disguised = name.endswith("-cautious")
        rig.restart()
        yield rig


def _parameter(name):
    marks = [pytest.mark.slow] * (name not in SERVERS)
    if name in NAMED:  # One set of devices cannot serve two workers, and may be slow.
        marks += [pytest.mark.xdist_group("named"), pytest.mark.timeout(0)]
    return pytest.param(name, marks=marks)


@pytest.fixture(params=map(_parameter, [*REAL, *OVER_SSH, *SERVERS]))
def any_rig(request):
    with _open(request.param) as rig:
        yield rig


@pytest.fixture(params=map(_parameter, ["lab", *NAMED[:1]]))
def real_rig(request):
    with _open(request.param) as rig:
        yield rig
