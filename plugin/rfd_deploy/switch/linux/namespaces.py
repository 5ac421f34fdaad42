"""Network namespaces that have no name, and so vanish with the last process that holds them."""

import ctypes
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_CLONE_NEWNET = 0x40000000
_T = TypeVar("_T")


def enter(descriptor: int) -> None:
    """Move this thread into a namespace. The threads and processes that it starts follow."""
    _check(ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET))


def call_inside(descriptor: int, function: Callable[[], _T]) -> _T:
    """Run a function in a namespace. A socket that it opens, or a process, stays in there."""

    def inside() -> _T:
        enter(descriptor)
        return function()

    return _in_new_thread(inside)


class Namespace:
    def __init__(self) -> None:
        """Make an empty one. Raises PermissionError without CAP_SYS_ADMIN."""

        def create() -> int:
            _check(ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET))
            return os.open("/proc/thread-self/ns/net", os.O_RDONLY)

        self.descriptor = _in_new_thread(create)
        self.path = f"/proc/{os.getpid()}/fd/{self.descriptor}"
        """By which another process can open it."""

    def call(self, function: Callable[[], _T]) -> _T:
        return call_inside(self.descriptor, function)

    def close(self) -> None:
        os.close(self.descriptor)


def _in_new_thread(function: Callable[[], _T]) -> _T:
    """The thread ends in the namespace, so none of the process's other threads is ever in it."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def _check(result: int) -> None:
    if result:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
