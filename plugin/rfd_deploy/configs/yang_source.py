"""The text of a YANG module: parsing it without its imports, and repairing vendors' slips."""

import io
import optparse
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

Statement: TypeAlias = Any
"""pyang's, which has no types."""

_IMPORT = re.compile(
    r"""\b(?:import|include)\s+["']?([\w.-]+)["']?\s*"""
    r"""(?:;|\{(?:[^{}]*?\brevision-date\s+["']?([\d-]+))?)"""
)
_REVISION = re.compile(r"""\brevision\s+["']?(\d{4}-\d\d-\d\d)["']?\s*[;{]""")
_TOKEN = re.compile(r"""//[^\n]*|/\*.*?\*/|'[^']*'|"(?:[^"\\]++|\\.)*+"|[^\s"';{}]+""", re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_ANCHORED = re.compile(r"""\bpattern\s+(?://[^\n]*\s+)*["']\^""")


def imports_of(text: str) -> dict[str, str]:
    """The modules and submodules that it names, each with the revision it asks for or ''."""
    return dict(_IMPORT.findall(text))


def revision_of(text: str) -> str | None:
    return max(_REVISION.findall(text), default=None)


def parse_module(text: str) -> Statement | None:
    """The module's statements, or None if the text is no YANG."""
    from pyang.yang_parser import YangParser

    try:
        module = YangParser().parse(_context(), "module", _with_legal_escapes(text))
    except (IndexError, TypeError, RecursionError):  # pyang's, for text that is cut short or deep.
        return None
    return module if module is not None and module.keyword in ("module", "submodule") else None


def module_source(module: Statement) -> str:
    from pyang.translators.yang import emit_yang

    out = io.StringIO()
    emit_yang(_context(), module, out)
    return out.getvalue()


def repair(text: str) -> str:
    """The module as its author meant it, where libyang would refuse it or misread it.

    Older OpenConfig modules, which SR OS and IOS XE ship, have POSIX patterns. YANG's patterns are
    always anchored, and take '^' and '$' for literal characters.
    """
    text = _with_legal_escapes(text)
    if not _ANCHORED.search(text) or (module := parse_module(text)) is None:
        return text
    for statement in _walk(module):
        if statement.keyword == "pattern" and (statement.arg or "").startswith("^"):
            statement.arg = statement.arg[1:].removesuffix("$").replace("$|^", "|")
            statement.arg_substrings = [(statement.arg, "'")]
    return module_source(module)


def _with_legal_escapes(text: str) -> str:
    """YANG 1.0 left a backslash before other characters undefined. Vendors mean a backslash."""

    def escape(found: re.Match[str]) -> str:
        return found[0] if found[1] in 'nt"\\' else f"\\{found[0]}"

    def token(found: re.Match[str]) -> str:
        return _ESCAPE.sub(escape, found[0]) if found[0][0] == '"' else found[0]

    return _TOKEN.sub(token, text) if _ESCAPE.sub(escape, text) != text else text


def _walk(statement: Statement) -> Iterator[Statement]:
    yield statement
    for inner in statement.substmts:
        yield from _walk(inner)


def _context() -> Any:
    from pyang.context import Context
    from pyang.repository import FileRepository

    context = Context(FileRepository("", use_env=False))
    context.opts = optparse.Values(
        {"yang_canonical": False, "yang_remove_unused_imports": False, "yang_line_length": None}
    )
    return context
