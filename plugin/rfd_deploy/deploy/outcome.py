"""The proposal that an apply or a rollback asks approval for, and its outcome."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from rfd_deploy.change.model import Transition


@dataclass(frozen=True)
class Proposal:
    transition: Transition
    cautions: Mapping[str, str]
    """Why the promise is weaker, for each device where it is."""
    asking: bool
    """False in a dry run, and when there is nothing to do. The answer is then ignored."""


Approve = Callable[[Proposal], bool]


class Status(StrEnum):
    APPLIED = "applied"
    ROLLED_BACK = "rolled-back"
    UNCHANGED = "unchanged"
    DRY_RUN = "dry-run"
    DECLINED = "declined"


class Reason(StrEnum):
    """Why a rollback had nothing to do."""

    ALREADY_ROLLED_BACK = "already-rolled-back"
    LAST_APPLY_FAILED = "last-apply-failed"
    """It failed or was declined, and left no change behind."""


@dataclass(frozen=True)
class Outcome:
    status: Status
    transition: Transition
    journal: Path | None = None
    """None if no transaction took place."""
    unsaved: tuple[str, ...] = ()
    """The devices that have the change, and whose config could not be saved for a restart."""
    reason: Reason | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "status": str(self.status),
            "reason": self.reason and str(self.reason),
            "journal": self.journal and str(self.journal),
            "unsaved": list(self.unsaved),
        } | self.transition.as_dict()
