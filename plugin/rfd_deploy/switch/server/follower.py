"""The NETCONF session that keeps a node's forwarding in step with its running config.

That session never polls, since a busy netconfd does not run its confirm timer. It reads the running
config when the front end has seen it change, and when netconfd logs a rollback.
"""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from rfd_deploy.configs.assembly import subtree_filter
from rfd_deploy.configs.compact import content_of_data, find_data
from rfd_deploy.errors import RfdError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.netconf.framing import END_OF_MESSAGE
from rfd_deploy.platforms.base import Platform, UnreadableError
from rfd_deploy.platforms.rfd_text import read_text
from rfd_deploy.switch.server.netconfd import START_TIMEOUT_S, Netconfd
from rfd_deploy.switch.state import NodeState
from rfd_deploy.xmltree import NETCONF, child, parse_xml, to_text

_HELLO = (
    f'<hello xmlns="{NETCONF}"><capabilities>'
    "<capability>urn:ietf:params:netconf:base:1.0</capability></capabilities></hello>"
)
READ_NOTHING = (
    f'<get-config xmlns="{NETCONF}"><source><running/></source><filter type="subtree"/>'
    "</get-config>"
)
_NUDGE = "nudge"


def _rpc(message_id: str, operation: str) -> str:
    return f'<rpc xmlns="{NETCONF}" message-id="{message_id}">{operation}</rpc>'


def _data_in(reply: bytes) -> bytes:
    """Without the start of the reply, where netconfd gives the time of the last commit."""
    return reply[max(reply.find(b"<data"), 0) :]


class DataPlane(Protocol):
    """A node's packet forwarding, as its NETCONF server sees it."""

    @property
    def has_limits(self) -> bool:
        """Whether there is any config that `check` finds fault with."""

    async def check(self, config: NodeConfig) -> list[str]:
        """What in a config it could not carry out."""

    async def program(self, config: NodeConfig) -> None: ...

    async def state(self) -> NodeState: ...


class ConfigFollower:
    def __init__(self, server: Netconfd, platform: Platform, plane: DataPlane):
        self.server, self.platform = server, platform
        self.problem: str | None = None
        """Why the running config cannot be understood, in which case nothing is forwarded."""
        self._plane = plane
        self._filter = to_text(subtree_filter(platform))
        self._turn = asyncio.Lock()
        self._session: _Session | None = None
        self._last_read = b""
        self._running = NodeConfig()
        self._unsaved: str | None = None
        self._stale = False
        self._catching_up: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Start afresh, with the server's startup config."""
        self.server.stop()
        async with self._turn:
            self._session = None
            await self.server.start(self._refresh_soon)
        with suppress(TimeoutError):
            async with asyncio.timeout(START_TIMEOUT_S):
                while self.server.running:  # its socket exists a moment before it listens
                    if await self.refresh():
                        return
                    await asyncio.sleep(0.05)
        raise RfdError("netconfd started, and does not answer")

    async def refresh(self) -> bool:
        """Program the data plane from the running config. False if that cannot be read."""
        async with self._turn:
            if (reply := await self._read("running")) is None:
                return False
            if _data_in(reply) != self._last_read:
                self._last_read = _data_in(reply)
                self._running, self.problem = self._understand(reply)
                await self._plane.program(self._running)
            try:
                self.server.keep_startup()
            except RfdError as error:
                self._unsaved = f"the config will not survive a restart: {error}"
            else:
                self._unsaved = None
        return True

    @property
    def vets_commits(self) -> bool:
        return self._plane.has_limits

    async def vet_candidate(self) -> list[str]:
        """The reasons to refuse a commit.

        A fault that the running config has too is no reason, or it could not be removed in stages.
        """
        async with self._turn:
            reply = await self._read("candidate")
        if reply is None or _data_in(reply) == self._last_read:
            return []
        candidate, problem = self._understand(reply)
        if problem:
            return [] if problem == self.problem else [problem]
        known = await self._plane.check(self._running)
        return [fault for fault in await self._plane.check(candidate) if fault not in known]

    async def state(self) -> NodeState:
        state = await self._plane.state()
        if self.problem:
            state = replace(
                state, problems=(f"nothing is forwarded: {self.problem}", *state.problems)
            )
        if self._unsaved:
            state = replace(state, warnings=(self._unsaved, *state.warnings))
        return state

    async def _read(self, datastore: str) -> bytes | None:
        request = f"<get-config><source><{datastore}/></source>{self._filter}</get-config>"
        # A client may have ended our session with kill-session, so a new one gets a try too.
        for _ in range(2):
            try:
                if self._session is None:
                    self._session = _Session(self.server)
                return await self._session.call(request)
            except EOFError:
                self._session = None
        return None

    def _refresh_soon(self) -> None:
        async def catch_up() -> None:
            while self._stale:
                self._stale = False
                await self.refresh()

        self._stale = True
        if self._catching_up is None or self._catching_up.done():
            self._catching_up = asyncio.create_task(catch_up())

    def _understand(self, reply: bytes) -> tuple[NodeConfig, str | None]:
        """The config in a reply, or else an empty one and the reason."""
        text = reply.decode(errors="replace").strip()
        place = find_data(self.platform, text)
        content = content_of_data(text[place]) if place else None
        if content and (config := read_text(content)):
            return config, None
        try:
            data = child(parse_xml(text), "data")
            if data is None:
                raise RfdError("netconfd does not give its config")
            return self.platform.read(data), None
        except (UnreadableError, RfdError) as error:
            return NodeConfig(), str(error)


class _Session:
    """The node's own NETCONF session."""

    def __init__(self, server: Netconfd):
        self._writer: asyncio.StreamWriter | None = None
        self._awake = asyncio.Event()
        self._replies: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._reading = asyncio.create_task(self._read(server))

    async def call(self, operation: str) -> bytes:
        """Raises EOFError once the session has ended."""
        if not self._awake.is_set():
            await self._next()  # the server's hello
            self._send(_HELLO)
            # An RPC that netconfd reads together with the hello lies there until another comes.
            pause = 0.005
            while not self._awake.is_set():
                self._send(_rpc(_NUDGE, READ_NOTHING))
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._awake.wait(), pause := pause * 2)
        self._send(_rpc("1", operation))
        return await self._next()

    def _send(self, message: str) -> None:
        if self._writer is None or self._reading.done():
            raise EOFError
        self._writer.write(message.encode() + END_OF_MESSAGE)

    async def _next(self) -> bytes:
        if (message := await self._replies.get()) is None:
            raise EOFError
        return message

    async def _read(self, server: Netconfd) -> None:
        with suppress(EOFError, OSError):
            async with server.session() as (hello, reader, self._writer):
                self._replies.put_nowait(hello)
                while True:
                    message = (await reader.readuntil(END_OF_MESSAGE))[: -len(END_OF_MESSAGE)]
                    if f'"{_NUDGE}"'.encode() in message[:300]:
                        self._awake.set()
                    else:
                        self._replies.put_nowait(message)
        self._replies.put_nowait(None)
