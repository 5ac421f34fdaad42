"""Stand-ins that the library reaches by function calls, for many trials in little time.

Everything above SSH is the product's own code. A time-out strikes at once, and a kill is played by
cutting every connection and putting the journal back as it was at that moment.
"""

import re
import shutil
import signal
import tempfile
import threading
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from lxml import etree

from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.devices import device
from rfd_deploy.deploy.recover import recover
from rfd_deploy.deploy.transaction import completion, locks
from rfd_deploy.errors import InputError, RfdError, UnknownStateError
from rfd_deploy.inventory.model import Access
from rfd_deploy.netconf import session, transport
from rfd_deploy.netconf.errors import UnreachableError
from rfd_deploy.xmltree import NETCONF
from tests.deploy.faults import FaultInjector, answer, parse_reply
from tests.deploy.tool import Ended

_FRAMING = re.compile(rb"\n#\d+\n|\n##\n|\]\]>\]\]>")


class _Channel:
    """Both the `Connection` and the paramiko channel of one session."""

    eof_received = False

    def __init__(self, relay, node):
        self._relay, self._node, self._server = relay, node, relay.servers[node]
        self._id, hello = self._server.open()
        self._output = relay.show_hello(node, hello) + b"]]>]]>"
        self._input, self._greeted, self._timeout = b"", False, None
        self.closed = self.hung = False

    def open(self, _route):
        return self

    @contextmanager
    def step(self, _failure):
        yield

    def settimeout(self, seconds):
        self._timeout = seconds

    def sendall(self, data):
        self._input += data
        if not self.closed and self._input.endswith((b"]]>]]>", b"\n##\n")):
            request, self._input = _FRAMING.sub(b"", self._input), b""
            if self._greeted and (reply := self._exchange(request)):
                chunked = self._server.behaviour.chunked
                self._output = b"\n#%d\n%s\n##\n" % (len(reply), reply) if chunked else reply
                self._output += b"]]>]]>" * (not chunked)
            self._greeted = True

    def recv(self, _size):
        data, self._output = self._output, b""
        if not data and not self.closed and self._timeout is None:
            raise TimeoutError("no answer in time")
        return data

    def close(self):
        self.closed = True
        if not self.hung:
            self._server.close(self._id)

    cut = close

    def deliver(self, request):
        return self._server.handle(self._id, request)

    def _exchange(self, request):
        relay, rpc = self._relay, etree.fromstring(request)
        relay.deliver_late_rpcs(self._node)
        fault, reply = relay.record(self._node, rpc), None
        if not fault or fault.after or fault.action == "warn":
            reply = self.deliver(request)
        if fault:
            if fault.then_down:
                relay.down.add(self._node)
            fault.fired.set()
            if fault.action == "hang":
                self.hung = True
                due = len(relay.rpcs[self._node]) + fault.late_by
                relay.late += [(self._node, due, self, request)] * (not fault.after)
                return None
            if callable(fault.action):
                fault.action()
                reply = reply or (b"" if self.closed else self.deliver(request))
            else:
                reply = b"" if fault.action == "drop" else answer(rpc, fault, reply)
        if reply == b"" or self.closed:
            self.close()
            return None
        return reply


class DirectRelay(FaultInjector):
    def __init__(self, servers, monkeypatch):
        super().__init__(servers)
        self.servers = servers
        self.access = {name: Access("127.0.0.1", port) for port, name in enumerate(servers, 1)}
        self.late = []
        self.channels = []
        self._observers = {}
        self.turn = threading.RLock()
        monkeypatch.setattr(device, "connect", self._connect)
        monkeypatch.setattr(session, "describe", str)
        monkeypatch.setattr(session, "deadline", lambda *_: nullcontext())
        monkeypatch.setattr(transport, "_PAUSE_AFTER_HELLO", 0)
        monkeypatch.setattr(completion, "_RETRY_AFTER", (0, 0, 0))
        monkeypatch.setattr(completion, "_LONGEST_WAIT_FOR_LATE_COMMIT", 0)
        monkeypatch.setattr(locks, "_WAIT_AFTER_KILL", (0, 0, 0))

    def _connect(self, name, _access, settings):
        with self.turn:
            if name in self.down:
                raise UnreachableError(name, "connection refused")
            self.channels.append(channel := _Channel(self, name))
        return session.Session(name, channel, name, settings)

    def deliver_late_rpcs(self, node=None):
        """Those of a node that are due, or else all."""
        for late in self.late.copy():
            name, due, channel, request = late
            if node is None or (name == node and len(self.rpcs[node]) >= due):
                self.late.remove(late)
                channel.deliver(request)

    def reset(self, *, observers=False):
        self.heal()
        self.late.clear()
        while self.channels:
            channel = self.channels.pop()
            channel.hung = False
            channel.close()
        if observers:
            self._observers.clear()
        self.rewrite_hello = lambda node, hello: hello
        self.forget()

    def disconnect(self, node, client):
        self.servers[node].close(self._observers.pop((node, client)))

    def hello(self, node):
        number, hello = self.servers[node].open()
        self.servers[node].close(number)
        return hello

    def ask(self, requests, client="observer"):
        def one(node, operation):
            if (node, client) not in self._observers:
                self._observers[node, client], _ = self.servers[node].open()
            number = self._observers[node, client]
            rpc = f'<rpc xmlns="{NETCONF}" message-id="1">{operation}</rpc>'
            return parse_reply(self.servers[node].handle(number, rpc.encode()))

        return {node: [one(node, each) for each in all_] for node, all_ in requests.items()}


class DirectTool:
    """`apply`, `rollback` or `recover` in this process, with the methods of `Tool`."""

    def __init__(self, rig, arguments):
        self._rig, self._arguments = rig, list(map(str, arguments))
        self._journals_at_kill = None

    def start(self):
        return self

    def signal(self, number):
        assert number == signal.SIGKILL
        relay = self._rig.relay
        with relay.turn:
            relay.down.update(relay.servers)
            for channel in relay.channels:
                channel.close()
        self._journals_at_kill = Path(tempfile.mkdtemp(dir=self._rig.folder), "state")
        with suppress(FileNotFoundError):
            shutil.copytree(self._rig.state_dir, self._journals_at_kill)

    def wait(self):
        rig, warnings = self._rig, []
        try:
            ended = Ended(0, self._run(self._options(warnings)), "\n".join(warnings))
        except RfdError as error:
            code = 5 if isinstance(error, UnknownStateError) else 1 + isinstance(error, InputError)
            ended = Ended(code, "", "\n".join([*warnings, str(error)]))
        assert "unexpected" not in ended.stderr and "Error(" not in ended.stderr, ended.stderr
        if self._journals_at_kill is None:
            return ended
        shutil.rmtree(rig.state_dir, ignore_errors=True)
        with suppress(FileNotFoundError):
            self._journals_at_kill.rename(rig.state_dir)
        rig.relay.down.clear()
        return Ended(-signal.SIGKILL, "", "")

    def _options(self, warnings):
        parallel = 1 if "--parallel" in self._arguments else 64
        return self._rig.options(warn=warnings.append, parallel=parallel)

    def _run(self, options):
        verb, *rest = self._arguments
        if verb == "apply":
            return str(apply(getattr(self._rig, rest[0]), options).status)
        journal = Path(rest[0]) if rest and not rest[0].startswith("-") else None
        if verb == "rollback":
            return str(rollback(journal, options, force="--force" in rest).status)
        result = recover(journal, options, force="--force" in rest)
        return result.message if result else "Nothing is unfinished."
