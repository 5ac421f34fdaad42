"""Running a task on many devices in parallel."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

from rfd_deploy.deploy.devices.device import Device
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError, Problem, RfdError
from rfd_deploy.inventory.devices import is_exclusive
from rfd_deploy.inventory.model import Access, Node
from rfd_deploy.text import listing, suggestion

log = logging.getLogger(__name__)

Failures = dict[str, RfdError]

_POLL = 0.1
_GRACE = 1.0
"""Seconds that an RPC under way is given after Ctrl-C."""


class FleetError(RfdError):
    """Some devices failed. All devices are as they were."""

    def __init__(self, failures: Mapping[str, RfdError], *notes: Problem):
        super().__init__([*(p for error in failures.values() for p in error.problems), *notes])
        self.failures = dict(failures)

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"failed_devices": list(self.failures)}


class FleetInputError(FleetError, InputError):
    """What we were told about reaching some devices cannot be used."""


class InterruptionError(RfdError):
    def __init__(self) -> None:
        super().__init__("interrupted")


def raise_for(failures: Mapping[str, RfdError], *notes: Problem) -> None:
    if failures:
        bad_input = all(isinstance(error, InputError) for error in failures.values())
        raise (FleetInputError if bad_input else FleetError)(failures, *notes)


def access_by_node(nodes: Mapping[str, Node], options: Options) -> dict[str, Access]:
    """How each node is reached, with `options.devices` laid over its own settings.

    If those are exclusive, a node that they lack is left out: a rehearsal must not go to the real
    device.
    """
    given, exclusive = options.devices, is_exclusive(options.devices)
    return {
        name: node.access.overlaid(given.get(name, Access()))
        for name, node in nodes.items()
        if name in given or not exclusive
    }


class Fleet:
    """The devices of one command. Leaving the context closes their sessions."""

    def __init__(self, nodes: Mapping[str, Node], options: Options):
        self.options = options
        access = access_by_node(nodes, options)
        self.devices = {
            name: Device(node, access.get(name), options.settings) for name, node in nodes.items()
        }
        self.interrupted = threading.Event()
        self._warned: set[str] = set()
        for name in options.devices.keys() - nodes.keys():
            if hint := suggestion(name, nodes.keys() - options.devices.keys()):
                self.warn(f"the devices file has settings for '{name}', which is no node; {hint}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not KeyboardInterrupt:
                open_ones = [name for name, device in self.devices.items() if device.connected]
                with suppress(KeyboardInterrupt):  # The work is over, and its result must be told.
                    self.attempt("Disconnecting", open_ones, lambda n: self.devices[n].close())
        finally:
            self.dismiss()

    def dismiss(self) -> None:
        """Drop every connection, and make no new one."""
        for device in self.devices.values():
            device.dismissed = True
            device.abort()

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            with suppress(Exception, SystemExit):  # A closed terminal must not stop an undo.
                self.options.warn(message)

    def require(self, task: str, names: Iterable[str], work: Callable[[str], object]) -> None:
        """Do `work` on each device. The first failure, or Ctrl-C, keeps the rest from starting."""
        self.pause(0)
        failures = self._run(task, list(names), work, give_up=True)
        self.pause(0)
        raise_for(failures)

    def attempt(self, task: str, names: Iterable[str], work: Callable[[str], object]) -> Failures:
        """Do `work` on each device whatever happens on the others, and return what failed."""
        return self._run(task, list(names), work, give_up=False)

    def pause(self, seconds: float) -> None:
        if self.interrupted.wait(seconds):
            raise InterruptionError

    def _run(
        self, task: str, names: list[str], work: Callable[[str], object], *, give_up: bool
    ) -> Failures:
        if names:
            log.info("%s: %s", task.lower(), listing(names))
        waiting, busy = deque(names), set()
        errors: dict[str, Exception] = {}

        def serve() -> None:
            while not (give_up and (errors or self.interrupted.is_set())):
                try:
                    name = waiting.popleft()
                except IndexError:
                    return
                busy.add(name)
                try:
                    work(name)
                except Exception as error:
                    errors[name] = error
                busy.remove(name)

        # Daemons, so that Ctrl-C need not wait for a connection attempt or a password prompt.
        count = min(self.options.parallel, len(names))
        workers = [threading.Thread(target=serve, daemon=True) for _ in range(count)]
        for worker in workers:
            worker.start()
        grace = _GRACE
        for worker in workers:
            while worker.is_alive():
                started = time.monotonic()
                worker.join(_POLL)
                with suppress(Exception, SystemExit):
                    self.options.progress(task, len(names) - len(waiting) - len(busy), len(names))
                if give_up and self.interrupted.is_set():
                    grace -= time.monotonic() - started
                    for name in busy.copy() if grace < 0 else ():
                        self.devices[name].abort()

        for name in names:
            for message in self.devices[name].take_warnings():
                self.warn(message)
        return {name: _as_failure(name, errors[name]) for name in names if name in errors}


def _as_failure(name: str, error: Exception) -> RfdError:
    """A bug met on one device must not keep the others from being undone."""
    if isinstance(error, RfdError):
        return error
    failure = RfdError(f"{name}: unexpected {type(error).__name__}: {error}", "please report it")
    failure.__cause__ = error
    return failure
