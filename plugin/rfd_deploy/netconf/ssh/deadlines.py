"""Time-outs that work by cutting the connection.

paramiko has waits with no time-out, such as a send to a peer that has stopped reading. Cutting the
connection under them ends them all.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_LINGER = 1.0
"""Seconds for which the thread waits for a next deadline before it ends."""


@dataclass(eq=False)
class _Deadline:
    due: float
    cut: Callable[[], None]
    expired: bool = False


class _Watchdog:
    """One thread for all deadlines, since starting a timer takes a third as long as a short RPC."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # Ctrl-C in a `with` on the condition could leave it held.
        self._changed = threading.Condition(self._lock)
        self._deadlines: set[_Deadline] = set()
        self._thread: threading.Thread | None = None
        self._wakes_at = math.inf

    def add(self, watched: _Deadline) -> None:
        with self._lock:
            self._deadlines.add(watched)
            if self._thread is None or not self._thread.is_alive():  # A fork leaves it behind.
                self._thread = threading.Thread(target=self._watch, daemon=True)
                self._thread.start()
            elif watched.due < self._wakes_at:
                self._changed.notify()

    def remove(self, watched: _Deadline) -> None:
        """Once this returns, its `cut` either has been made or never will be."""
        with self._lock:
            self._deadlines.discard(watched)

    def _watch(self) -> None:
        with self._lock:
            while self._deadlines:
                now = time.monotonic()
                for watched in [each for each in self._deadlines if each.due <= now]:
                    self._deadlines.remove(watched)
                    watched.expired = True
                    watched.cut()
                self._wakes_at = min([now + _LINGER, *(each.due for each in self._deadlines)])
                self._changed.wait(self._wakes_at - now)
            self._thread = None


_WATCHDOG = _Watchdog()


@contextmanager
def deadline(seconds: float, cut: Callable[[], None]) -> Iterator[None]:
    """Raise TimeoutError if the block takes too long. `cut` must make it fail, and never block."""
    watched = _Deadline(time.monotonic() + seconds, cut)
    try:
        _WATCHDOG.add(watched)
        yield
    except Exception:
        if not watched.expired:
            raise
    finally:
        _WATCHDOG.remove(watched)
    if watched.expired:
        raise TimeoutError(f"no answer within {seconds:g} s")
