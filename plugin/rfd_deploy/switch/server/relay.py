"""Passing one client's NETCONF messages to netconfd and back.

netconfd knows only the config, so the relay adds the three things that a router does besides:

- It has programmed its forwarding by the time it answers a commit. A staged change counts on that.
- It refuses a commit that its forwarding cannot carry out.
- Its answer to `<get>` includes operational state.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import asyncssh

from rfd_deploy.errors import InputError
from rfd_deploy.netconf.framing import FramedMessage, FramingError, MessageSplitter
from rfd_deploy.switch.server.filtering import apply_filter
from rfd_deploy.switch.server.follower import READ_NOTHING, ConfigFollower
from rfd_deploy.switch.server.state_xml import LISTS, state_element
from rfd_deploy.xmltree import NETCONF, Element, add, child, parse_xml, to_text

_READ_SIZE = 2**18
_HEAD_BYTES = 8192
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


@dataclass(frozen=True, slots=True)
class _Pending:
    """A request that netconfd has not answered yet."""

    message_id: bytes
    changes_running: bool = False
    amend: Callable[[Element], Awaitable[None]] | None = None
    """Edits the `<rpc-reply>` before the client sees it."""


class Relay:
    def __init__(self, device: ConfigFollower, channel: asyncssh.SSHServerProcess[bytes]):
        self._device, self._channel = device, channel
        self._pending: list[_Pending] = []
        self._all_answered = asyncio.Event()
        self._all_answered.set()

    async def run(self) -> None:
        with suppress(OSError, EOFError, asyncssh.Error):
            async with self._device.server.session() as (hello, reader, writer):
                self._channel.stdout.write(hello)
                requests = asyncio.create_task(self._pass_requests(writer))
                try:
                    await self._pass_replies(reader)
                finally:
                    requests.cancel()
        # A change that got no answer may still have been made.
        if any(request.changes_running for request in self._pending):
            await self._device.refresh()

    async def _pass_requests(self, server: asyncio.StreamWriter) -> None:
        splitter = MessageSplitter()
        with suppress(OSError, asyncssh.Error, FramingError):
            while data := await self._channel.stdin.read(_READ_SIZE):
                for message in splitter.feed(data):
                    server.write(bytes(await self._examine(message)))
                await server.drain()
        with suppress(OSError):
            server.write_eof()

    async def _examine(self, message: FramedMessage) -> FramedMessage:
        """Note what a request's reply will need, and return what to send to netconfd."""
        request = _REQUEST.search(message.body, 0, _HEAD_BYTES)
        if request is None:
            return message
        message_id, operation = _message_id(request[1]), request[2]
        changes_running = operation in _CHANGE_RUNNING[self._device.server.candidate]
        pending = _Pending(message_id, changes_running)
        if operation == b"get" and (rpc := _parse(message)) is not None:
            pending = _Pending(message_id, amend=partial(self._add_state, rpc.find("*/{*}filter")))
        elif operation == b"commit" and changes_running and self._device.vets_commits:
            await self._all_answered.wait()  # the edits may have been pipelined
            refusals = await self._device.vet_candidate()
            if refusals and (rpc := _parse(message)) is not None:
                # netconfd answers a harmless request in its place, which keeps replies in order.
                rpc[:] = [parse_xml(READ_NOTHING)]
                message = replace(message, body=to_text(rpc).encode())
                pending = _Pending(message_id, amend=partial(_refuse, refusals))
        self._pending.append(pending)
        self._all_answered.clear()
        return message

    async def _pass_replies(self, server: asyncio.StreamReader) -> None:
        splitter = MessageSplitter()
        while data := await server.read(_READ_SIZE):
            for message in splitter.feed(data):
                self._channel.stdout.write(bytes(await self._complete(message)))
            await self._channel.stdout.drain()

    async def _complete(self, message: FramedMessage) -> FramedMessage:
        """Do what must be done before the client sees a reply, and return what it is to see."""
        reply = _REPLY.search(message.body, 0, _HEAD_BYTES)
        if reply is None or not self._pending:
            return message
        # Replies come in order. One to a malformed request may lack its message-id.
        ids = [request.message_id for request in self._pending]
        position = ids.index(found) if (found := _message_id(reply[1])) in ids else 0
        *skipped, request = self._pending[: position + 1]
        changed = any(each.changes_running for each in (*skipped, request))
        if changed and not await self._device.refresh():
            raise EOFError  # An answer would tell the client that the forwarding has followed.
        del self._pending[: position + 1]
        if not self._pending:
            self._all_answered.set()
        if request.amend and found in ids and (root := _parse(message)) is not None:
            await request.amend(root)
            return replace(message, body=to_text(root).encode())
        return message

    async def _add_state(self, wanted: Element | None, reply: Element) -> None:
        if (data := child(reply, "data")) is not None:
            state = state_element(self._device.platform, await self._device.state())
            if (selected := apply_filter(state, wanted, LISTS)) is not None:
                data.append(selected)


async def _refuse(refusals: list[str], reply: Element) -> None:
    reply[:] = []
    for refusal in refusals:
        error = add(reply, f"{{{NETCONF}}}rpc-error")
        add(error, "error-type", "application")
        add(error, "error-tag", "operation-failed")
        add(error, "error-severity", "error")
        add(error, "error-message", refusal)


def _parse(message: FramedMessage) -> Element | None:
    try:
        return parse_xml(message.body.decode(errors="replace").strip())
    except InputError:
        return None


def _message_id(attributes: bytes) -> bytes:
    """As much of it as reads the same however the server quotes and escapes it."""
    found = _MESSAGE_ID.search(attributes)
    return found[2] if found else b""
