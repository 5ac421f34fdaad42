"""Passing one client's NETCONF bytes to netconfd and back, unchanged.

A router has programmed its forwarding by the time it answers a commit, and a staged change counts
on that. So the end of such an answer is held back until the node's forwarder has the new config.
"""

import asyncio
import re
from contextlib import suppress

import asyncssh

from rfd_deploy.switch.server.follower import ConfigFollower
from rfd_deploy.switch.server.framing import Messages

_READ_SIZE = 2**18
_TAG = rb"<(?:[\w.-]+:)?"
_ATTRIBUTES = rb"""((?:\s+[^\s=]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*>"""
_REQUEST = re.compile(
    _TAG + b"rpc" + _ATTRIBUTES + rb"(?:\s|<!--.*?-->)*" + _TAG + rb"([\w-]+)", re.S
)
_REPLY = re.compile(_TAG + b"rpc-reply" + _ATTRIBUTES)
_MESSAGE_ID = re.compile(rb"""message-id\s*=\s*(["'])([\w:.-]*)""")

_CHANGE_RUNNING = {
    True: (b"commit", b"cancel-commit"),
    False: (b"edit-config", b"copy-config"),
}
"""By whether the device has a candidate."""


def _message_id(attributes: bytes) -> bytes:
    """As much of it as reads the same however the server quotes and escapes it."""
    found = _MESSAGE_ID.search(attributes)
    return found[2] if found else b""


class Relay:
    def __init__(self, device: ConfigFollower, channel: asyncssh.SSHServerProcess[bytes]):
        self._device, self._channel = device, channel
        self._changes: list[bytes] = []

    async def run(self) -> None:
        async with self._device.server.session() as (reader, writer):
            requests = asyncio.create_task(self._requests(writer))
            with suppress(OSError, asyncssh.Error):
                await self._replies(reader)
            requests.cancel()
        if self._changes:  # one that got no answer may still have been made
            await self._device.refresh()

    async def _requests(self, server: asyncio.StreamWriter) -> None:
        messages = Messages()
        with suppress(OSError, asyncssh.Error):
            while data := await self._channel.stdin.read(_READ_SIZE):
                for head in messages.feed(data):
                    request = _REQUEST.search(head)
                    if request and request[2] in _CHANGE_RUNNING[self._device.server.candidate]:
                        self._changes.append(_message_id(request[1]))
                server.write(data)
                await server.drain()
        with suppress(OSError):
            server.write_eof()

    async def _replies(self, server: asyncio.StreamReader) -> None:
        messages = Messages()
        while data := await server.read(_READ_SIZE):
            for head in messages.feed(data):
                reply = _REPLY.search(head)
                if reply and (answered := _message_id(reply[1])) in self._changes:
                    self._changes.remove(answered)
                    await self._device.refresh()
            self._channel.stdout.write(data)
            await self._channel.stdout.drain()
