"""Network namespaces that have no name, and so vanish with the last process that holds them."""

import ctypes
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

_CLONE_NEWNET, _CLONE_NEWNS = 0x40000000, 0x20000
_MS_REC, _MS_SLAVE = 0x4000, 0x80000
_T = TypeVar("_T")


def enter(descriptor: int) -> None:
    """Move this thread into a namespace. The threads and processes that it starts follow."""
    _check(ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET))


def mount_own_sysfs() -> None:
    """Have /sys show this thread the interfaces of the namespace that it has entered.

    Like `ip netns exec`, it takes a mount namespace of its own, so nobody else sees the change.
    """
    libc = ctypes.CDLL(None, use_errno=True)
    with suppress(OSError):  # a container may forbid it, and few programs read /sys
        _check(libc.unshare(_CLONE_NEWNS))
        _check(libc.mount(None, b"/", None, ctypes.c_ulong(_MS_REC | _MS_SLAVE), None))
        _check(libc.mount(b"sysfs", b"/sys", b"sysfs", ctypes.c_ulong(0), None))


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
