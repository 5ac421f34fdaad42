"""What the user has explained with `--map FROM=TO`: headings, values, sheets and kinds of row."""

import copy
import shlex
import unicodedata
from collections.abc import Iterable, Mapping

_IGNORE = {"ignore", "skip", "omit", "drop", "exclude", "leave out"}


def fold(text: str) -> str:
    """The same for texts that differ only in letter case or white space."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def is_ignore(meaning: str | None) -> bool:
    return meaning is not None and fold(meaning) in _IGNORE


def map_option(typed: str, meaning: str) -> str:
    """The option that answers a question, ready to paste into a shell."""
    pair = shlex.quote(f"{' '.join(typed.split())[:200]}={meaning}")
    return f"--map={pair}" if typed.startswith("-") else f"--map {pair}"


class Meanings:
    """It remembers which explanations were needed, so that a misspelt one can be pointed out."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self._given = {fold(typed): (typed, meaning.strip()) for typed, meaning in given.items()}
        self._used: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._given)

    def without(self, texts: Iterable[str]) -> "Meanings":
        """The others. What `--map 3=ignore` says of a status must not hit a node named 3."""
        taken = {fold(text) for text in texts} if self._given else set()
        rest = copy.copy(self)
        rest._given = {key: pair for key, pair in self._given.items() if key not in taken}
        return rest

    def of(self, text: str, column: str | None = None, *, anywhere: bool = True) -> str | None:
        """The meaning of a text. One given as COLUMN:VALUE comes before one for any column."""
        if not self._given:
            return None
        keys = [] if column is None else [f"{fold(column)}:{fold(text)}"]
        if anywhere:
            keys.append(fold(text))
        for key in keys:
            if key in self._given:
                self._used.add(key)
                return self._given[key][1]
        return None

    def unused(self) -> list[str]:
        return [typed for key, (typed, _) in self._given.items() if key not in self._used]
