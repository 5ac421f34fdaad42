"""An SSH relay in front of real devices or stand-ins, which records RPCs and injects faults.

It shares no code with the tool's NETCONF client, so it also serves to read the devices back.
"""

import asyncio
import os
import threading
from contextlib import closing, suppress

import asyncssh
from lxml import etree

from rfd_deploy.inventory.model import Access
from rfd_deploy.xmltree import NETCONF
from tests.deploy.faults import FaultInjector, answer, parse_reply

HOST = "127.0.0.1"
_BASE_1_1 = b"urn:ietf:params:netconf:base:1.1"
_END = b"]]>]]>"
_HELLO = (
    f'<hello xmlns="{NETCONF}"><capabilities>'
    "<capability>urn:ietf:params:netconf:base:1.0</capability>"
    "<capability>urn:ietf:params:netconf:base:1.1</capability></capabilities></hello>"
)
_NUDGE = (
    f'<rpc xmlns="{NETCONF}" message-id="nudge"><get-config><source><running/></source>'
    '<filter type="subtree"/></get-config></rpc>'
)
_GONE = (OSError, asyncio.IncompleteReadError, asyncssh.Error)


class _Messages:
    """Whole messages over a pair of byte streams, in either framing."""

    def __init__(self, reader, writer):
        self._reader, self._writer = reader, writer
        self.chunked = False
        self.connection = None
        """The SSH connection, if this session has it to itself."""

    def close(self):
        self._writer.channel.close()
        if self.connection:
            self.connection.close()

    async def greet(self):
        """netconfd leaves an RPC that it reads with our hello unanswered until another comes."""
        self.hello = await self.receive()
        self.send(_HELLO.encode())
        self.chunked = _BASE_1_1 in self.hello
        if b"netconfcentral.org" not in self.hello:
            return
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


class _StandInSession:
    """A stand-in's session, with the methods of `_Messages`."""

    def __init__(self, server):
        self._server = server
        self._id, self.hello = server.open()

    def send(self, request):
        self._reply = self._server.handle(self._id, request)

    async def receive(self):
        if self._reply == b"":
            raise ConnectionResetError
        return self._reply

    def close(self):
        self._server.close(self._id)


class Relay(FaultInjector):
    def __init__(self, devices, folder, *, share_connections=False):
        """`devices` has an Access or a StandIn for each node."""
        super().__init__(devices)
        self.delay = 0
        self.access = {}
        self._devices = devices
        self._share_connections = share_connections
        self._upstream = {}
        self._hung = set()
        self._held_back = set()
        self._all_due = False
        self._observers = {}
        self._channels = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._servers = self._wait(self._listen(folder))

    def close(self):
        async def stop():
            for server in self._servers:
                server.close()
            for connection in self._upstream.values():
                connection.abort()
            for observer in self._observers.values():
                observer.close()
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        self._wait(stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def deliver_late_rpcs(self):
        async def deliver():
            self._all_due = True
            while self._held_back:
                await asyncio.sleep(0.01)
            self._all_due = False

        self._wait(deliver())

    def reset(self, *, observers=False):
        async def end_hung():
            for task in self._hung:
                task.cancel()
            await asyncio.gather(*self._hung, return_exceptions=True)
            self._hung.clear()
            self._held_back.clear()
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

    def ask(self, requests, client="observer"):
        """Send each node its operations, past all faults, in a session that the tool never sees."""

        async def one(node, operations):
            if (node, client) not in self._observers:
                self._observers[node, client] = await self._open(node)
            device, replies = self._observers[node, client], []
            for operation in operations:
                device.send(f'<rpc xmlns="{NETCONF}" message-id="1">{operation}</rpc>'.encode())
                replies.append(parse_reply(await device.receive()))
            return replies

        async def every():
            return await asyncio.gather(*(one(*request) for request in requests.items()))

        return dict(zip(requests, self._wait(every()), strict=True))

    def disconnect(self, node, client):
        self._loop.call_soon_threadsafe(self._observers.pop((node, client)).close)

    def hello(self, node):
        self.ask({node: []})
        return self._observers[node, "observer"].hello

    def _wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(120)

    async def _listen(self, folder):
        key, client_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
        key_file, known_hosts = folder / "client_key", folder / "known_hosts"
        key_file.touch(0o600)
        key_file.write_bytes(client_key.export_private_key())
        public = client_key.export_public_key().decode()
        servers, lines = [], []
        for node in self._devices:
            if self._share_connections:
                self._upstream[node] = await self._connect(node)
            server = await asyncssh.listen(
                HOST,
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
            lines.append(f"[{HOST}]:{port} ".encode() + key.export_public_key())
            self.access[node] = Access(HOST, port, "netops", str(key_file), str(known_hosts))
        known_hosts.write_bytes(b"".join(lines))
        return servers

    async def _connect(self, node):
        access = self._devices[node]
        return await asyncssh.connect(
            access.host,
            access.port or 830,
            username=access.username or (),
            client_keys=[access.key_file] if access.key_file else None,
            password=os.environ.get("RFD_PASSWORD"),
            known_hosts=access.known_hosts or (),
            config=None,
            agent_path=None,
        )

    async def _open(self, node):
        if not isinstance(self._devices[node], Access):
            return _StandInSession(self._devices[node])
        connection = self._upstream.get(node) or await self._connect(node)
        process = await connection.create_process(subsystem="netconf", encoding=None)
        device = _Messages(process.stdout, process.stdin)
        device.connection = None if self._share_connections else connection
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
        tool.send(self.show_hello(node, device.hello))
        await tool.receive()
        tool.chunked = _BASE_1_1 in device.hello
        while True:
            request = await tool.receive()
            rpc = etree.fromstring(request)
            fault = self.record(node, rpc)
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
                    await self._hang(node, tool, device, None if fault.after else request, fault)
                if callable(fault.action):
                    await asyncio.to_thread(fault.action)
                    reply = reply or await self._pass_on(device, request)
                else:
                    reply = answer(rpc, fault, reply)
            if reply is not None:
                tool.send(reply)

    async def _pass_on(self, device, request):
        await asyncio.sleep(self.delay)
        device.send(request)
        return await device.receive()

    async def _hang(self, node, tool, device, held_back, fault):
        self._hung.add(task := asyncio.current_task())
        if held_back:
            self._held_back.add(task)
        due = len(self.rpcs[node]) + fault.late_by
        with suppress(*_GONE):
            await tool.receive()
        if held_back:
            while len(self.rpcs[node]) < due and not self._all_due:
                await asyncio.sleep(0.005)
            with suppress(*_GONE):
                await self._pass_on(device, held_back)
            self._held_back.discard(task)
        await asyncio.Event().wait()
