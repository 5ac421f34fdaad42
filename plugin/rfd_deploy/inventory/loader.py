"""Loading an inventory or a devices file. One InputError carries every problem found."""

import os
from collections.abc import Mapping
from pathlib import Path

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory import keys
from rfd_deploy.inventory.checks import check_inventory
from rfd_deploy.inventory.devices import DeviceSettings
from rfd_deploy.inventory.model import Abilities, Access, Inventory
from rfd_deploy.inventory.parsing.draft import Draft
from rfd_deploy.inventory.parsing.encoding import check_size, decode, read_limited
from rfd_deploy.inventory.parsing.entries import Source, SourceLocation

MAX_DIRECTORY_ENTRIES = 100_000

_SUFFIXES = (".yaml", ".yml", ".json")


def read_inventory(path: Path, platforms: Mapping[str, Abilities] | None = None) -> Inventory:
    """Read a YAML or JSON file, or merge those in a directory.

    `platforms` are the ones that nodes may name; None allows `rfd` alone.
    """
    path = Path(path)
    draft = Draft()
    _add_files(draft, path, "inventory")
    _require_nodes(draft, str(path))
    return check_inventory(draft, platforms)


def parse_inventory(
    document: Mapping[str, object],
    platforms: Mapping[str, Abilities] | None = None,
    *,
    base: Path | None = None,
    origin: str | None = None,
) -> Inventory:
    """Check a loaded document. Its relative paths start at `base`; problems name `origin`."""
    draft = Draft()
    draft.add(document, Source(origin, (base or Path()).resolve(), draft.findings))
    _require_nodes(draft, origin)
    return check_inventory(draft, platforms)


def read_devices(path: Path) -> dict[str, Access]:
    """The connection settings of each node that a `--devices` file lists."""
    draft = Draft(keys.ACCESS, ("exclusive", "defaults", "nodes"))
    _add_files(draft, Path(path), "devices file")
    _require_nodes(draft, str(path))
    draft.findings.raise_any()
    devices = DeviceSettings(
        {name: Access(**draft.with_defaults(node).values) for name, node in draft.nodes.items()}
    )
    devices.exclusive = draft.exclusive
    return devices


def _require_nodes(draft: Draft, file: str | None) -> None:
    if draft.complete and not draft.nodes:
        draft.complete = False
        hint = "list them under 'nodes:', like 'ams: {host: 192.0.2.1}'"
        draft.findings.add(SourceLocation(file, None), "there are no nodes", hint)


def _add_files(draft: Draft, path: Path, what: str) -> None:
    from rfd_deploy.inventory.parsing.syntax import parse_documents  # A stored plan needs no YAML.

    size = 0
    for file in _files_in(path) if os.path.isdir(path) else [path]:  # noqa: PTH112 (never raises)
        try:
            data = read_limited(file, what)
            size += len(data)
            documents, problems = parse_documents(decode(data, str(file)), str(file))
        except InputError as error:
            documents, problems = [], list(error.problems)
            draft.complete = False
        check_size(size, path, what)
        draft.findings.problems += problems
        source = Source(str(file), file.parent.resolve(), draft.findings)
        for document in documents:
            draft.add(document, source)


def _files_in(directory: Path) -> list[Path]:
    """In the order of their paths, at any depth: a folder passed over would withdraw services."""

    def refuse(error: OSError) -> None:
        message = f"cannot read the directory: {error.strerror}"
        raise InputError(Problem(message, file=error.filename)) from error

    files: list[Path] = []
    visited: set[Path] = set()
    entries = 0
    for name, folders, names in os.walk(directory, onerror=refuse, followlinks=True):
        folder = Path(name)
        entries += len(folders) + len(names)
        if entries > MAX_DIRECTORY_ENTRIES:
            message = f"this directory holds more than the limit of {MAX_DIRECTORY_ENTRIES:,} files"
            raise InputError(Problem(message, "check that it is the right one", str(directory)))
        if folder.resolve() in visited:
            folders.clear()
            continue
        if "plan.json" in names and "configs" in folders:
            names.remove("plan.json")
            folders.remove("configs")
        visited.add(folder.resolve())
        folders[:] = sorted(each for each in folders if not each.startswith("."))
        files += (folder / n for n in names if n.lower().endswith(_SUFFIXES) and n[0] != ".")
    if not files:
        hint = "an inventory is .yaml, .yml or .json files"
        raise InputError(Problem("this directory holds no inventory", hint, str(directory)))
    return sorted(files)
