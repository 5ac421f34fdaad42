"""The errors that the library raises on purpose. Each kind has its own exit code."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from rfd_deploy.text import suggestion


@dataclass(frozen=True, slots=True)
class Problem:
    """One thing that is wrong, where it is, and what might mend it."""

    message: str
    hint: str | None = None
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        text = f"{place}: {self.message}" if place else self.message
        return f"{text}; {self.hint}" if self.hint else text


class RfdError(Exception):
    """The root of all our errors. On its own: it failed, and the devices are as they were."""

    def __init__(self, problems: str | Problem | Iterable[Problem], hint: str | None = None):
        if isinstance(problems, str):
            problems = Problem(problems, hint)
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)

    def as_dict(self) -> dict[str, Any]:
        """The error as `--json` prints it."""
        return {
            "status": "unknown" if isinstance(self, UnknownStateError) else "failed",
            "journal": None,
            "failed_devices": [],
            "errors": [str(problem) for problem in self.problems],
        }


class InputError(RfdError):
    """A file or an argument cannot be used."""


class ProtectionError(RfdError):
    """A service cannot be protected, or configs do not protect it."""


class UnknownStateError(RfdError):
    """Some device's state is unknown, or the network is part old and part new."""


def require_known(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raise InputError for names that a person gave, and that are not among the known ones."""
    problems = [
        Problem(f"no {kind} '{name}'", suggestion(name, known))
        for name in names
        if name not in known
    ]
    if problems:
        raise InputError(problems)
