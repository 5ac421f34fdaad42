"""How commands talk to a lab's supervisor: one line of JSON each way over a Unix socket."""

import asyncio
import json
import socket
from collections.abc import Awaitable, Callable, Mapping
from contextlib import closing, suppress
from typing import Any

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.lab.layout import Layout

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


def ask(files: Layout, operation: str, **arguments: Any) -> Any:
    """Raises OSError if the supervisor does not answer."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_TIMEOUT_S)
        with files.control_address() as address:
            connection.connect(address)
        connection.sendall(encode({"operation": operation, "arguments": arguments}))
        with connection.makefile("rb") as replies:
            line = replies.readline()
    if not line.endswith(b"\n"):
        raise ConnectionResetError
    return decode_reply(line)


async def serve(
    files: Layout, operations: Mapping[str, Callable[..., Awaitable[Any]]]
) -> asyncio.Server:
    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(ConnectionError):
            while line := await reader.readline():
                request = json.loads(line)
                try:
                    result = await operations[request["operation"]](**request["arguments"])
                    writer.write(encode({"result": result}))
                except RfdError as error:
                    writer.write(encode_error(error))
                await writer.drain()

    with files.control_address() as address:
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(address)
    return await asyncio.start_unix_server(answer, sock=listener, limit=_LONGEST_REQUEST)
