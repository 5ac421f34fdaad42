"""A child process that forwards packets, so that SSH and XML never delay them.

The parent holds a `Worker` and the child a `Parent`. They exchange pickles over a socket pair.
"""

import asyncio
import copyreg
import itertools
import pickle
import socket
import struct
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from operator import attrgetter
from typing import Any

from rfd_deploy.errors import RfdError
from rfd_deploy.forwarding.model import Entry, Hop
from rfd_deploy.switch.processes import die_with_parent

_LENGTH = struct.Struct("!Q")


def _pickle_by_fields(kind: type[Any]) -> None:
    """A class with slots otherwise takes three times as long, and a config has thousands."""
    values = attrgetter(*(field.name for field in fields(kind)))
    copyreg.pickle(kind, lambda instance: (kind, values(instance)))


_pickle_by_fields(Entry)
_pickle_by_fields(Hop)


def _frame(message: object) -> bytes:
    body = pickle.dumps(message)
    return _LENGTH.pack(len(body)) + body


class Worker:
    """Runs `python -m MODULE DESCRIPTOR`, which dies with this process."""

    def __init__(self, module: str, pass_fds: Sequence[int]):
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *pass_fds],
                preexec_fn=die_with_parent(),
                process_group=0,  # Ctrl-C is for the parent, which ends its children in order
            )
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[Any]] = {}

    async def connect(self, spec: object) -> None:
        """Send the child its specification."""
        reader, self._writer = await asyncio.open_unix_connection(sock=self._socket)
        self._writer.write(_frame(spec))
        self._reading = asyncio.create_task(self._read(reader))

    async def wait(self) -> None:
        """Until the child has ended."""
        await asyncio.shield(self._reading)

    async def call(self, operation: str, *arguments: object) -> Any:
        """Have the child do an operation. An RfdError that it answers with is raised here."""
        number = next(self._numbers)
        self._waiting[number] = reply = asyncio.get_running_loop().create_future()
        self._writer.write(_frame((number, operation, arguments)))
        await asyncio.wait([reply, self._reading], return_when=asyncio.FIRST_COMPLETED)
        if not reply.done():
            raise RfdError("the forwarding process has stopped")
        if isinstance(result := reply.result(), RfdError):
            raise result
        return result

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    async def _read(self, reader: asyncio.StreamReader) -> None:
        with suppress(EOFError, ConnectionError):
            while True:
                (length,) = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
                number, result = pickle.loads(await reader.readexactly(length))
                self._waiting.pop(number).set_result(result)


class Parent:
    """The child's end. Its first message is the specification, and the rest are calls."""

    def __init__(self) -> None:
        self._socket = socket.socket(fileno=int(sys.argv[1]))

    def fileno(self) -> int:
        return self._socket.fileno()

    def receive(self) -> Any:
        """A call is its number, its operation and its arguments. Exits if the parent has gone."""
        (length,) = _LENGTH.unpack(self._read_exactly(_LENGTH.size))
        return pickle.loads(self._read_exactly(length))

    def answer(self, number: int, result: object) -> None:
        self._socket.sendall(_frame((number, result)))

    def _read_exactly(self, length: int) -> bytearray:
        data = bytearray()
        while len(data) < length:
            if not (more := self._socket.recv(length - len(data))):
                raise SystemExit
            data += more
        return data
