"""The plan directory: plan.json and configs/<node>.xml, replaced whole or not at all.

The directory itself stays, with whatever else is in it: it may be a mount point, a git repository
or the shell's working directory. So a new plan is written to a draft folder inside it, and one
rename of that folder commits it. Its files are then moved into place, plan.json last. Should that
be cut short, readers take the files that are still in the committed folder, and the next writer
moves them on.
"""

import logging
import os
import shutil
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import dump_document, read_bytes, read_document, sync_directory, write_synced
from rfd_deploy.inventory.parsing.encoding import decode
from rfd_deploy.plan.document import FORMAT, plan_document
from rfd_deploy.plan.model import Plan
from rfd_deploy.text import file_stems

log = logging.getLogger(__name__)

PLAN_FILE = "plan.json"
CONFIGS = "configs"
_DRAFT = ".rfd-draft"
_COMMITTED = ".rfd-committed"


def config_files(nodes: Iterable[str]) -> dict[str, str]:
    """Where each node's config is, from the top of the plan directory.

    On disk the names are UTF-8 whatever the locale, so that a plan opens on any machine.
    """
    stems = file_stems(nodes)
    return {node: os.fsdecode(f"{CONFIGS}/{stem}.xml".encode()) for node, stem in stems.items()}


def read_plan(directory: Path | str) -> Plan:
    """Open a plan directory. Its configs are taken as they are now: verify them before use."""
    return _read(Path(directory), routes=True)


def read_baseline(directory: Path) -> Plan:
    """A plan that is only to be compared with, which needs its inventory and its configs."""
    return _read(directory, routes=False)


def _read(directory: Path, *, routes: bool) -> Plan:
    log.info("reading the plan in %s", directory)
    if directory.name == PLAN_FILE and directory.is_file():
        directory = directory.parent
    with _locked(directory):
        plan = _read_plan_file(directory, routes=routes)
        if plan is None:
            message = "there is no plan here" if directory.exists() else "no such plan directory"
            hint = "a plan is the directory that `rfd-deploy plan INVENTORY` writes"
            raise InputError(Problem(message, hint, str(directory)))
        configs = {}
        for node, name in config_files(plan.inventory.nodes).items():
            path = _current(directory, name)
            configs[node] = decode(read_bytes(path, f"config of node '{node}'"), str(path))
        return replace(plan, configs=configs)


def read_previous(directory: Path | str) -> Plan | None:
    """What a re-plan starts from: the plan in a directory, without its configs, if there is one."""
    with _locked(Path(directory)):
        return _read_plan_file(Path(directory), routes=True)


def write_plan(plan: Plan, directory: Path | str) -> None:
    directory = Path(directory)
    log.info("writing the plan to %s", directory)
    files = {name: plan.configs[node] for node, name in config_files(plan.configs).items()}
    try:
        if os.path.lexists(directory) and not directory.is_dir():
            message = "cannot write the plan: this is not a directory"
            raise InputError(Problem(message, "choose another --out", str(directory)))
        (directory / CONFIGS).mkdir(parents=True, exist_ok=True)
        files[PLAN_FILE] = dump_document(plan_document(plan, directory), depth=4)
        with _locked(directory):
            _move_into_place(directory)
            ours = _files_of(directory / PLAN_FILE)
            _refuse_to_overwrite(directory, files.keys() - ours)
            _draft(directory, files)
            with _signals_deferred():
                (directory / _DRAFT).rename(directory / _COMMITTED)
                sync_directory(directory)
                _move_into_place(directory, ours - files.keys())
    except OSError as error:
        place = str(error.filename or directory)
        raise InputError(Problem(f"cannot write the plan: {error.strerror}", file=place)) from error


def _current(directory: Path, name: str) -> Path:
    committed = directory / _COMMITTED / name
    return committed if os.path.lexists(committed) else directory / name


def _read_plan_file(directory: Path, *, routes: bool) -> Plan | None:
    path = _current(directory, PLAN_FILE)
    if not os.path.lexists(path):
        return None
    from rfd_deploy.plan.parsing import parse_plan  # a first plan need not import pydantic

    return parse_plan(read_document(path, "plan", FORMAT), {}, directory, str(path), routes=routes)


def _files_of(plan_file: Path) -> set[str]:
    """The files that the tool wrote for a plan."""
    if not os.path.lexists(plan_file):
        return set()
    match read_document(plan_file, "plan", FORMAT):
        case {"inventory": {"nodes": dict(nodes)}}:
            return {PLAN_FILE, *config_files(nodes).values()}
    return set()


def _refuse_to_overwrite(directory: Path, new_names: set[str]) -> None:
    problems = [
        Problem(
            "the plan needs this name, and the file is not the previous plan's",
            "move it away, or choose another --out",
            str(directory / name),
        )
        for name in sorted(new_names)
        if os.path.lexists(directory / name)
    ]
    if problems:
        raise InputError(problems)


def _draft(directory: Path, files: dict[str, str]) -> None:
    """Write the files that differ, so that the others keep their time stamps."""
    draft = directory / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    try:
        (draft / CONFIGS).mkdir(parents=True)
        for name, content in files.items():
            old = directory / name
            if name == PLAN_FILE or not old.exists() or old.read_bytes() != content.encode():
                write_synced(draft / name, content)
        sync_directory(draft / CONFIGS)
        sync_directory(draft)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise


def _move_into_place(directory: Path, stale: set[str] | None = None) -> None:
    """`stale`: the old plan's files that the new one lacks, if the caller knows them."""
    committed = directory / _COMMITTED
    if (committed / PLAN_FILE).exists():
        if stale is None:
            stale = _files_of(directory / PLAN_FILE) - _files_of(committed / PLAN_FILE)
        for name in stale:
            (directory / name).unlink(missing_ok=True)
        for path in (committed / CONFIGS).iterdir():
            path.replace(directory / CONFIGS / path.name)
        sync_directory(directory / CONFIGS)
        (committed / PLAN_FILE).replace(directory / PLAN_FILE)
        sync_directory(directory)
    shutil.rmtree(committed, ignore_errors=True)


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    """Keep other runs out, where the system can lock a directory."""
    descriptor = None
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Let Ctrl-C and `kill` take effect only afterwards."""
    received: list[int] = []
    handlers = {}
    with suppress(ValueError):  # not the main thread, so no signal is handled here
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers[number] = signal.signal(number, lambda got, _: received.append(got))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for got in received:
            signal.raise_signal(got)
