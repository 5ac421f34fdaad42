"""Loading a platform's YANG modules into libyang."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import oopt_gnpy_libyang as libyang

from rfd_deploy.configs.yang_path import Schema, YangPath, read_module
from rfd_deploy.configs.yang_source import imports_of, repair
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.platforms.base import Platform
from rfd_deploy.resources import YANG_DIR

_OPTIONS = (
    libyang.ContextOptions.DisableSearchCwd
    | libyang.ContextOptions.NoYangLibrary
    # OpenConfig's defaults name identities of modules that it only imports.
    | libyang.ContextOptions.AllImplemented
)


def load_context(
    platform: Platform, path: YangPath, schema: Schema, deviations: Mapping[Path, str]
) -> libyang.Context:
    """The schema's modules, and then these deviation modules, which are given as text."""
    texts = {file: repair(read_module(file)) for file in schema.files}
    texts |= {file: repair(text) for file, text in deviations.items()}
    file, context = schema.files[0], None
    wanted = [(name, "") for name in platform.context_modules]
    wanted += [each for text in texts.values() for each in imports_of(text).items()]
    # libyang reads imports only from files, so their repaired copies need a folder.
    with TemporaryDirectory(prefix="rfd-yang-") if wanted else nullcontext(str(YANG_DIR)) as folder:
        _copy_imports(path, schema, wanted, Path(folder))
        try:
            context = libyang.Context(folder, _OPTIONS)
            oldest = {f: m.revision for f, m in zip(schema.files, schema.modules, strict=True)}
            for file, text in texts.items():
                revision = context.parse_module(text, libyang.SchemaFormat.YANG, ["*"]).revision
                if (revision or "") < (oldest.get(file) or ""):
                    message = f"platform '{platform.name}' needs revision {oldest[file]} or later"
                    hint = f"this is {revision or 'undated'}"
                    raise InputError(Problem(message, hint, str(file)))
            for name in platform.context_modules:
                if context.get_module_implemented(name) is None:
                    context.load_module(name)
        except libyang.Error as failure:
            causes = errors_of(context) if context else []
            cause = causes[0].message.rstrip(".") if causes else str(failure)
            hint = "--yang-path must hold it whole, with every module that it imports"
            raise InputError(
                Problem(f"this YANG module does not load: {cause}", hint, str(file))
            ) from failure
    return context


def errors_of(context: libyang.Context) -> list[libyang.ErrorInfo]:
    return [error for error in context.errors() if error.level == libyang.LogLevel.Error]


def _copy_imports(
    path: YangPath, schema: Schema, wanted: list[tuple[str, str]], folder: Path
) -> None:
    """Write these modules and all that they import, repaired. libyang reports any missing."""
    seen = set()
    for name, revision in wanted:
        if (name, revision) in seen:
            continue
        seen.add((name, revision))
        if (file := path.find(schema, name, revision)) is None:
            continue
        text = repair(read_module(file))
        copy = folder / (f"{name}@{revision}.yang" if revision else f"{name}.yang")
        copy.write_text(text, encoding="utf-8")
        wanted += imports_of(text).items()
