"""The errors of a transaction that needs a person's attention, with the commands that help."""

from collections.abc import Iterable
from typing import Any

from rfd_deploy.deploy.devices.fleet import Failures
from rfd_deploy.deploy.journal.store import Journal, Phase
from rfd_deploy.deploy.messages import named
from rfd_deploy.errors import Problem, UnknownStateError
from rfd_deploy.netconf.errors import DeviceError, is_unresponsive
from rfd_deploy.text import command


class ForeignChangeError(DeviceError):
    """Somebody else has changed the tool's entries on the device since."""


class OperatorConfigError(DeviceError):
    """Something outside the tool's lists differs from what it was before the first edit."""

    def __init__(
        self, device: str, nodes: Iterable[str], consequence: str, *, settled: bool = False
    ):
        self.nodes = sorted(nodes)
        self.settled = settled
        """The transaction has no more to do on the device."""
        super().__init__(
            device,
            f"config that is not rfd-deploy's changed during the transaction, in "
            f"{named(self.nodes)}; {consequence}",
        )


class UnfinishedError(UnknownStateError):
    """A transaction did not end cleanly on some devices."""

    def __init__(self, problems: Iterable[Problem], journal: Journal, failures: Failures):
        super().__init__(problems)
        self.journal = journal.path
        self.failures = failures

    @property
    def devices(self) -> list[str]:
        return list(self.failures)

    def as_dict(self) -> dict[str, Any]:
        changed = {
            name: error.nodes
            for name, error in self.failures.items()
            if isinstance(error, OperatorConfigError)
        }
        return super().as_dict() | {
            "journal": str(self.journal),
            "failed_devices": self.devices,
            "operator_config_changed": changed,
        }


def unfinished_error(journal: Journal, failures: Failures, *causes: Problem) -> UnfinishedError:
    """The error that names the devices, and the way out."""
    reasons = [problem for error in failures.values() for problem in error.problems]
    problems = dict.fromkeys([*causes, *reasons, _describe_way_out(journal, failures)])
    return UnfinishedError(problems, journal, failures)


def _describe_way_out(journal: Journal, failures: Failures) -> Problem:
    phase = journal.record.phase
    if phase.finished:
        entries = "new" if phase is Phase.DONE else "old"
        return Problem(
            f"after {journal}, every device has rfd-deploy's {entries} entries",
            f"check the rest of the config on {named(failures)} before you go on",
        )
    recover, rollback = (command(verb, journal.path, "--yes") for verb in ("recover", "rollback"))
    forward = phase is Phase.DECIDED
    if any(isinstance(error, ForeignChangeError) for error in failures.values()):
        hint = (
            f"run `{recover} --force` to overwrite the later changes, or `{recover} --abandon` "
            "to leave the devices as they are and then apply a plan"
        )
    elif any(isinstance(error, OperatorConfigError) for error in failures.values()):
        hint = (
            "check that config, and restore what is missing. When it is right, "
            f"run `{recover} --force` to accept it and {'finish' if forward else 'undo'} the change"
        )
    elif forward:
        hint = f"fix the cause, then run `{recover}` to finish it, or `{rollback}` to undo it"
    else:
        hint = f"fix the cause, then run `{recover}` to undo it"
    if all(map(is_unresponsive, failures.values())):
        hint += ". If a device is gone for good, drain it, plan and apply"
    state = "not finished" if forward else "not undone"
    return Problem(f"{journal} is {state} on {named(failures)}", hint)
