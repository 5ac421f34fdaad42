"""What `check` found on each device."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from rfd_deploy.deploy.devices.device import CommitMode, SaveMode
from rfd_deploy.inventory.model import LabelRange


class Readiness(StrEnum):
    READY = "ready"
    CANNOT = "cannot"
    """`apply` would refuse because of this device, or the trial failed on it."""
    LEFT_OUT = "left-out"
    """It could not be read, and `apply` would go on without it."""


class Topic(StrEnum):
    """What a remark is about."""

    SETTINGS = "settings"
    """What the tool was told about reaching the device."""
    UNREACHABLE = "unreachable"
    HOST_KEY = "host-key"
    LOGIN = "login"
    PROTOCOL = "protocol"
    """It answers, and its SSH or NETCONF cannot be used."""
    MODEL = "model"
    LABELS = "labels"
    DATASTORES = "datastores"
    TRIAL = "trial"


@dataclass(frozen=True, slots=True)
class Remark:
    """A problem or a warning. Its message does not start with the device's name."""

    topic: Topic
    message: str
    hint: str | None = None
    commands: tuple[str, ...] = ()
    """What to type on the device to put it right."""


@dataclass(frozen=True, slots=True)
class ModuleSupport:
    name: str
    revision: str | None
    features: tuple[str, ...]
    deviations: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class LabelUse:
    allowed: LabelRange
    planned: int
    """How many incoming labels the plan has on the device."""
    operators: int
    """How many the operator's entries hold."""
    collisions: tuple[int, ...]
    """The labels that are in both."""


@dataclass(frozen=True, slots=True)
class Promise:
    """How `apply` would change a device."""

    profile: str
    commit: CommitMode
    save: SaveMode
    save_command: str | None
    cautions: tuple[str, ...]
    """How the promise is weaker than on a device that offers everything, in `apply`'s words."""


class TrialStep(StrEnum):
    LOCK = "lock"
    VALIDATE = "validate"
    COMMIT = "commit"
    UNDO = "undo"
    FOLLOW_UP = "follow-up"
    CONFIRM = "confirm"
    SAVE = "save"


@dataclass(frozen=True, slots=True)
class WriteTrialResult:
    label: int
    passed: tuple[TrialStep, ...]
    failed: TrialStep | None
    restored: bool | None
    """Whether its entries and the operator's config were read back as they were before.

    None if no commit was sent to it.
    """


@dataclass(frozen=True, slots=True)
class DeviceCheck:
    name: str
    platform: str
    promise: Promise | None = None
    """None if no session came about."""
    modules: tuple[ModuleSupport, ...] | None = None
    """None if the model was not found or read. Empty if the device lists none, as Junos does."""
    labels: LabelUse | None = None
    problems: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()
    left_out: bool = False
    trial: WriteTrialResult | None = None

    @property
    def status(self) -> Readiness:
        if self.problems:
            return Readiness.CANNOT
        return Readiness.LEFT_OUT if self.left_out else Readiness.READY

    def as_dict(self) -> dict[str, Any]:
        promise, labels = self.promise, self.labels
        return {
            "name": self.name,
            "status": str(self.status),
            "reachable": promise is not None,
            "platform": self.platform,
            "profile": promise and promise.profile,
            "modules": None if self.modules is None else list(map(asdict, self.modules)),
            "labels": labels and asdict(labels) | {"allowed": str(labels.allowed)},
            "commit": promise and name_mode(promise.commit),
            "reverts": promise and promise.commit.reverts,
            "save": promise and name_mode(promise.save),
            "cautions": list(promise.cautions) if promise else [],
            "problems": list(map(asdict, self.problems)),
            "warnings": list(map(asdict, self.warnings)),
            "trial": self.trial and asdict(self.trial),
        }


@dataclass(frozen=True)
class CheckReport:
    devices: Mapping[str, DeviceCheck]
    journal: Path | None = None
    """That of the trial, if one took place."""
    declined: bool = False
    """A trial was asked for and not approved."""

    @property
    def ok(self) -> bool:
        return not self.named(Readiness.CANNOT)

    def named(self, status: Readiness) -> list[str]:
        return [name for name, device in self.devices.items() if device.status is status]

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "ok": self.ok,
            "declined": self.declined,
            "journal": self.journal and str(self.journal),
            "devices": [device.as_dict() for device in self.devices.values()],
        }


def name_mode(mode: CommitMode | SaveMode) -> str:
    return mode.name.lower().replace("_", "-")
