"""Running `check` against stand-in servers."""

from contextlib import contextmanager

from rfd_deploy.deploy.check.results import Readiness
from rfd_deploy.deploy.check.run import check_devices
from tests.deploy.standins.behaviours import STANDARD
from tests.deploy.standins.direct import DirectTool
from tests.deploy.standins.rigs import standin_rig

READING = {"get", "get-config", "get-schema", "close-session"}


@contextmanager
def rig_with(middle=STANDARD):
    """Three stand-ins that hold the old plan. The one called `middle` has this behaviour."""
    with standin_rig(STANDARD, direct=True, middle=middle) as rig:
        yield rig


def check(rig, **arguments):
    return check_devices(rig.new, rig.options(), **arguments)


def cannot(report):
    return report.named(Readiness.CANNOT)


def snapshot(rig):
    """All that a check must leave as it is."""
    startup = [name for name in rig.platforms if rig.has(name, "startup")]
    return (
        rig.state(),
        rig.state("startup", startup),
        rig.operators_config(),
        rig.operators_config("startup"),
    )


class TrialTool(DirectTool):
    """`check --write` on the middle device, in a form that can be killed."""

    def __init__(self, rig):
        super().__init__(rig, [])

    def _run(self, options):
        return str(check_devices(self._rig.new, options, nodes=["middle"], write=True).ok)
