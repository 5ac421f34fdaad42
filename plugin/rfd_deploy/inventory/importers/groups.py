"""Splitting a cell into shared-risk groups, or asking where it might hold one group or two."""

import re
from collections.abc import Collection
from decimal import Decimal
from functools import lru_cache

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.status import known_status
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, is_ignore, map_option
from rfd_deploy.inventory.units import quoted

NO_VALUE = {"", "-", "\u2013", "\u2014", "n/a", "null", "none"}

_SEPARATOR = re.compile(r"[,;|\n\t，；、]")
_DOUBTFUL = re.compile(r"[/+&\\／＋＆]| (?:and|und|et|or|[-\u2013]) ", re.IGNORECASE)
_WORD = re.compile(r"[^\s:>→()]+")
_EXPONENT = re.compile(r"[0-9]\.[0-9]{1,20}E\+[0-9]{2}")
_NO_NAME = re.compile(r"\?+|tb[acd]|unknown|no|false|nil|nan?|#n/a")
_DITTO = re.compile(r"same( as .*)?|ditto|\"|as above")
_TICKS = {"x", "y", "yes", "true", "✓", "✔"}


def listed_groups(cell: str) -> list[str]:
    """The parts between the marks that always separate."""
    cell = cell.strip()
    if cell.startswith("[") and cell.endswith("]"):
        cell = re.sub(r"['\"]", "", cell[1:-1])
    parts = (part.strip() for part in _SEPARATOR.split(cell))
    return [part for part in parts if part.lower() not in NO_VALUE]


def read_groups(cell: str, column: str, meanings: Meanings, others: Collection[str]) -> list[str]:
    """`others` are the folded names in the table's other cells, which show what a name is like."""
    whole = meanings.of(cell, column)
    groups = []
    for part in [cell] if whole is not None else listed_groups(cell):
        meaning = meanings.of(part, column)
        if meaning is None or known_status(meaning) is not None:
            _refuse_stand_in(part, column, others)
            groups += _split(part, meanings, others)
        elif not is_ignore(meaning):
            groups += listed_groups(meaning)
    return groups


def _refuse_stand_in(part: str, column: str, others: Collection[str]) -> None:
    word = fold(part)
    if _DITTO.fullmatch(word):
        raise InputError(f"{quoted(part)} does not name a shared-risk group", "write out its name")
    # A group may well be named X, beside others that have such names.
    if word in _TICKS and (len(word) > 1 or len(others) == 1):
        option = map_option(f"{column}:{part}", column)
        hint = f"if it marks the links of the group in the heading, add {option}"
        raise InputError(f"{quoted(part)} does not name a shared-risk group", hint)


def _split(part: str, meanings: Meanings, others: Collection[str]) -> list[str]:
    if _NO_NAME.fullmatch(fold(part)):
        hint = f"fill in the group, or say that there is none with {map_option(part, 'none')}"
        raise InputError(f"{quoted(part)} does not name a shared-risk group", hint)

    # A spreadsheet that took the name 101 for a quantity may save it as 101.0 or 1.01E+02.
    whole = re.fullmatch(r"([0-9]+)\.0+", part)
    if whole and others and not _has_fractions(frozenset(others)):
        return [whole[1]]
    if (whole and whole[1] in others) or _EXPONENT.fullmatch(part):
        meant = whole[1] if whole else f"{Decimal(part):f}"
        hint = f"if so, add {map_option(part, meant)}; if not, add {map_option(part, part)}"
        raise InputError(f"{quoted(part)} may be the group {quoted(meant)}, reformatted", hint)

    def explained(mark: re.Match[str]) -> str:
        meaning = meanings.of(mark[0])
        if meaning is None:
            raise _question(part, _DOUBTFUL.split(part), mark[0].strip())
        return "," if _SEPARATOR.fullmatch(meaning) else mark[0]

    names = listed_groups(_DOUBTFUL.sub(explained, part))
    for name in names:
        words = name.split()
        if len(words) > 1 and all(any(map(str.isdigit, word)) for word in words):
            raise _question(name, words, None)
        if _holds_another(words := _WORD.findall(name), others):
            raise _question(name, words, None)
    return names


@lru_cache(maxsize=1)
def _has_fractions(names: frozenset[str]) -> bool:
    """Beside a group 7.1, the group 7.0 may be a name of its own."""
    return any(re.fullmatch(r"[0-9]+\.0*[1-9][0-9]*", name) for name in names)


def _holds_another(words: list[str], others: Collection[str]) -> bool:
    """Whether it starts or ends with the whole name of another group."""
    cuts = range(1, min(len(words), 5))
    return any(fold(" ".join(end)) in others for n in cuts for end in (words[:n], words[-n:]))


def _question(name: str, parts: list[str], mark: str | None) -> InputError:
    several = map_option(name, ",".join(part.strip() for part in parts)[:200])
    hint = f"for several, add {several}; for one, add {map_option(name, name[:200])}"
    if mark:
        hint += f"; {map_option(mark, ',')} splits every such cell"
    return InputError(f"{quoted(name)} may be one shared-risk group or several", hint)
