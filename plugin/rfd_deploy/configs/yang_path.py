"""Finding a platform's YANG modules: its own, those on the user's path, or the lab's stand-ins."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import filterfalse
from pathlib import Path

from rfd_deploy.configs.yang_source import imports_of, revision_of
from rfd_deploy.configs.yin import yin_to_yang
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import read_bytes
from rfd_deploy.platforms.base import Module, Platform
from rfd_deploy.resources import YANG_DIR

_HEADER_BYTES = 2**15
_DEVIATION = re.compile(r"""\bdeviation\s+["']?/""")
_STAND_INS = YANG_DIR / "lab"
_STAND_IN_MARK = b"// An rfd-deploy stand-in."
# netconfd 2.13 hits an internal error in a submodule of openconfig-rib-bgp, which this imports.
_BEYOND_NETCONFD = frozenset({"openconfig-network-instance"})


@dataclass(frozen=True, slots=True)
class Schema:
    files: tuple[Path, ...]
    """One for each of `modules`."""
    modules: tuple[Module, ...]
    """One of the platform's `module_sets`."""
    search_path: tuple[Path, ...]
    """Where their imports are, at any depth."""


@dataclass(frozen=True, slots=True)
class LabSchema:
    """What netconfd loads to be a device of one platform."""

    modules: tuple[str, ...]
    """Paths and names, in the order of loading."""
    search_path: tuple[Path, ...]
    stand_in: bool
    """They are the project's own imitations, with just the paths that the tool uses."""


class YangPath:
    """The modules in some folders, at any depth."""

    def __init__(self, folders: Sequence[Path] = ()):
        for folder in folders:
            if not folder.is_dir():
                hint = "--yang-path takes a folder of .yang files"
                raise InputError(Problem("there is no such folder", hint, str(folder)))
            if os.pathsep in str(folder.resolve()):
                message = f"libyang cannot search a path that has '{os.pathsep}' in it"
                raise InputError(Problem(message, "rename the folder", str(folder)))
        self._folders = tuple(folder.resolve() for folder in folders)
        self._index = _index(self._folders)
        self._beyond: dict[Schema, Mapping[str, list[Path]]] = {}
        """For each schema, the modules that come with its platform or with pyang."""

    def schema(self, platform: Platform) -> Schema | None:
        """None if one of the platform's modules is not to be had."""
        own = (Path(platform.yang_dir),) if platform.yang_dir else ()
        index = {**self._index, **_index(own)}
        for modules in platform.module_sets:
            # A stand-in proves nothing, even if the user's path leads to it.
            found = [next(filterfalse(_is_stand_in, index.get(m.name, ())), None) for m in modules]
            if all(found):
                search_path = (*own, *self._folders, *_standard_modules())
                return Schema(tuple(filter(None, found)), modules, search_path)
        return None

    def find(self, schema: Schema, name: str, revision: str = "") -> Path | None:
        """The file of a module that the schema imports: of several, the one nearest to it."""
        if schema not in self._beyond:
            self._beyond[schema] = _index(f for f in schema.search_path if f not in self._folders)
        found = (*self._index.get(name, ()), *self._beyond[schema].get(name, ()))
        files = list(filterfalse(_is_stand_in, found))
        dated = [file for file in files if revision and revision_of(read_module(file)) == revision]
        return max(dated or files, key=lambda f: _nearness(f, schema.files[0]), default=None)

    def deviation_files(self, schema: Schema) -> list[Path]:
        """The modules that deviate from the schema's, less those of another copy of the schema."""
        names, chosen = {module.name for module in schema.modules}, schema.files[0]
        copies = list(filterfalse(_is_stand_in, self._index.get(schema.modules[0].name, ())))
        return [
            file
            for name, files in self._index.items()
            for file in files
            if name not in names
            and not names.isdisjoint(self._imports[file])
            and all(_nearness(file, copy) <= _nearness(file, chosen) for copy in copies)
            and _DEVIATION.search(read_module(file))
        ]

    @cached_property
    def _imports(self) -> dict[Path, set[str]]:
        files = (file for files in self._index.values() for file in files)
        return {file: set(imports_of(_read_header(file))) for file in files}


def lab_schema(platform: Platform, yang_path: Sequence[Path] = ()) -> LabSchema:
    """The platform's real modules if they are at hand and netconfd can load them."""
    schema = YangPath(yang_path).schema(platform)
    names = [module.name for module in platform.modules]
    loadable = _BEYOND_NETCONFD.isdisjoint(names)
    if loadable and schema and schema.modules == platform.modules and _is_yang(schema.files[0]):
        modules = (*map(str, schema.files), *platform.context_modules)
        return LabSchema(modules, schema.search_path, stand_in=False)
    stand_ins = _index([_STAND_INS])
    if missing := [name for name in names if name not in stand_ins]:
        raise InputError(
            f"platform '{platform.name}' needs the YANG module {missing[0]}",
            "give its folder with --yang-path",
        )
    modules = (*(str(stand_ins[name][0]) for name in names), *platform.context_modules)
    return LabSchema(modules, (_STAND_INS, *_standard_modules()), stand_in=True)


def _index(folders: Iterable[Path]) -> Mapping[str, list[Path]]:
    """Each module's files: by folder as given, and within one the newest revision first."""
    index: dict[str, list[Path]] = {}
    for folder in folders:
        for file in sorted(
            _yang_files(folder), key=lambda f: (f.stem, _is_yang(f), f), reverse=True
        ):
            index.setdefault(file.stem.partition("@")[0], []).append(file)
    return index


def _yang_files(folder: Path) -> list[Path]:
    files, seen = [], set()
    for parent, inner, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            inner.clear()
            continue
        seen.add(real)
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        files += [Path(parent, name) for name in names if name.endswith((".yang", ".yin"))]
    return files


def read_module(file: Path) -> str:
    """Its text, in YANG's own syntax."""
    text = read_bytes(file, "YANG module").decode("utf-8-sig", errors="replace")
    try:
        return text if _is_yang(file) else yin_to_yang(text)
    except InputError as error:
        raise InputError(replace(each, file=str(file)) for each in error.problems) from error


def _is_yang(file: Path) -> bool:
    return file.suffix == ".yang"


def _read_header(file: Path) -> str:
    """Enough to hold the imports. A file that cannot be read is reported if it is needed."""
    with suppress(OSError, InputError), file.open("rb") as stream:
        if not _is_yang(file):
            return read_module(file)
        return stream.read(_HEADER_BYTES).decode(errors="replace")
    return ""


def _nearness(one: Path, other: Path) -> int:
    """How many folders two paths share. Each vendor's release is a tree of its own."""
    return len(set(one.parents) & set(other.parents))


def _is_stand_in(file: Path) -> bool:
    return read_bytes(file, "YANG module").startswith(_STAND_IN_MARK)


@cache
def _standard_modules() -> tuple[Path, ...]:
    """The folders of the IETF's and IANA's modules that come with pyang."""
    from importlib.metadata import files

    wanted = ("ietf-interfaces.yang", "iana-if-type.yang")
    found = [Path(file.locate()) for file in files("pyang") or () if file.name in wanted]
    return tuple(file.parent.resolve() for file in found if file.is_file())
