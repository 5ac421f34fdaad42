"""Checking a config against its YANG modules, with libyang."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import oopt_gnpy_libyang as libyang

from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.xml import Element, leaf, local_name, to_text


@dataclass(frozen=True, slots=True)
class Violation:
    message: str
    service: str
    """That of the entry at fault; '' if no one entry is."""


class Validator:
    """Loads each platform's modules once."""

    def __init__(self, yang_path: Sequence[Path] = ()):
        self._yang_path = yang_path
        self._contexts: dict[str, libyang.Context | None] = {}
        libyang.set_log_options(libyang.LogOptions.Store)

    def validate(self, platform: Platform, root: Element) -> list[Violation] | None:
        """What the schema has against a `<config>`. None if the schema is not to be had."""
        if platform.name not in self._contexts:
            self._contexts[platform.name] = self._load(platform)
        context = self._contexts[platform.name]
        if context is None:
            return None
        context.clean_all_errors()
        try:
            context.parse_data(
                "".join(map(to_text, root)),
                libyang.DataFormat.XML,
                libyang.ParseOptions.Strict | libyang.ParseOptions.NoState,
                libyang.ValidationOptions.NoState | libyang.ValidationOptions.Present,
            )
        except libyang.Error as failure:
            return [
                _violation(platform, root, error.message, error.data_path or "")
                for error in context.errors()
                if error.level == libyang.LogLevel.Error
            ] or [Violation(str(failure), "")]
        return []

    def _load(self, platform: Platform) -> libyang.Context | None:
        folders = [platform.yang_dir] if platform.yang_dir else self._yang_path
        if not folders:
            return None
        context = libyang.Context(
            os.pathsep.join(map(str, folders)),
            libyang.ContextOptions.DisableSearchCwd | libyang.ContextOptions.NoYangLibrary,
        )
        for module in platform.modules:
            context.load_module(module.name, None, ["*"])
        return context


def _violation(platform: Platform, root: Element, message: str, path: str) -> Violation:
    message = f"{message.rstrip('.')}, at {path}" if path else message
    for managed, element in platform.owned(root):
        name, key = local_name(element), leaf(element, managed.key)
        if any(f"{name}[{managed.key}={quote}{key}{quote}]" in path for quote in "'\""):
            return Violation(message, platform.service_of(element))
    return Violation(message, "")
