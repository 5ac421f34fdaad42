"""Reading a vendor's deviation module, to learn what it takes away from a platform's model.

A deviation module is read as text, not compiled. It usually deviates from dozens of modules that
the platform does not use, and would load only beside the very revisions that it was written for.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from rfd_deploy.configs.yang_source import Statement, module_source, parse_module
from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.requirements import Lack
from rfd_deploy.xmltree import Element, local_name

SchemaPath = tuple[str, ...]
"""The names of a node and its ancestors, from the top."""


@dataclass(frozen=True, slots=True)
class Deviation:
    modules: frozenset[str]
    """Those that define the nodes on its path."""
    path: SchemaPath
    removes: bool


def paths_in(root: Element) -> set[SchemaPath]:
    """The path of every element below a `<config>` or a `<filter>`."""
    paths: set[SchemaPath] = set()
    pending: list[tuple[SchemaPath, Element]] = [((), root)]
    for path, element in pending:
        pending += [((*path, local_name(inner)), inner) for inner in element.iterchildren("*")]
        paths.add(path)
    return paths - {()}


@lru_cache(64)  # Routers of one kind all send the same text.
def read_deviations(text: str) -> tuple[Deviation, ...] | None:
    """None if the text is no YANG."""
    if (module := parse_module(text)) is None:
        return None
    prefixes = _prefixes(module)
    return tuple(_deviation(statement, prefixes) for statement in module.search("deviation"))


def deviations_met(
    platform: Platform, deviations: Collection[Deviation], paths: Collection[SchemaPath]
) -> list[Deviation]:
    """Those that bear on a config of the platform with these paths, the outermost first."""
    own = {module.name for modules in platform.module_sets for module in modules}
    met = (each for each in deviations if each.path in paths and each.modules <= own)
    return sorted(met, key=lambda each: (len(each.path), each.path))


def removal_lack(platform: Platform, deviation: Deviation, origin: str) -> Lack:
    return Lack(
        f"does not support /{'/'.join(deviation.path)}: the deviation module {origin} removes it",
        platform.fix_for_missing(deviation.path),
    )


def reduced_module(text: str, kept: Collection[Deviation]) -> str:
    """The deviation module with only these deviations, and the imports that they need."""
    module = parse_module(text)
    assert module is not None
    prefixes, imports = _prefixes(module), module.search("import")
    module.substmts = [
        statement
        for statement in module.substmts
        if statement.keyword in ("yang-version", "namespace", "prefix", "typedef", "identity")
        or (statement.keyword == "deviation" and _deviation(statement, prefixes) in kept)
    ]
    body = module_source(module)
    header = sum(s.keyword in ("yang-version", "namespace", "prefix") for s in module.substmts)
    module.substmts[header:header] = [each for each in imports if f"{_prefix(each)}:" in body]
    return module_source(module)


def _prefix(statement: Statement) -> str:
    found = statement.search_one("prefix")
    return "" if found is None else str(found.arg)


def _prefixes(module: Statement) -> dict[str, str]:
    return {_prefix(statement): statement.arg for statement in module.search("import")}


def _deviation(statement: Statement, prefixes: dict[str, str]) -> Deviation:
    steps = [step.rpartition(":") for step in "".join((statement.arg or "").split()).split("/")[1:]]
    return Deviation(
        frozenset(prefixes.get(prefix, "") for prefix, _, _ in steps),
        tuple(name for _, _, name in steps),
        any(deviate.arg == "not-supported" for deviate in statement.search("deviate")),
    )
