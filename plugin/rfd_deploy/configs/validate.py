"""Checking a config against its YANG modules and their deviations, with libyang."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import oopt_gnpy_libyang as libyang

from rfd_deploy.configs.deviations import (
    Deviation,
    deviations_met,
    paths_in,
    read_deviations,
    reduced_module,
    removal_lack,
)
from rfd_deploy.configs.namespaces import translate
from rfd_deploy.configs.yang_context import errors_of, load_context
from rfd_deploy.configs.yang_path import Schema, YangPath, read_module
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.platforms.base import Platform, UnreadableError
from rfd_deploy.platforms.requirements import Lack
from rfd_deploy.xmltree import Element, leaf, local_name, parse_xml, to_text


@dataclass(frozen=True, slots=True)
class Violation:
    message: str
    service: str
    """That of the entry at fault; '' if no one entry is."""


class Validator:
    """Loads each set of modules once. One that is there and does not load raises InputError."""

    def __init__(self, yang_path: Sequence[Path] = ()):
        self._path = YangPath([Path(folder) for folder in yang_path])
        self._schemas: dict[str, Schema | None] = {}
        self._deviation_modules: dict[Schema, dict[Path, str]] = {}
        self._contexts: dict[tuple[object, ...], libyang.Context] = {}
        libyang.set_log_options(libyang.LogOptions.Store)

    def accepts(self, platform: Platform, data: str) -> bool:
        """Whether top-level nodes are valid just as they are. If not, `validate` can say more."""
        schema = self._schema(platform)
        if schema is None or self._deviation_modules[schema]:
            return False
        try:
            _parse(self._context(platform, schema, {}), data)
        except libyang.Error:
            return False
        return True

    def validate(self, platform: Platform, root: Element) -> list[Violation] | None:
        """What the schema has against a `<config>`. None if the schema is not to be had."""
        if (schema := self._schema(platform)) is None:
            return None
        # Foreign entries are taken out and context is put in, which must not show in `root`.
        alters = type(platform).add_context is not Platform.add_context
        own = _without_foreign(platform, root) if alters or any(platform.foreign(root)) else root
        met = self._deviations_met(platform, schema, own)
        for file, deviations in met.items():
            for deviation in (each for each in deviations if each.removes):
                return [_lack_violation(removal_lack(platform, deviation, str(file)))]
        names = {file.stem.partition("@")[0] for file in self._deviation_modules[schema]}
        for gap in platform.known_gaps:
            if gap.marker in names and not gap.last_revision:  # Its text does not tell all.
                return [_lack_violation(gap.lack)]

        context = self._context(platform, schema, met)
        platform.add_context(own)
        try:
            nodes = translate(own, platform.namespaces_of(schema.modules))
            _parse(context, "".join(map(to_text, nodes)))
        except libyang.Error as failure:
            found = [
                _violation(platform, root, error.message, error.data_path or "")
                for error in errors_of(context)
            ]
            too_old = list(map(_lack_violation, _old_revisions(platform, context, own)))
            return too_old or found or [Violation(str(failure), "")]
        return []

    def _schema(self, platform: Platform) -> Schema | None:
        if platform.name not in self._schemas:
            schema = self._schemas[platform.name] = self._path.schema(platform)
            if schema is not None:
                files = self._path.deviation_files(schema)
                self._deviation_modules[schema] = {file: read_module(file) for file in files}
        return self._schemas[platform.name]

    def _deviations_met(
        self, platform: Platform, schema: Schema, root: Element
    ) -> dict[Path, tuple[Deviation, ...]]:
        texts, met = self._deviation_modules[schema], {}
        paths = paths_in(root) if texts else set()
        for file, text in texts.items():
            if (deviations := read_deviations(text)) is None:
                message = "this deviation module is not well-formed YANG"
                raise InputError(Problem(message, "mend it, or take it off --yang-path", str(file)))
            if found := deviations_met(platform, deviations, paths):
                met[file] = tuple(found)
        return met

    def _context(
        self, platform: Platform, schema: Schema, met: dict[Path, tuple[Deviation, ...]]
    ) -> libyang.Context:
        key = (schema, *met.items())
        if key not in self._contexts:
            texts = self._deviation_modules[schema]
            reduced = {file: reduced_module(texts[file], kept) for file, kept in met.items()}
            self._contexts[key] = load_context(platform, self._path, schema, reduced)
        return self._contexts[key]


def _parse(context: libyang.Context, data: str) -> None:
    context.clean_all_errors()
    context.parse_data(
        data,
        libyang.DataFormat.XML,
        libyang.ParseOptions.Strict | libyang.ParseOptions.NoState,
        libyang.ValidationOptions.NoState | libyang.ValidationOptions.Present,
    )


def _without_foreign(platform: Platform, root: Element) -> Element:
    """A copy without the operator's entries, whose own context is unknown."""
    root = parse_xml(to_text(root))
    for _, element in list(platform.foreign(root)):
        if (parent := element.getparent()) is not None:
            parent.remove(element)
    return root


def _old_revisions(platform: Platform, context: libyang.Context, root: Element) -> Iterator[Lack]:
    try:
        needs = list(platform.revisions(platform.read(root), root))
    except UnreadableError:
        return
    for need in needs:
        module = context.get_module_latest(need.module)
        if module is not None and (lack := need.lack(module.revision)):
            yield lack


def _lack_violation(lack: Lack) -> Violation:
    return Violation(f"the model on --yang-path {lack.problem}; {lack.hint}", "")


def _violation(platform: Platform, root: Element, message: str, path: str) -> Violation:
    message = f"{message.rstrip('.')}, at {path}" if path else message
    for managed, element in platform.owned(root):
        name, key = local_name(element), leaf(element, managed.key)
        if any(f"{name}[{managed.key}={quote}{key}{quote}]" in path for quote in "'\""):
            return Violation(message, platform.service_of(element))
    return Violation(message, "")
