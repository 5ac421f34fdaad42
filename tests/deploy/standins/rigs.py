"""The rig of `tests.deploy.rig`, with stand-ins for its devices."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.deploy.relay import Relay
from tests.deploy.rig import Rig, plans
from tests.deploy.standins.direct import DirectRelay, DirectTool
from tests.deploy.standins.server import StandIn


class StandInRig(Rig):
    def __init__(self, servers, *arguments):
        self.servers = servers
        super().__init__(*arguments)
        if any(server.behaviour.while_pending == "hang" for server in servers.values()):
            self.timeout = 2

    def clear(self):
        self.relay.reset(observers=True)
        for server in self.servers.values():
            server.on_commit = lambda running: None
            server.restart()

    def is_stuck(self):
        return True  # Starting afresh costs less than looking.

    def let_timers_run_out(self):
        for server in self.servers.values():
            server.expire()

    def busy(self, *, patient=False):
        timed = {name for name, server in self.servers.items() if server.timers}
        return sorted(timed.union(super().busy(patient=patient and not timed)))


class DirectRig(StandInRig):
    def tool(self, *arguments, **_):
        return DirectTool(self, arguments)

    def busy(self, *, patient=False):
        return super().busy()


@contextmanager
def standin_rig(behaviour, *, direct=False, **others):
    """Three stand-ins that hold the old plan. `others` gives some nodes another behaviour.

    They listen for SSH on the loopback, or with `direct` serve the library in this process.
    """
    old, new = plans(middle=others.get("middle", behaviour).platform)
    servers = {
        name: StandIn(others.get(name, behaviour), node.platform)
        for name, node in old.nodes.items()
    }
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as monkeypatch:
        folder = Path(name)
        relay = DirectRelay(servers, monkeypatch) if direct else Relay(servers, folder)
        try:
            rig = (DirectRig if direct else StandInRig)(servers, relay, folder, old, new)
            rig.restart()
            yield rig
        finally:
            if not direct:
                relay.close()
