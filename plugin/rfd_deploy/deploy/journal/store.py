"""The journal of one transaction: a folder that is on disk before the first edit.

`configs.json` holds the snapshots and never changes. `journal.json` is small, and is replaced whole
at each step. The process that is at work on the transaction holds a lock on `lock`.
"""

import json
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rfd_deploy.deploy.devices.fleet import Fleet
from rfd_deploy.deploy.devices.operator_config import NodeDigest
from rfd_deploy.deploy.journal.snapshots import StageSnapshots, parse_snapshots, snapshots_document
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.files import (
    document_checksum,
    document_pieces,
    read_document,
    replace_file,
    sync_directory,
    try_lock,
)
from rfd_deploy.inventory.model import Access, Node

FORMAT = 1
RECORD = "journal.json"
_SNAPSHOTS = "configs.json"
_DEPTH_OF_CONFIGS = 4
"""That of one device in one stage of the snapshots."""
_STARTED = "%Y-%m-%d %H:%M:%S UTC"


class TransactionKind(StrEnum):
    APPLY = "apply"
    ROLLBACK = "rollback"
    CHECK = "check"
    """The trial of `check --write`. It is never decided, and is no change to the network."""


class Phase(StrEnum):
    PUSHING = "pushing"
    """No device has been told to keep the change. The way out is back."""
    DECIDED = "decided"
    """Every device held the change. The way out is forward."""
    REVERSING = "reversing"
    """It was decided, and somebody then asked for the way back."""
    DONE = "done"
    UNDONE = "undone"
    ABANDONED = "abandoned"

    @property
    def finished(self) -> bool:
        return self in (Phase.DONE, Phase.UNDONE, Phase.ABANDONED)


@dataclass(frozen=True)
class JournalRecord:
    id: str
    kind: TransactionKind
    phase: Phase
    stage: int
    """How many stages have been begun."""
    confirm_timeout: int
    started: str
    digest: str
    checksum: str
    """Of the snapshots."""
    directory: str
    """Where the command was run."""
    overridden: bool
    """Whether the plan's connection settings were overridden, as for a lab."""
    devices_file: str | None
    ssh_config: str | None
    devices: dict[str, Access]
    sessions: dict[str, list[int]]
    # The journals of release 0.1.0 lack the rest.
    profiles: dict[str, str] = field(default_factory=dict)
    """The profile of each device."""
    operator_config: dict[str, dict[str, NodeDigest]] = field(default_factory=dict)
    """For each device that is changed, the digests of its other config before the first edit."""
    expires: float | None = None
    """The Unix time by which every unconfirmed commit has reverted."""
    unsaved: list[str] = field(default_factory=list)
    """The devices that have the change and could not be saved."""


_RECORD = TypeAdapter(JournalRecord)


class BusyError(RfdError):
    """Another process is at work on this transaction."""


def journals_folder(options: Options) -> Path:
    state = options.state_dir or os.environ.get("RFD_STATE_DIR")
    if not state:
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "rfd-deploy")
    return Path(state).absolute() / "journals"


class Journal:
    def __init__(self, path: Path, record: JournalRecord):
        self.path = path
        self.record = record

    def __str__(self) -> str:
        return f"the {self.record.kind} of {self.record.started}"

    @classmethod
    def open(cls, path: Path) -> "Journal":
        path = (path.parent if path.name in (RECORD, _SNAPSHOTS) else path).absolute()
        if not (path / RECORD).is_file():
            hint = "a journal is the folder whose name `rfd-deploy apply` prints"
            raise InputError(Problem("there is no journal here", hint, str(path)))
        try:
            record = _RECORD.validate_python(read_document(path / RECORD, "journal", FORMAT))
        except ValidationError as error:
            raise InputError(Problem("this journal is damaged", file=str(path / RECORD))) from error
        return cls(path, record)

    @classmethod
    @contextmanager
    def begin(
        cls, kind: TransactionKind, snapshots: StageSnapshots, digest: str, fleet: Fleet
    ) -> Iterator["Journal"]:
        options, now = fleet.options, datetime.now(UTC)
        document = snapshots_document(snapshots)
        devices = {name: fleet.devices[name].access or Access() for name in snapshots.before}
        record = JournalRecord(
            id=f"{now:%Y%m%dT%H%M%S.%f}Z-{secrets.token_hex(4)}",
            kind=kind,
            phase=Phase.PUSHING,
            stage=0,
            confirm_timeout=0,
            started=now.strftime(_STARTED),
            digest=digest,
            checksum=document_checksum(document, _DEPTH_OF_CONFIGS),
            directory=str(Path.cwd()),
            overridden=bool(options.devices or options.ssh_config),
            devices_file=str(options.devices_file.absolute()) if options.devices_file else None,
            ssh_config=options.ssh_config,
            devices=devices,
            sessions=sessions_of(fleet),
            profiles={name: fleet.devices[name].profile.name for name in snapshots.before},
            operator_config={
                name: dict(fleet.devices[name].operator_digest) for name in snapshots.changed()
            },
        )
        journal = cls(journals_folder(options) / record.id, record)
        journal.snapshots = snapshots
        with ExitStack() as stack:
            try:
                journal.path.mkdir(mode=0o700, parents=True)
                sync_directory(journal.path.parent)
                stack.enter_context(journal._locked())
                replace_file(
                    journal.path / _SNAPSHOTS,
                    document_pieces({"format": FORMAT, **document}, _DEPTH_OF_CONFIGS),
                )
                journal.note()
            except (OSError, InputError) as error:
                raise RfdError(
                    f"cannot write a journal in {journal.path.parent} "
                    f"({getattr(error, 'strerror', error)}), so nothing was changed",
                    "set RFD_STATE_DIR to a folder that lasts and has room",
                ) from error
            del document  # It holds every config, and this frame lasts as long as the transaction.
            yield journal

    @cached_property
    def snapshots(self) -> StageSnapshots:
        document = read_document(self.path / _SNAPSHOTS, "journal", FORMAT)
        del document["format"]
        if document_checksum(document, _DEPTH_OF_CONFIGS) != self.record.checksum:
            message = "this journal was edited or damaged after it was written"
            raise InputError(Problem(message, file=str(self.path / _SNAPSHOTS)))
        return parse_snapshots(document, self.path / _SNAPSHOTS)

    @property
    def token(self) -> str:
        """The persist-id of its confirmed commits."""
        return f"rfd-deploy-{self.record.id}"

    @property
    def age(self) -> float:
        """Seconds since the transaction started."""
        started = datetime.strptime(self.record.started, _STARTED).replace(tzinfo=UTC)
        return (datetime.now(UTC) - started).total_seconds()

    @property
    def nodes(self) -> dict[str, Node]:
        """Those that took part, as they were reached."""
        return {
            name: replace(node, access=self.record.devices.get(name, Access()))
            for name, node in self.snapshots.inventory.nodes.items()
            if name in self.snapshots.before
        }

    def adopted(self, options: Options) -> Options:
        """These options, with the SSH config of that time unless they name one."""
        ssh_config = options.ssh_config or self.record.ssh_config
        return replace(options, settings=replace(options.settings, ssh_config=ssh_config))

    def note(self, **changes: Any) -> None:
        """Update the record, and return only when that is on disk."""
        if "sessions" in changes:  # Those of earlier processes may still hold locks.
            changes["sessions"] = {
                name: list(dict.fromkeys([*self.record.sessions.get(name, ()), *ids]))
                for name, ids in changes["sessions"].items()
            }
        record = replace(self.record, **changes)
        text = json.dumps({"format": FORMAT, **asdict(record)}, indent=1)
        replace_file(self.path / RECORD, text + "\n")
        self.record = record

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other processes off it, with the record as the last of them left it."""
        with self._locked():
            self.record = Journal.open(self.path).record
            yield

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            file = (self.path / "lock").open("ab")
        except OSError as error:
            message = f"cannot lock the journal: {error.strerror}"
            raise InputError(Problem(message, file=str(self.path))) from error
        with file:
            for _ in range(5):  # Somebody may only be looking whether it is in use.
                if try_lock(file):
                    break
                time.sleep(0.05)
            else:
                raise BusyError(f"{self} is still running", "wait for it to end")
            yield


def sessions_of(fleet: Fleet) -> dict[str, list[int]]:
    return {name: list(device.session_ids) for name, device in fleet.devices.items()}
