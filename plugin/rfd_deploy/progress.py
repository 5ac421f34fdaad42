"""The callback through which long-running functions report their progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Is given the name of the current step, how much of it is done, and the total."""
