"""Bringing a lab up, finding it again, and taking it down.

The supervisor and its servers all hold one lock on a file in the lab's directory. While it is free,
none of them is alive, whatever pid the file names.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.files import remove_if_empty, try_lock
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.lab.ethernet.ovs import require_ovs
from rfd_deploy.lab.ethernet.wiring import require_namespaces
from rfd_deploy.lab.files import DEFAULT_DIRECTORY, LabFiles
from rfd_deploy.lab.handle import Lab
from rfd_deploy.lab.model import LabSpec
from rfd_deploy.lab.spec import make_spec
from rfd_deploy.plan.model import Plan
from rfd_deploy.switch import control
from rfd_deploy.switch.processes import end_holder, read_record, record_holder
from rfd_deploy.switch.server.netconfd import require_server

log = logging.getLogger(__name__)


_GRACE_S = 3


def start_lab(
    network: Plan | Inventory,
    directory: Path = DEFAULT_DIRECTORY,
    *,
    no_candidate: Iterable[str] = (),
    delays: bool = False,
    yang_path: Sequence[Path] = (),
    tied: bool = False,
    ethernet: bool = False,
    engine: str | None = None,
    ovs: Iterable[str] = (),
) -> Lab:
    """Start an empty device for each node. It runs until `stop_lab`.

    With `delays`, links take the inventory's delay. A `tied` lab also ends when this process does.
    With `ethernet`, which needs root, the nodes are switches in network namespaces. Their `engine`
    is 'bpf' or 'python', and Open vSwitch forwards for the nodes in `ovs`.
    """
    spec = make_spec(
        network,
        no_candidate=frozenset(no_candidate),
        delays=delays,
        yang_path=yang_path,
        tied=tied,
        ethernet=ethernet,
        engine=engine,
        ovs=frozenset(ovs),
    )
    require_server()
    if spec.ethernet:
        require_namespaces()
    if spec.ovs:
        require_ovs()
    log.info("starting a lab of %d nodes in %s", len(spec.cabling.nodes), directory)
    files = LabFiles(Path(directory))
    with _file_errors(files):
        made = not files.directory.exists()
        files.directory.mkdir(parents=True, exist_ok=True)
        if not files.lock.exists():
            _require_unused(files)
        with files.lock.open("a+b", buffering=0) as lock:
            if not try_lock(lock):
                raise InputError(
                    f"a lab is already up in {files.directory}",
                    "take it down with `rfd-deploy lab down`, or give this one another --dir",
                )
            made = made or read_record(lock).get("made_directory", False)
            try:
                files.clear()
                _require_unused(files)
                files.create()
                _launch(files, spec, lock, made)
            except BaseException:
                _remove(files, made)
                raise
    return Lab(files)


def open_lab(directory: Path = DEFAULT_DIRECTORY) -> Lab:
    """The lab that was started in a directory."""
    files = LabFiles(Path(directory))
    with _file_errors(files):
        if not files.lock.exists():
            raise InputError(
                f"no lab is up in {directory}",
                "start one with `rfd-deploy lab up PLAN`, or name its directory with --dir",
            )
    return Lab(files)


def stop_lab(directory: Path = DEFAULT_DIRECTORY) -> bool:
    """End a lab, or what is left of one, and remove its files. False if there was none."""
    files = LabFiles(Path(directory))
    with _file_errors(files):
        try:
            lock = files.lock.open("r+b", buffering=0)
        except (FileNotFoundError, NotADirectoryError):
            return False
        with lock:
            end_holder(lock, f"the lab in {files.directory}", _GRACE_S)
            if os.fstat(lock.fileno()).st_nlink:  # or another command got there first
                _remove(files, read_record(lock).get("made_directory", False))
    return True


def _require_unused(files: LabFiles) -> None:
    for path in (files.devices, files.state):
        if os.path.lexists(path):
            raise InputError(
                Problem("this is in the lab's way", "move it, or use another --dir", str(path))
            )


@contextmanager
def _file_errors(files: LabFiles) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            Problem(f"cannot use this for a lab: {error.strerror}", file=str(files.directory))
        ) from error


def _remove(files: LabFiles, made_directory: bool) -> None:
    files.clear()
    files.lock.unlink(missing_ok=True)
    if made_directory:
        remove_if_empty(files.directory)


def _launch(files: LabFiles, spec: LabSpec, lock: BinaryIO, made_directory: bool) -> None:
    module = f"{__package__}.supervisor"
    with files.log.open("wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, files.directory, str(lock.fileno())],
            cwd="/",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            pass_fds=[lock.fileno()],
            start_new_session=True,
        )
    assert process.stdin and process.stdout
    try:
        # It starts nothing before it has the specification, so it is on record before it matters.
        record_holder(lock, process.pid, made_directory=made_directory)
        with suppress(BrokenPipeError):
            pickle.dump(spec, process.stdin)
            process.stdin.flush()
        if not (line := process.stdout.readline()):
            last = files.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise RfdError(f"the lab did not start: {last or 'its supervisor was killed'}")
        control.decode_reply(line)
    except BaseException:
        process.kill()
        process.wait()
        raise
    finally:
        threading.Thread(target=_reap, args=[process], daemon=True).start()


def _reap(process: subprocess.Popen[bytes]) -> None:
    """Keep the pipe that ties a lab to this process open, and leave no zombie."""
    with suppress(BrokenPipeError), process:
        process.wait()
