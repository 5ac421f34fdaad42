"""What a platform needs of a device, and how to say that a device lacks it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Lack:
    """Something that keeps a device from taking a config."""

    problem: str
    """A sentence whose subject is the device, without that subject: 'has no static LSPs'."""
    fix: str
    commands: tuple[str, ...] = ()
    """What to type in the device's configuration mode, where that is the fix."""

    @property
    def hint(self) -> str:
        typed = "; ".join(self.commands)
        return f"{self.fix}: `{typed}`" if typed else self.fix


@dataclass(frozen=True, slots=True)
class RevisionNeed:
    """The oldest revision of a module that can hold some config."""

    module: str
    revision: str
    reason: str
    """What needs it, as the subject of a sentence."""
    fix: str = "install the newer module"

    def lack(self, offered: str | None) -> Lack | None:
        """What is wrong with having the module in the revision `offered`, if anything is."""
        if (offered or "") >= self.revision:
            return None
        return Lack(
            f"has revision {offered or 'none'} of {self.module}, "
            f"and {self.reason} needs {self.revision} or later",
            self.fix,
        )


@dataclass(frozen=True, slots=True)
class KnownGap:
    """A kind of device that cannot hold a platform's entries, recognised from its hello."""

    marker: str
    """A capability without its parameters, or the name of a module."""
    lack: Lack
    last_revision: str | None = None
    """Of that module. A later revision is not judged by its name."""
