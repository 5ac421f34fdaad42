"""Generating unique names for links and services that have none, or that share one."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence


def as_seen(name: str) -> str:
    """The same for names that look the same, such as ü in one code point and in two."""
    return unicodedata.normalize("NFC", name.strip())


def distinct(wanted: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with -2, -3 and so on after each that is taken or that came earlier.

    A numbered name never displaces a wanted one, so appending a repeat renames nothing.
    """
    used = set(taken)
    reserved = used | set(wanted)
    repeats: Counter[str] = Counter()
    names = []
    for stem in wanted:
        name = stem
        while name in used or (name != stem and name in reserved):
            repeats[stem] += 1
            name = f"{stem}-{repeats[stem] + 1}"
        used.add(name)
        names.append(name)
    return names
