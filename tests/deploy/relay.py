"""An SSH relay in front of a lab's real devices, which records RPCs and injects faults.

It shares no code with the tool's NETCONF client, so it also serves to read the devices back.
"""

import asyncio
import re
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace

import asyncssh
from lxml import etree

from rfd_deploy.xmltree import NETCONF

_END = b"]]>]]>"
_HELLO = (
    f'<hello xmlns="{NETCONF}"><capabilities><capability>urn:ietf:params:netconf:base:1.1'
    "</capability></capabilities></hello>"
)
_NUDGE = (
    f'<rpc xmlns="{NETCONF}" message-id="nudge"><get-config><source><running/></source>'
    '<filter type="subtree"/></get-config></rpc>'
)
_GONE = (OSError, asyncio.IncompleteReadError, asyncssh.Error)


@dataclass
class Fault:
    """`action` is one of:

    refuse   answer with an error
    swallow  answer <ok/>, and do nothing
    warn     add a warning to the real answer
    drop     close the connection
    hang     answer nothing, and keep the device's session open. An RPC that was held back reaches
             the device after the tool has given up on it.
    or a function, which is called on a thread while the RPC waits.
    """

    node: str
    at: int | str
    """The index of an RPC among the node's, or the name of a step."""
    action: str | Callable[[], object]
    after: bool = False
    """The device gets the RPC first."""
    skip: int = 0
    """Let so many steps of this name pass."""
    times: int = 1
    then_down: bool = False
    """The device takes no new connection until `heal`."""
    tag: str = "operation-failed"
    """Of a refusal."""
    holder: Callable[[], int] | None = None
    """Gives the session that a refusal names."""
    datastore: str | None = None
    """Only RPCs that name this one count."""
    fired: threading.Event = field(default_factory=threading.Event)

    def takes(self, index, step, rpc):
        if self.at not in (index, step) or not self.times:
            return False
        if self.datastore and rpc.find(f".//{{*}}{self.datastore}") is None:
            return False
        if self.skip:
            self.skip -= 1
            return False
        self.times -= 1
        return True


def step_name(operation):
    """An operation's name, with the kinds of commit told apart."""
    name = etree.QName(operation).localname
    if name == "commit" and operation.find("{*}confirmed") is not None:
        return "confirmed-commit"
    return name


class _Messages:
    """Whole messages over a pair of byte streams, in either framing."""

    def __init__(self, reader, writer):
        self._reader, self._writer = reader, writer
        self.chunked = False

    def close(self):
        self._writer.channel.close()

    async def greet(self):
        """netconfd leaves an RPC that it reads with our hello unanswered until another comes."""
        self.hello = await self.receive()
        self.send(_HELLO.encode())
        self.chunked = True
        answer, pause = asyncio.create_task(self._next()), 0.002
        try:
            while not answer.done():
                self.send(_NUDGE.encode())
                await asyncio.wait([answer], timeout=(pause := 2 * pause))
            answer.result()
        finally:
            answer.cancel()

    async def receive(self):
        while b'message-id="nudge"' in (message := await self._next())[:300]:
            pass
        return message

    async def _next(self):
        if not self.chunked:
            return (await self._until(_END)).removesuffix(_END).strip()
        data = b""
        while True:
            await self._until(b"#")
            size = (await self._until(b"\n")).strip()
            if size == b"#":
                return data.strip()
            data += await self._reader.readexactly(int(size))

    async def _until(self, mark):
        data = b""
        while not data.endswith(mark):
            try:
                data += await self._reader.readuntil(mark)
            except asyncio.IncompleteReadError as error:  # also when its buffer is full
                if self._reader.at_eof():
                    raise
                data += error.partial
        return data

    def send(self, data):
        self._writer.write(b"\n#%d\n%s\n##\n" % (len(data), data) if self.chunked else data + _END)


class Relay:
    def __init__(self, lab, folder):
        self.faults = []
        self.down = set()
        self.rpcs = {name: [] for name in lab.access}
        """Each node's (step, operation), as the tool sent them."""
        self.order = []
        """(node, step) over all nodes."""
        self.rewrite_hello = lambda node, hello: hello
        self.delay = 0
        self.access = {}
        self._lab = lab.access
        self._upstream = {}
        self._hung = set()
        self._observers = {}
        self._channels = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._servers = self._wait(self._listen(folder / "known_hosts"))

    def close(self):
        async def stop():
            for server in self._servers:
                server.close()
            for connection in self._upstream.values():
                connection.abort()
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        self._wait(stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def heal(self):
        """Take the faults away. Sessions that hang stay open, as on a device that saw no FIN."""
        self.faults = []
        self.down.clear()

    def reset(self, *, observers=False):
        async def end_hung():
            for task in self._hung:
                task.cancel()
            await asyncio.gather(*self._hung, return_exceptions=True)
            self._hung.clear()
            while observers and self._observers:
                self._observers.popitem()[1].close()

        self.heal()
        self._wait(end_hung())
        self.rewrite_hello = lambda node, hello: hello
        self.forget()

    def hang_up(self):
        """End the tool's sessions, as an idle time-out would."""
        for channel in self._channels.copy():
            self._loop.call_soon_threadsafe(channel.close)

    def forget(self):
        self.order.clear()
        for rpcs in self.rpcs.values():
            rpcs.clear()

    def steps(self, node):
        return [step for step, _ in self.rpcs[node]]

    def ask(self, requests):
        """Send each node its operations, past all faults, in a session that the tool never sees."""

        async def one(node, operations):
            if node not in self._observers:
                self._observers[node] = await self._open(node)
            device, replies = self._observers[node], []
            for operation in operations:
                device.send(f'<rpc xmlns="{NETCONF}" message-id="1">{operation}</rpc>'.encode())
                replies.append(etree.fromstring(await device.receive()))
            return replies

        async def every():
            return await asyncio.gather(*(one(*request) for request in requests.items()))

        return dict(zip(requests, self._wait(every()), strict=True))

    def _wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(120)

    async def _listen(self, known_hosts):
        key = asyncssh.generate_private_key("ssh-ed25519")
        servers, lines = [], []
        for node, access in self._lab.items():
            client_key = asyncssh.read_private_key(access.key_file)
            self._upstream[node] = await asyncssh.connect(
                access.host,
                access.port,
                username=access.username,
                client_keys=[client_key],
                known_hosts=access.known_hosts,
                config=None,
                agent_path=None,
            )
            public = client_key.export_public_key().decode()
            server = await asyncssh.listen(
                access.host,
                0,
                config=None,
                server_host_keys=[key],
                authorized_client_keys=asyncssh.import_authorized_keys(public),
                process_factory=lambda channel, node=node: self._serve(node, channel),
                encoding=None,
                gss_host=None,
            )
            servers.append(server)
            port = server.get_port()
            lines.append(f"[{access.host}]:{port} ".encode() + key.export_public_key())
            self.access[node] = replace(access, port=port, known_hosts=str(known_hosts))
        known_hosts.write_bytes(b"".join(lines))
        return servers

    async def _open(self, node):
        process = await self._upstream[node].create_process(subsystem="netconf", encoding=None)
        device = _Messages(process.stdout, process.stdin)
        await device.greet()
        return device

    async def _serve(self, node, channel):
        self._channels.add(channel)
        with suppress(*_GONE):
            if node not in self.down:
                with closing(await self._open(node)) as device:
                    await self._relay(node, _Messages(channel.stdin, channel.stdout), device)
        self._channels.discard(channel)
        channel.exit(0)

    async def _relay(self, node, tool, device):
        tool.send(self.rewrite_hello(node, device.hello))
        await tool.receive()
        tool.chunked = True
        while True:
            request = await tool.receive()
            rpc = etree.fromstring(request)
            step, index = step_name(rpc[0]), len(self.rpcs[node])
            self.rpcs[node].append((step, rpc[0]))
            self.order.append((node, step))
            faults = (f for f in self.faults if f.node == node and f.takes(index, step, rpc))
            fault = next(faults, None)
            reply = None
            if not fault or fault.after or fault.action == "warn":
                reply = await self._pass_on(device, request)
            if fault:
                if fault.then_down:
                    self.down.add(node)
                fault.fired.set()
                if fault.action == "drop":
                    return
                if fault.action == "hang":
                    await self._hang(tool, device, None if reply else request)
                if callable(fault.action):
                    await asyncio.to_thread(fault.action)
                    reply = reply or await self._pass_on(device, request)
                else:
                    reply = _answer(rpc, fault, reply)
            tool.send(reply)

    async def _pass_on(self, device, request):
        await asyncio.sleep(self.delay)
        device.send(request)
        return await device.receive()

    async def _hang(self, tool, device, held_back):
        self._hung.add(asyncio.current_task())
        with suppress(*_GONE):
            await tool.receive()
        if held_back:
            with suppress(*_GONE):
                await self._pass_on(device, held_back)
        await asyncio.Event().wait()


def _answer(rpc, fault, real):
    action = fault.action
    info = fault.holder and f"<error-info><session-id>{fault.holder()}</session-id></error-info>"
    report = (
        f'<rpc-error xmlns="{NETCONF}"><error-type>application</error-type>'
        f"<error-tag>{fault.tag}</error-tag>"
        f"<error-severity>{'warning' if action == 'warn' else 'error'}</error-severity>"
        f"<error-message>injected by the test</error-message>{info or ''}</rpc-error>"
    )
    if action == "warn":
        return re.sub(rb"<rpc-reply[^>]*>", lambda tag: tag[0] + report.encode(), real, count=1)
    body = "<ok/>" if action == "swallow" else report
    head = f'<rpc-reply xmlns="{NETCONF}" message-id="{rpc.get("message-id")}">'
    return f"{head}{body}</rpc-reply>".encode()
