"""The forwarding process, which is separate so that SSH and XML never delay packets.

Run as `python -m rfd_deploy.lab.loopback.dataplane DESCRIPTOR`, it obeys the supervisor at the
other end of that socket. `DataPlane` is the supervisor's side.
"""

import asyncio
import itertools
import pickle
import select
import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

from rfd_deploy.lab.loopback.network import LoopbackNetwork
from rfd_deploy.lab.model import LabSpec, Overload
from rfd_deploy.switch.processes import die_with_parent

_LENGTH = struct.Struct("!Q")
_BUSY_TICK_S = 0.005
_IDLE_TICK_S = 10.0
_SLACK_S = 0.005
_STAYS_BUSY_S = 0.5


def _frame(message: object) -> bytes:
    body = pickle.dumps(message)
    return _LENGTH.pack(len(body)) + body


class DataPlane:
    def __init__(self, lock: int):
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), lock],
                preexec_fn=die_with_parent(),
            )
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[Any]] = {}

    async def connect(self, spec: LabSpec) -> asyncio.Task[None]:
        """Returns a task that ends when the process does."""
        reader, self._writer = await asyncio.open_unix_connection(sock=self._socket)
        self._writer.write(_frame(spec))
        return asyncio.create_task(self._read(reader))

    async def call(self, operation: str, *arguments: object) -> Any:
        """Have one of `_Loop`'s operations done between two packets."""
        number = next(self._numbers)
        self._waiting[number] = reply = asyncio.get_running_loop().create_future()
        self._writer.write(_frame((number, operation, arguments)))
        return await asyncio.shield(reply)

    async def _read(self, reader: asyncio.StreamReader) -> None:
        with suppress(EOFError, ConnectionError):
            while True:
                (length,) = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
                number, result = pickle.loads(await reader.readexactly(length))
                self._waiting.pop(number).set_result(result)


class _Loop:
    def __init__(self, supervisor: socket.socket):
        self._supervisor = supervisor
        self._network = LoopbackNetwork(self._receive())
        # The functions' clock stops while the machine does not let this process run. A stall
        # would otherwise look like silence to a history, and like a failure to a selector.
        self._now = 0.0
        self._stalled = 0.0
        self._draining: dict[int, float] = {}
        self._operations: dict[str, Any] = {
            "program": self._network.program,
            "set_down": self._network.set_down,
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
                self._obey(*self._receive())

    def _obey(self, number: int, operation: str, arguments: tuple[Any, ...]) -> None:
        if operation == "settle":
            self._draining[number] = self._now + arguments[0]
        else:
            self._supervisor.sendall(_frame((number, self._operations[operation](*arguments))))

    def _answer_drained(self, empty: bool) -> None:
        for number, deadline in list(self._draining.items()):
            if empty or self._now > deadline:
                del self._draining[number]
                self._supervisor.sendall(_frame((number, None)))

    def _overload(self, *, all_clients: bool = False) -> Overload:
        return Overload(
            self._network.dropped(all_clients=all_clients), round(self._stalled * 1000, 3)
        )

    def _status(self) -> dict[str, Any]:
        forwarders = self._network.forwarders.items()
        return {
            "dropped": {node: dict(forwarder.dropped) for node, forwarder in forwarders},
            "links": self._network.links(),
            "client_ports": self._network.client_ports(),
            "functions": tuple(f for node, each in forwarders for f in each.functions(node)),
            "overload": self._overload(all_clients=True),
        }

    def _receive(self) -> Any:
        (length,) = _LENGTH.unpack(self._exactly(_LENGTH.size))
        return pickle.loads(self._exactly(length))

    def _exactly(self, length: int) -> bytearray:
        data = bytearray()
        while len(data) < length:
            if not (more := self._supervisor.recv(length - len(data))):
                raise SystemExit
            data += more
        return data


if __name__ == "__main__":
    _Loop(socket.socket(fileno=int(sys.argv[1]))).run()
