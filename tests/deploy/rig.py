"""Three devices behind a relay, two plans for them, and ways to look from outside the tool."""

import json
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import cache
from itertools import count
from pathlib import Path

from rfd_deploy.change.state import plan_state
from rfd_deploy.configs.assembly import edit
from rfd_deploy.configs.items import read_items
from rfd_deploy.configs.namespaces import translate
from rfd_deploy.deploy.options import Options
from rfd_deploy.inventory.loader import read_devices
from rfd_deploy.netconf.settings import Settings
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.platforms.rfd import MODULE
from rfd_deploy.xmltree import NETCONF, to_text
from tests.deploy.faults import Fault
from tests.deploy.relay import Relay
from tests.deploy.tool import Tool
from tests.lab.support import eventually, running_lab
from tests.support import planned

NODES = ("first", "middle", "rear")
LOCK = "<lock><target><{}/></target></lock>"
UNLOCK = "<unlock><target><{}/></target></unlock>"
READING = {"get-config", "close-session"}
READ = "<get-config><source><{}/></source></get-config>"
CANCEL = "<cancel-commit><persist-id>{}</persist-id></cancel-commit>"
SAVE = "<copy-config><target><startup/></target><source><running/></source></copy-config>"


def inventory(*, drained=(), idle=False, services=1, middle="rfd"):
    """Three disjoint paths from first to rear, one of them by middle, and spare links."""
    links = [
        ("direct-1", "first", "rear", 1),
        ("direct-2", "first", "rear", 4),
        ("west", "first", "middle", 1),
        ("east", "middle", "rear", 1),
        ("west-spare", "first", "middle", 2),
        ("direct-spare", "first", "rear", 4),
    ]
    nodes = {name: {"drained": name in drained} for name in NODES + ("idle",) * idle}
    if middle != "rfd":
        labels = "1040000-1040999" if middle == "junos" else "5000-5999"
        nodes["middle"] |= {"platform": middle, "labels": labels}
    return {
        "nodes": nodes,
        "links": [
            {"name": name, "a": a, "b": b, "metric": metric, "capacity": "100G"}
            | {"drained": name in drained}
            | (_addresses(number) if middle != "rfd" else {})
            for number, (name, a, b, metric) in enumerate(links)
        ],
        "services": [
            {"name": f"service-{n}", "source": "first", "target": "rear", "bandwidth": "10G"}
            for n in range(1, services + 1)
        ],
    }


def _addresses(link):
    return {"a_address": f"192.0.2.{2 * link}", "b_address": f"192.0.2.{2 * link + 1}"}


@cache
def plans(idle=False, middle="rfd"):
    """An old plan, and a new one that moves a sub-flow on every node, in three stages."""
    old = planned(inventory(idle=idle, middle=middle))
    return old, planned(inventory(drained=["west"], idle=idle, middle=middle), old)


class Rig:
    timeout = 30
    """Seconds to wait for a device that is not meant to hang."""

    def __init__(self, relay, folder, old, new, lab=None):
        self.lab, self.relay, self.old, self.new = lab, relay, old, new
        self.platforms = {name: platform_of(node) for name, node in old.nodes.items()}
        self.devices_file = folder / "devices.yaml"
        nodes = {name: asdict(access) for name, access in relay.access.items()}
        self.devices_file.write_text(json.dumps({"nodes": nodes}))
        self._state_dirs = (folder / f"state-{n}" for n in count())
        self.state_dir = next(self._state_dirs)
        self.warnings = []
        self._datastores = {}
        self.folder = folder
        self.devices = ["--devices", self.devices_file]
        write_plan(old, folder / "old")
        write_plan(new, folder / "new")

    def tool(self, *arguments, devices=True, cwd=None):
        """The program, ready to start in a folder that has the plans `old` and `new`."""
        if devices and "--devices" not in arguments:
            arguments = (*arguments, *self.devices)
        if arguments[0] in ("apply", "rollback", "recover") and "--pause" not in arguments:
            arguments = (*arguments, "--pause", 0)
        if self.timeout != Rig.timeout and "--timeout" not in arguments:
            arguments = (*arguments, "--timeout", self.timeout)
        return Tool(arguments, self.state_dir, cwd or self.folder)

    def run(self, *arguments, expect=0, **options):
        ended = self.tool(*arguments, **options).start().wait()
        assert ended.code == expect, ended
        return ended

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
        if self.is_stuck():
            self.clear()
        self.relay.tokens.clear()
        self.hold(plan_state(plan or self.old))

    def is_stuck(self):
        return bool(self.busy())

    def clear(self):
        """End whatever a failed test has left under way."""
        self.relay.reset(observers=True)
        if self.lab:
            self.lab.reset()
            for node in NODES:
                self.edit(node, operators_setting("keep-me"))
        else:
            self.let_timers_run_out()
            self.relay.ask(dict.fromkeys(self.platforms, ("<discard-changes/>",)))

    def let_timers_run_out(self):
        """As far as a real device can be made to: its pending commits are cancelled."""
        self.relay.ask(dict.fromkeys(self.platforms, tuple(map(CANCEL.format, self.relay.tokens))))

    def state(self, source="running", nodes=None):
        replies = self.relay.ask({name: [READ.format(source)] for name in nodes or self.platforms})
        return {
            name: read_items(platform := self.platforms[name], platform.normalise(reply[0]))
            for name, (reply,) in replies.items()
        }

    def operators_config(self, source="running"):
        """Each leaf outside the tool's entries, on each device that has this datastore."""
        nodes = [name for name in self.platforms if self.has(name, source)]
        replies = self.relay.ask({name: [READ.format(source)] for name in nodes})
        return {name: sorted(_foreign_leaves(reply[0])) for name, (reply,) in replies.items()}

    def verdict(self):
        state = self.state()
        plans = {"old": self.old, "new": self.new}
        return next((word for word, plan in plans.items() if plan_state(plan) == state), "mixed")

    def busy(self, *, patient=False):
        """The nodes with a lock, uncommitted edits, or a commit that awaits confirmation."""
        requests = {}
        for name in self.platforms:
            stores = ["running", "candidate"][: 1 + self.has_candidate(name)]
            requests[name] = [verb.format(store) for store in stores for verb in (LOCK, UNLOCK)]
        for delay in (0, 0.2, 1, 3) if patient else (0,):  # A device takes time to see a close.
            time.sleep(delay)
            replies = self.relay.ask(requests)
            if not (
                busy := [n for n, answers in replies.items() if any(map(_is_denied, answers[::2]))]
            ):
                break
        return busy

    def hold(self, state):
        """Change devices behind the tool's back."""
        now = self.state(nodes=state)
        for name, items in state.items():
            if items != now[name]:
                platform = self.platforms[name]
                (reply,) = self.relay.ask({name: [READ.format("running")]})[name]
                config = translate(
                    edit(platform, now[name], items), platform.namespaces_in(reply[0]) or {}
                )
                self.edit(name, "".join(map(to_text, config)))

    def edit(self, node, content, *, commit=True):
        target = "candidate" if self.has_candidate(node) else "running"
        config = f'<config xmlns="{NETCONF}">{content}</config>'
        operations = [f"<edit-config><target><{target}/></target>{config}</edit-config>"]
        if commit and target == "candidate":
            operations.append("<commit/>")
        if commit and self.has(node, "startup"):
            operations.append(SAVE)
        for reply in self.relay.ask({node: operations})[node]:
            assert _is_ok(reply), to_text(reply)

    def text(self, node, source="running"):
        return to_text(self.relay.ask({node: [READ.format(source)]})[node][0])

    def inject(self, *arguments, **options):
        self.relay.faults.append(fault := Fault(*arguments, **options))
        return fault

    def without(self, capability, node):
        """Have a device's hello lack the capabilities that match a pattern."""
        pattern = re.compile(rb"<capability>[^<]*%s[^<]*</capability>" % capability.encode())
        self.relay.rewrite_hello = lambda n, hello: pattern.sub(b"", hello) if n == node else hello

    def signalled(self, number, node, step, *arguments, after=True, skip=0, expect=None):
        """Run the program, and send it a signal at a step."""
        tool = self.tool(*arguments)
        fault = self.inject(node, step, lambda: tool.signal(number), after=after, skip=skip)
        ended = tool.start().wait()
        assert fault.fired.is_set() and ended.code == (-number if expect is None else expect), ended
        return ended

    def ssh_config(self, folder):
        """The path of an SSH config that leads each node's name to the relay."""
        (folder / "ssh_config").write_text(
            "".join(
                f"Host {name}\nHostName {a.host}\nPort {a.port}\nUser {a.username}\n"
                f"IdentityFile {a.key_file}\nUserKnownHostsFile {a.known_hosts}\n"
                for name, a in self.relay.access.items()
            )
        )
        return str(folder / "ssh_config")

    def sent(self):
        """The kinds of RPC that any device got."""
        return {step for _, step in self.relay.order}

    def has_candidate(self, node):
        return self.has(node, "candidate")

    def has(self, node, datastore):
        if node not in self._datastores:
            self._datastores[node] = self.relay.hello(node)
        return (
            datastore == "running" or f":capability:{datastore}:".encode() in self._datastores[node]
        )

    def journals(self):
        return sorted(self.state_dir.glob("journals/*"))


def _is_ok(reply):
    return reply.find(".//{*}ok") is not None


def _is_denied(reply):
    return not _is_ok(reply) and reply.findtext(".//{*}error-tag") != "operation-not-supported"


def _foreign_leaves(element, path=""):
    """The tool's entries are those of its own module, and those whose names start with 'rfd-'."""
    for inner in element.iterchildren("*"):
        name = inner.findtext("{*}name") or inner.findtext("{*}lsp-name") or ""
        if MODULE.namespace not in inner.tag and not name.startswith("rfd-"):
            step = f"{path}/{inner.tag.rpartition('}')[2]}[{name}]"
            if text := (inner.text or "").strip():
                yield step, text
            yield from _foreign_leaves(inner, step)


@contextmanager
def running_rig(old, new, no_candidate=(), **options):
    with (
        running_lab(old, no_candidate=no_candidate, **options) as lab,
        tempfile.TemporaryDirectory() as folder,
    ):
        relay = Relay(lab.access, Path(folder), share_connections=True)
        try:
            rig = Rig(relay, Path(folder), old, new, lab)
            for node in NODES:
                rig.edit(node, operators_setting("keep-me"))
            yield rig
        finally:
            relay.close()


@contextmanager
def named_rig(devices_file, middle="rfd"):
    """The first three devices of a devices file. The tool's entries on them are replaced."""
    devices = dict(zip(NODES, read_devices(devices_file).values(), strict=False))
    assert len(devices) == len(NODES), f"{devices_file} must list three devices"
    with tempfile.TemporaryDirectory() as folder:
        relay = Relay(devices, Path(folder))
        try:
            yield (rig := Rig(relay, Path(folder), *plans(middle=middle)))
            rig.restart()
            rig.hold({node: {} for node in NODES})
        finally:
            relay.close()


@contextmanager
def running_rigs(number, *arguments, **options):
    with ExitStack() as stack, ThreadPoolExecutor(number) as pool:
        rigs = (running_rig(*arguments, **options) for _ in range(number))
        yield list(pool.map(stack.enter_context, rigs))


def wait_for_locks(rig):
    """A device takes a moment to see that a killed tool's session has ended."""

    def are_free():
        replies = rig.relay.ask(
            {node: [LOCK.format("candidate"), UNLOCK.format("candidate")] for node in rig.platforms}
        )
        holders = {reply.findtext(".//{*}session-id") for reply, _ in replies.values()}
        return holders <= {None, "0"}

    eventually(are_free)


def stray_entry(label=99):
    """An entry of the tool's module that no plan has."""
    return (
        f'<forwarding xmlns="{MODULE.namespace}"><entry><label>{label}</label>'
        "<service>by-hand</service><direction>forward</direction><sub-flow>E1</sub-flow>"
        "<in-interface>east</in-interface><cross-connect><out-interface>west</out-interface>"
        "<out-label>100</out-label></cross-connect></entry></forwarding>"
    )


def operators_setting(group):
    """Config in a module that is not the tool's."""
    return (
        '<nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm"><groups><group>'
        f"<name>{group}</name></group></groups></nacm>"
    )
