"""A small lab behind a relay, two plans for it, and ways to look at it from outside the tool."""

import json
import tempfile
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from itertools import count
from pathlib import Path

from rfd_deploy.change.state import plan_state
from rfd_deploy.netconf.options import Options
from rfd_deploy.netconf.transport.settings import Settings
from rfd_deploy.platforms.items import edit, read_items
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.platforms.xml import NETCONF, to_text
from tests.lab.support import running_lab
from tests.netconf.relay import Relay
from tests.support import planned

NODES = ("first", "middle", "rear")
LOCK = "<lock><target><{}/></target></lock>"
READ = "<get-config><source><{}/></source></get-config>"


def inventory(*, drained=(), idle=False, services=1):
    """Three disjoint paths from first to rear, one of them by middle, and spare links."""
    links = [
        ("direct-1", "first", "rear", 1),
        ("direct-2", "first", "rear", 4),
        ("west", "first", "middle", 1),
        ("east", "middle", "rear", 1),
        ("west-spare", "first", "middle", 2),
        ("direct-spare", "first", "rear", 4),
    ]
    return {
        "nodes": {name: {"drained": name in drained} for name in NODES + ("idle",) * idle},
        "links": [
            {"name": name, "a": a, "b": b, "metric": metric, "capacity": "100G"}
            | {"drained": name in drained}
            for name, a, b, metric in links
        ],
        "services": [
            {"name": f"service-{n}", "source": "first", "target": "rear", "bandwidth": "10G"}
            for n in range(1, services + 1)
        ],
    }


@cache
def plans(idle=False):
    """An old plan, and a new one that moves a sub-flow on every node, in three stages."""
    old = planned(inventory(idle=idle))
    return old, planned(inventory(drained=["west"], idle=idle), old)


class Rig:
    def __init__(self, lab, relay, folder, old, new, no_candidate):
        self.lab, self.relay, self.old, self.new = lab, relay, old, new
        self.platforms = {name: platform_of(node) for name, node in old.nodes.items()}
        self.devices_file = folder / "devices.yaml"
        nodes = {name: asdict(access) for name, access in relay.access.items()}
        self.devices_file.write_text(json.dumps({"nodes": nodes}))
        self._state_dirs = (folder / f"state-{n}" for n in count())
        self.state_dir = next(self._state_dirs)
        self.warnings = []
        self._no_candidate = no_candidate

    def options(self, timeout=30, **changes):
        usual = {
            "devices": self.relay.access,
            "settings": Settings(rpc_timeout=timeout),
            "state_dir": self.state_dir,
            "pause": 0,
            "warn": self.warnings.append,
        }
        return Options(**usual | changes)

    def restart(self, plan=None):
        """No faults, no journals, and the devices hold the plan: by default the old one."""
        self.relay.reset()
        self.state_dir = next(self._state_dirs)
        self.warnings.clear()
        if self.busy():
            self.lab.reset()
        self.hold(plan_state(plan or self.old))

    def state(self, source="running", nodes=None):
        replies = self.relay.ask({name: [READ.format(source)] for name in nodes or self.platforms})
        return {
            name: read_items(self.platforms[name], reply.find("{*}data"))
            for name, (reply,) in replies.items()
        }

    def verdict(self):
        state = self.state()
        plans = {"old": self.old, "new": self.new}
        return next((word for word, plan in plans.items() if plan_state(plan) == state), "mixed")

    def busy(self):
        """The nodes with a lock, uncommitted edits, or a commit that awaits confirmation."""
        locks = [LOCK.format("running"), LOCK.format("candidate")]
        replies = self.relay.ask({n: locks[: 1 + self.has_candidate(n)] for n in self.platforms})
        return [name for name, answers in replies.items() if not all(map(_is_ok, answers))]

    def hold(self, state):
        """Change devices behind the tool's back."""
        now = self.state(nodes=state)
        for name, items in state.items():
            if items != now[name]:
                self.edit(name, "".join(map(to_text, edit(self.platforms[name], now[name], items))))

    def edit(self, node, content, *, commit=True):
        target = "candidate" if self.has_candidate(node) else "running"
        config = f'<config xmlns="{NETCONF}">{content}</config>'
        operations = [f"<edit-config><target><{target}/></target>{config}</edit-config>"]
        if commit and target == "candidate":
            operations.append("<commit/>")
        elif commit:
            operations.append(
                "<copy-config><target><startup/></target><source><running/></source></copy-config>"
            )
        for reply in self.relay.ask({node: operations})[node]:
            assert _is_ok(reply), to_text(reply)

    def has_candidate(self, node):
        return node not in self._no_candidate

    def journals(self):
        return sorted(self.state_dir.glob("journals/*"))


def _is_ok(reply):
    return reply.find("{*}ok") is not None


@contextmanager
def running_rig(old, new, no_candidate=(), **options):
    with (
        running_lab(old, no_candidate=no_candidate, **options) as lab,
        tempfile.TemporaryDirectory() as folder,
    ):
        relay = Relay(lab, Path(folder))
        try:
            yield Rig(lab, relay, Path(folder), old, new, no_candidate)
        finally:
            relay.close()
