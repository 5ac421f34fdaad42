"""Close names for thousands of misspelt ones, at a cost that stays in step with the file."""

from collections import defaultdict
from collections.abc import Collection

from rfd_deploy.text import suggestion

_LONGEST = 100
_MOST_CANDIDATES = 10
_SEARCH_BUDGET = 50_000  # comparisons of two short names: about a second


class Suggester:
    """A name that is one slip away is looked up. One further off is searched for, for a while."""

    def __init__(self, known: Collection[str]) -> None:
        self._known = [name for name in known if len(name) <= _LONGEST]
        self._near: defaultdict[str, list[str]] = defaultdict(list)
        for name in self._known:
            for form in _less_one_letter(name):
                self._near[form].append(name)
        self._budget = _SEARCH_BUDGET
        self._answers: dict[str, str | None] = {}

    def hint(self, typed: str) -> str | None:
        if typed not in self._answers and len(typed) <= _LONGEST:
            candidates = [
                name
                for form in _less_one_letter(typed)
                for name in self._near.get(form, [])[:_MOST_CANDIDATES]
            ][:_MOST_CANDIDATES]
            if not candidates and self._budget > 0:
                self._budget -= len(self._known) * (1 + len(typed) // 16)
                candidates = self._known
            self._answers[typed] = suggestion(typed, candidates)
        return self._answers.get(typed)


def _less_one_letter(name: str) -> list[str]:
    """Two names share one of these if a letter was added, lost, changed or swapped."""
    name = name.casefold()
    return [name, *(name[:i] + name[i + 1 :] for i in range(len(name)))]
