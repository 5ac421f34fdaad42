"""Helpers for messages, and for escaping users' text for terminals, shells and file names."""

import difflib
import hashlib
import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterable

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_LONGEST_STEM = 120  # bytes; file systems allow 255


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey or hide. Line ends stay."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c == "\n" or unicodedata.category(c) == "Zs" else ascii(c)[1:-1]
        for c in text
    )


def count(number: int, noun: str, plural: str | None = None) -> str:
    """'1 link', '1,200 links'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def percentage(share: float) -> str:
    """Whole percent. Rounding never makes a share look empty or full."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def listing(items: Iterable[str], most: int = 8, last: str = "and") -> str:
    """'a, b and c', cut short to 'a, b and 7 more' past `most` items."""
    words = list(items)
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def command(*words: object) -> str:
    """An rfd-deploy command that can be pasted into a shell."""
    return shlex.join(["rfd-deploy", *map(str, words)])


def suggestion(typed: str, known: Iterable[str]) -> str | None:
    """ "did you mean 'frankfurt'?", or None if nothing known is close."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(typed.casefold(), folded, n=1)
    return f"did you mean '{folded[close[0]]}'?" if close else None


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A file name, less its suffix, for each name: one path component on any file system.

    Letters and digits of any script stay, the rest is percent-encoded. Names that are too long, or
    that a case-blind file system would confuse, end in a digest.
    """
    stems = {name: _encoded(name) for name in names}
    alike = Counter(_folded(stem) for stem in stems.values())
    for name, stem in stems.items():
        if alike[_folded(stem)] > 1 or len(stem.encode()) > _LONGEST_STEM:
            head = stem.encode()[:_LONGEST_STEM].decode(errors="ignore")
            stems[name] = f"{head}~{hashlib.sha256(name.encode()).hexdigest()[:10]}"
    return stems


def _encoded(name: str) -> str:
    def kept(position: int, char: str) -> bool:
        if position == 0:
            return (char.isalnum() or char == "_") and not _WINDOWS_DEVICE.match(name)
        return char.isalnum() or char in "._-"

    return "".join(
        char if kept(position, char) else "".join(f"%{byte:02X}" for byte in char.encode())
        for position, char in enumerate(name)
    )


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFKD", stem).casefold()
