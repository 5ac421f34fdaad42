"""The first pass over documents: their shape, and each value on its own.

What cannot be read is reported and marked as faulty, so that later checks stay silent about it.
"""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.keys import Keys
from rfd_deploy.inventory.parsing import values
from rfd_deploy.inventory.parsing.suggestions import Suggester
from rfd_deploy.inventory.parsing.tree import is_null, line_of
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

_SECRET = re.compile(r"passw|passphrase|secret|^pass\b|^pwd\b", re.IGNORECASE)
# Other tools' words for our keys, which no likeness of spelling would find.
_OTHER_WORDS = {
    "a": ("from", "source", "src"),
    "b": ("to", "target", "dst", "z"),
    "source": ("from", "src", "a"),
    "target": ("to", "dst", "destination", "b"),
    "capacity": ("bandwidth", "speed", "rate"),
    "bandwidth": ("capacity", "speed", "rate"),
    "metric": ("cost", "weight"),
    "host": ("hostname", "address", "ip"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng"),
    "links": ("edges",),
}


class SourceLocation(NamedTuple):
    file: str | None
    line: int | None

    def seen_from(self, other: "SourceLocation") -> str:
        """' (line 3)', to follow the name of what is here in a message about `other`."""
        if self.line is None:
            return ""
        return f" (line {self.line})" if self.file == other.file else f" ({self.file}:{self.line})"


@dataclass(slots=True)
class RawEntry:
    """One node, link or service, as far as it could be read."""

    subject: str
    place: SourceLocation
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str, SourceLocation] = field(default_factory=dict)
    """Every key that was given, faulty or not."""

    def at(self, key: str | None) -> SourceLocation:
        return self.places.get(key or "", self.place)

    def faulty(self, key: str) -> bool:
        return key in self.places and key not in self.values

    def only(self, keys: Keys) -> dict[str, Any]:
        return {key: value for key, value in self.values.items() if key in keys}


class ProblemLog:
    """The problems found so far."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self._suggesters: dict[int, tuple[Collection[str], Suggester]] = {}

    def add(self, place: SourceLocation, message: str, hint: str | None) -> None:
        self.problems.append(Problem(message, hint, *place))

    def about(self, entry: RawEntry, key: str | None, message: str, hint: str | None) -> None:
        self.add(entry.at(key), f"{entry.subject}: {message}", hint)

    def suggest(self, typed: str, known: Collection[str]) -> str | None:
        if id(known) not in self._suggesters:
            # Holding on to the collection keeps its id from being reused.
            self._suggesters[id(known)] = known, Suggester(known)
        return self._suggesters[id(known)][1].hint(typed)

    def raise_any(self) -> None:
        if self.problems:
            once = dict.fromkeys(self.problems)
            raise InputError(sorted(once, key=lambda p: (p.file or "", p.line or 0)))


@dataclass(frozen=True, slots=True)
class Source:
    """One document's file, and the directory that its relative paths start from."""

    file: str | None
    base: Path
    findings: ProblemLog

    def members(
        self, mapping: Mapping[Any, object], known: Collection[str], subject: str
    ) -> Iterator[tuple[str, object, SourceLocation, bool]]:
        """Each (key, value, place, whether the key is right), under the key that was meant."""
        seen: set[str] = set()
        after_secret = False
        for typed, value in mapping.items():
            place = SourceLocation(self.file, line_of(mapping, typed))
            key = typed if typed in known else str(typed).strip().lower()
            if key in seen:
                self.findings.add(place, f"{subject}duplicate key {quoted(key)}", "keep one")
            elif key in known:
                seen.add(key)
                yield key, value, place, True
            elif _SECRET.search(key):
                after_secret = True
                self.findings.add(
                    place,
                    f"{subject}a password does not belong in this file",
                    "remove it, and set RFD_PASSWORD or answer the prompt",
                )
            # A comma in an unquoted password makes a key of the rest of it.
            elif not (after_secret and value is None):
                same = [ours for ours in known if key in _OTHER_WORDS.get(ours, ())]
                close = f"did you mean '{same[0]}'?" if same else self.findings.suggest(key, known)
                hint = _stray_key_hint(key, value) or close or f"the keys are {listing(known, 20)}"
                self.findings.add(place, f"{subject}unknown key {quoted(str(typed))}", hint)
                for meant in known:
                    if meant not in mapping and (
                        f"'{meant}'" in (close or "") or key.startswith(f"{meant}:")
                    ):
                        yield meant, value, place, False

    def entry(self, body: object, keys: Keys, subject: str, line: int | None) -> RawEntry:
        entry = RawEntry(subject, SourceLocation(self.file, line))
        if not isinstance(body, Mapping):
            message = f"expected a map of keys, not {values.shape(body)}"
            self.findings.about(entry, None, message, f"write it like {_example(keys)}")
            entry.places = dict.fromkeys(keys, entry.place)
            return entry
        for key, value, place, right in self.members(body, keys, f"{subject}: "):
            kind = keys[key].kind
            if right and is_null(value) and (value is None or not kind.reads_null):
                if kind is not values.FUNCTIONS:
                    continue
                hint = "write [] for none, or leave the key out for all"
                self.findings.add(place, f"{subject}: functions has no value", hint)
                right = False
            entry.places[key] = place
            if right:
                self._read(entry, key, kind, value)
        for key, spec in keys.items():
            if spec.example and key not in entry.places:
                hint = f"add '{key}: {spec.example}'"
                self.findings.about(entry, None, f"'{key}' is missing", hint)
        return entry

    def _read(self, entry: RawEntry, key: str, kind: values.ValueType, value: object) -> None:
        try:
            read = kind.read(value)
        except InputError as error:
            problem = error.problems[0]
            self.findings.about(entry, key, f"{key}: {problem.message}", problem.hint)
            return
        if kind is values.PATH and not read.startswith("~"):
            read = os.path.normpath(self.base / read)
        entry.values[key] = read


def _stray_key_hint(key: str, value: object) -> str | None:
    """Inside braces, YAML makes a key with no value of `2,5G` and of `a:ams`."""
    if value is None and key[:1].isdigit():
        return "a comma ends a value inside { }, so write numbers like 2.5 and 1000"
    if value is None and ":" in key:
        return "put a space after the colon"
    return None


def _example(keys: Keys) -> str:
    pairs = [f"{key}: {spec.example}" for key, spec in keys.items() if spec.example]
    return f"{{{', '.join(pairs) or 'host: 192.0.2.1'}}}"
