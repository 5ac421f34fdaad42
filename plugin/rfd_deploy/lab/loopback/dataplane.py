"""The process in which every node of a loopback lab forwards. The supervisor starts it."""

import os
import select
import time
from typing import Any

from rfd_deploy.lab.loopback.network import LoopbackNetwork
from rfd_deploy.lab.model import Overload
from rfd_deploy.lab.network import DataplaneStatus
from rfd_deploy.switch.worker import Parent

_BUSY_TICK_S = 0.005
_IDLE_TICK_S = 10.0
_SLACK_S = 0.005
_STAYS_BUSY_S = 0.5


class _Loop:
    def __init__(self, supervisor: Parent):
        self._supervisor = supervisor
        self._network = LoopbackNetwork(self._supervisor.receive())
        # The functions' clock stops while the machine does not let this process run. A stall
        # would otherwise look like silence to a history, and like a failure to a selector.
        self._now = 0.0
        self._stalled = 0.0
        self._draining: dict[int, float] = {}
        self._operations: dict[str, Any] = {
            "program": self._network.program,
            "set_down": lambda links: self._network.set_down(links, self._now),
            "state": self._network.state,
            "lend": self._network.lend,
            "overload": self._overload,
            "status": self._status,
        }

    def run(self) -> None:
        sources = [self._supervisor.fileno(), self._network.poller.fileno()]
        busy_until = 0.0
        last = time.monotonic()
        while True:
            wait = _BUSY_TICK_S if self._now < busy_until or self._draining else _IDLE_TICK_S
            if (due := self._network.next_due()) is not None:
                wait = min(wait, max(due - time.monotonic(), 0))
            # Unlike epoll, select can wait for less than a millisecond.
            ready, _, _ = select.select(sources, [], [], wait)
            elapsed = time.monotonic() - last
            last += elapsed
            self._now += min(elapsed, wait + _SLACK_S)
            self._stalled += max(elapsed - wait - _SLACK_S, 0)

            moved = self._network.step(self._now)
            if moved:
                busy_until = self._now + _STAYS_BUSY_S
            if self._draining:
                self._answer_drained(empty=not moved and self._network.next_due() is None)
            if self._supervisor.fileno() in ready:
                self._obey(*self._supervisor.receive())

    def _obey(self, number: int, operation: str, arguments: tuple[Any, ...]) -> None:
        if operation == "settle":
            self._draining[number] = self._now + arguments[0]
        else:
            self._supervisor.answer(number, self._operations[operation](*arguments))

    def _answer_drained(self, empty: bool) -> None:
        for number, deadline in list(self._draining.items()):
            if empty or self._now > deadline:
                del self._draining[number]
                self._supervisor.answer(number, None)

    def _overload(self, *, all_clients: bool = False) -> Overload:
        return Overload(
            self._network.dropped(all_clients=all_clients), round(self._stalled * 1000, 3)
        )

    def _status(self) -> DataplaneStatus:
        network = self._network
        return DataplaneStatus(
            {node: network.state(node) for node in network.forwarders},
            network.links(),
            network.client_ports(),
            self._overload(all_clients=True),
            os.getpid(),
        )


if __name__ == "__main__":
    _Loop(Parent()).run()
