"""Open vSwitch as a lab node's engine: an MPLS switch that owes nothing to our forwarding code.

The node runs an ovsdb-server and an ovs-vswitchd of its own, with the userspace datapath, in its
own namespace. Each entry of the running config becomes an OpenFlow rule.
"""

import os
import re
import subprocess
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from rfd_deploy.errors import RfdError
from rfd_deploy.forwarding.model import Entry, Hop, NodeConfig
from rfd_deploy.inventory.model import Function
from rfd_deploy.switch.engines.model import EngineStatus, SwitchPort
from rfd_deploy.switch.packets.counters import Drop, drops, function_status
from rfd_deploy.switch.processes import die_with_parent, find_program

FUNCTIONS = frozenset({Function.SPLIT})

_PROGRAMS = "ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-ofctl", "ovs-appctl"
_BRIDGE = "br0"
_TIMEOUT_S = 60
_COUNTED = re.compile(r"cookie=(0x[0-9a-f]+),.* n_packets=(\d+)")
_UNKNOWN_LABEL = 1  # a cookie that no label can be
_MPLS = "dl_type=0x8847"


def require_ovs() -> None:
    for program in _PROGRAMS:
        _find(program)


def open_ovs(folder: Path, lock: int) -> tuple["OpenVSwitch", str]:
    engine = OpenVSwitch(folder, lock)
    return engine, f"it was asked for, and is Open vSwitch {engine.version}"


class OpenVSwitch:
    name = "ovs"

    def __init__(self, folder: Path, lock: int):
        folder.mkdir(mode=0o700, exist_ok=True)
        # Its programs find each other's sockets here, by a name that is short enough for a socket.
        self._folder = folder
        short = f"/proc/{os.getpid()}/fd/{os.open(folder, os.O_RDONLY | os.O_DIRECTORY)}"
        variables = "OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"
        self._environment = dict.fromkeys(variables, short)
        self._lock = lock
        self._daemons: list[subprocess.Popen[bytes]] = []
        self._ports: dict[str, SwitchPort] = {}
        self._numbers: dict[str, int] = {}
        self._config = NodeConfig()
        self._rules: list[str] | None = None

        self.version = self._run("ovs-vswitchd", "--version").splitlines()[0].split()[-1]
        self._run("ovsdb-tool", "create", "conf.db")
        self._start("ovsdb-server", "conf.db", "--remote=punix:db.sock")
        deadline = time.monotonic() + _TIMEOUT_S
        while not (folder / "db.sock").exists():
            if self._daemons[0].poll() is not None or time.monotonic() > deadline:
                raise RfdError("ovsdb-server did not start")
            time.sleep(0.01)
        self._run("ovs-vsctl", "--retry", "--no-wait", "init")
        self._start("ovs-vswitchd", "--disable-system")
        settings = "datapath_type=netdev", "fail_mode=secure"
        self._run("ovs-vsctl", "add-br", _BRIDGE, "--", "set", "bridge", _BRIDGE, *settings)

    def set_ports(self, ports: Iterable[SwitchPort]) -> None:
        self._ports = {port.name: port for port in ports if not port.client}
        words: list[str] = []
        for port in self._ports.values():
            if port.name not in self._numbers:
                self._numbers[port.name] = number = len(self._numbers) + 1
                words += ["--", "add-port", _BRIDGE, port.interface]
                words += ["--", "set", "interface", port.interface, f"ofport_request={number}"]
        if words:
            self._run("ovs-vsctl", *words)
        self.program(self._config)

    def program(self, config: NodeConfig) -> None:
        if config.functions - FUNCTIONS:
            raise RfdError("Open vSwitch can only swap labels and replicate")
        rules = [rule for entry in config.entries for rule in self._translate(entry)]
        rules.append(f"cookie={_UNKNOWN_LABEL},priority=0,{_MPLS},actions=drop")
        if rules != self._rules:
            # A bundle is atomic, and leaves the rules that stay, and their counters, alone.
            self._run("ovs-ofctl", "--bundle", "replace-flows", _BRIDGE, "-", lines=rules)
            self._run("ovs-appctl", "revalidator/purge")  # so that no cached flow is stale
            self._rules = rules
        self._config = config

    def status(self, node: str) -> EngineStatus:
        self._run("ovs-appctl", "revalidator/purge")  # which collects the cache's counters
        packets: Counter[int] = Counter()
        for cookie, number in _COUNTED.findall(self._run("ovs-ofctl", "dump-flows", _BRIDGE)):
            packets[int(cookie, 16)] += int(number)
        functions = []
        for entry in self._config.entries:
            received = packets[entry.label]
            counts = {"received": received, "sent": received * len(list(self._outputs(entry)))}
            functions.append(function_status(node, entry, self._way_out, counts, {}))
        return EngineStatus(tuple(functions), drops({Drop.UNKNOWN_LABEL: packets[_UNKNOWN_LABEL]}))

    def close(self) -> None:
        for daemon in self._daemons:
            daemon.kill()
            daemon.wait()

    def _translate(self, entry: Entry) -> Iterator[str]:
        actions = ["dec_mpls_ttl"]
        for hop, port in self._outputs(entry):
            assert port.next_hop
            actions += [
                f"set_mpls_label({hop.label})",
                f"mod_dl_src:{port.address.hex(':')}",
                f"mod_dl_dst:{port.next_hop.hex(':')}",
                f"output:{self._numbers[port.name]}",
            ]
        match = f"cookie={entry.label},priority=1,{_MPLS},mpls_label={entry.label}"
        inputs = [f",in_port={self._numbers[n]}" for n in entry.interfaces if n in self._numbers]
        for in_port in inputs if entry.interfaces else [""]:
            # OpenFlow sends nothing back out of its input port, unless that is cleared.
            yield f"{match}{in_port},actions=load:0->in_port,{','.join(actions)}"

    def _outputs(self, entry: Entry) -> Iterator[tuple[Hop, SwitchPort]]:
        for hop in entry.outputs:
            if (port := self._ports.get(hop.interface or "")) and port.next_hop:
                yield hop, port

    def _way_out(self, hop: Hop) -> str | None:
        return hop.interface if hop.interface in self._ports else None

    def _start(self, program: str, *arguments: str) -> None:
        daemon = subprocess.Popen(
            [
                _find(program),
                *arguments,
                "--pidfile",
                "--no-chdir",
                "-vsyslog:off",
                "-vconsole:err",
            ],
            cwd=self._folder,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            pass_fds=[self._lock],
            preexec_fn=die_with_parent(),
        )
        self._daemons.append(daemon)

    def _run(self, program: str, *arguments: str, lines: Iterable[str] = ()) -> str:
        try:
            result = subprocess.run(
                [_find(program), *arguments],
                cwd=self._folder,
                env=self._environment,
                input="".join(f"{line}\n" for line in lines),
                capture_output=True,
                text=True,
                timeout=_TIMEOUT_S,
                check=False,
            )
        except subprocess.TimeoutExpired as error:
            raise RfdError(f"{program} does not answer") from error
        # ovs-vsctl reports a port or a bridge that it could not make, and still exits with 0.
        if result.returncode or "Error detected" in result.stderr:
            raise RfdError(f"{program} failed: {' '.join(result.stderr.split())}")
        return result.stdout


def _find(program: str) -> Path:
    return find_program(program, "openvswitch-switch")
