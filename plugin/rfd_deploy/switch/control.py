"""How commands talk to a running switch or lab: one line of JSON each way over a Unix socket."""

import asyncio
import json
import os
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    closing,
    contextmanager,
    suppress,
)
from pathlib import Path
from typing import Any

from rfd_deploy.errors import InputError, RfdError

_TIMEOUT_S = 120
_LONGEST_REQUEST = 2**26


def encode_error(error: RfdError) -> bytes:
    return encode({"error": str(error), "input": isinstance(error, InputError)})


def encode(message: Mapping[str, Any]) -> bytes:
    return json.dumps(message).encode() + b"\n"


def decode_reply(line: bytes) -> Any:
    reply = json.loads(line)
    if "error" in reply:
        raise (InputError if reply["input"] else RfdError)(reply["error"])
    return reply["result"]


@contextmanager
def request(path: Path, operation: str, **arguments: Any) -> Iterator[Any]:
    """Yield the result. What the operation holds, it holds until the block or this process ends.

    Raises OSError if the process does not answer.
    """
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        connection.settimeout(_TIMEOUT_S)
        with short_address(path) as address:
            connection.connect(address)
        connection.sendall(encode({"operation": operation, "arguments": arguments}))
        if not (line := replies.readline()).endswith(b"\n"):
            raise ConnectionResetError
        result = decode_reply(line)
        try:
            yield result
        finally:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
                replies.read()  # the process hangs up once it has let go


async def serve(path: Path, operations: Mapping[str, Callable[..., Any]]) -> asyncio.Server:
    """An operation is a coroutine, or a context manager that lasts as long as the connection."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(ConnectionError, EOFError):
            asked = json.loads(await reader.readuntil())
            async with AsyncExitStack() as held:
                try:
                    work = operations[asked["operation"]](**asked["arguments"])
                    if isinstance(work, AbstractAsyncContextManager):
                        work = held.enter_async_context(work)
                    writer.write(encode({"result": await work}))
                except RfdError as error:
                    writer.write(encode_error(error))
                await reader.read()

    with short_address(path) as address:
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(address)
    return await asyncio.start_unix_server(answer, sock=listener, limit=_LONGEST_REQUEST)


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """A name for a socket that fits in the 107 bytes of a socket address."""
    descriptor = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{path.name}"
    finally:
        os.close(descriptor)
