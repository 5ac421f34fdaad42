"""Checking a config against its YANG modules, with libyang."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import oopt_gnpy_libyang as libyang

from rfd_deploy.configs.yang_path import Schema, YangPath
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.platforms.base import Platform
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
        self._contexts: dict[Schema, libyang.Context] = {}
        libyang.set_log_options(libyang.LogOptions.Store)

    def validate(self, platform: Platform, root: Element) -> list[Violation] | None:
        """What the schema has against a `<config>`. None if the schema is not to be had."""
        if platform.name not in self._schemas:
            self._schemas[platform.name] = self._path.schema(platform)
        schema = self._schemas[platform.name]
        if schema is None:
            return None
        if schema not in self._contexts:
            self._contexts[schema] = _load(platform, schema)
        context = self._contexts[schema]
        context.clean_all_errors()
        try:
            context.parse_data(
                _instance(platform, root),
                libyang.DataFormat.XML,
                libyang.ParseOptions.Strict | libyang.ParseOptions.NoState,
                libyang.ValidationOptions.NoState | libyang.ValidationOptions.Present,
            )
        except libyang.Error as failure:
            return [
                _violation(platform, root, error.message, error.data_path or "")
                for error in _errors(context)
            ] or [Violation(str(failure), "")]
        return []


def _instance(platform: Platform, root: Element) -> str:
    """With its context, and without the operator's entries, whose own context is unknown."""
    root = parse_xml(to_text(root))
    for _, element in list(platform.foreign(root)):
        if (parent := element.getparent()) is not None:
            parent.remove(element)
    platform.add_context(root)
    return "".join(map(to_text, root))


def _load(platform: Platform, schema: Schema) -> libyang.Context:
    file = schema.files[0]
    context = None
    try:
        context = libyang.Context(
            os.pathsep.join(map(str, dict.fromkeys(schema.search_path))),
            libyang.ContextOptions.DisableSearchCwd
            | libyang.ContextOptions.NoYangLibrary
            # OpenConfig's defaults name identities of modules that it only imports.
            | libyang.ContextOptions.AllImplemented,
        )
        for module, file in zip(platform.modules, schema.files, strict=True):
            revision = context.parse_module(file, libyang.SchemaFormat.YANG, ["*"]).revision or ""
            if revision < (module.revision or ""):
                message = f"platform '{platform.name}' needs revision {module.revision} or later"
                raise InputError(Problem(message, f"this is {revision or 'undated'}", str(file)))
        for name in platform.context_modules:
            if context.get_module_implemented(name) is None:
                context.load_module(name)
    except libyang.Error as failure:
        causes = _errors(context) if context else []
        cause = causes[0].message.rstrip(".") if causes else str(failure)
        hint = "--yang-path must hold it whole, with every module that it imports"
        raise InputError(
            Problem(f"this YANG module does not load: {cause}", hint, str(file))
        ) from failure
    return context


def _errors(context: libyang.Context) -> list[libyang.ErrorInfo]:
    return [error for error in context.errors() if error.level == libyang.LogLevel.Error]


def _violation(platform: Platform, root: Element, message: str, path: str) -> Violation:
    message = f"{message.rstrip('.')}, at {path}" if path else message
    for managed, element in platform.owned(root):
        name, key = local_name(element), leaf(element, managed.key)
        if any(f"{name}[{managed.key}={quote}{key}{quote}]" in path for quote in "'\""):
            return Violation(message, platform.service_of(element))
    return Violation(message, "")
