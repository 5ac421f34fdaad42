"""What an engine adds to the interfaces that it is given, and its removal."""

from collections.abc import Iterable


def clean_up(interfaces: Iterable[str]) -> None:
    """Remove what a crashed engine left on these interfaces."""
    raise NotImplementedError
