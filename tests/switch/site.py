"""Two machines that run `switch`, wired up with no lab code.

    clients -- s ==== one, two ==== t -- clients
                \\___ operator ___/

Link `one` has IP addresses and `two` has none. Some interfaces have names that `ip` takes for its
own keywords.
"""

import copy
import json
import subprocess

import yaml

from rfd_deploy.plan.directory import write_plan
from rfd_deploy.switch.keys import generate_key, public_key
from rfd_deploy.switch.lifecycle import stop_switch, switch_status
from rfd_deploy.switch.setup import setup_switch
from tests.lab.support import eventually
from tests.support import PROGRAM, planned, run

HOSTS = {"s": "192.0.2.1", "t": "192.0.2.3"}
CLIENTS = {"s": "198.18.0.1", "t": "198.18.0.2"}
INTERFACES = {"one": "br", "two": "ma", "x": "cx", "y": "cy"}
_OPERATOR = {"s": "192.0.2.0", "t": "192.0.2.2"}
_INVENTORY = {
    "nodes": {node: {"host": host} for node, host in HOSTS.items()},
    "links": [
        {"name": name, "a": "s", "b": "t", "capacity": "100M", "length_km": 1}
        for name in ("one", "two")
    ],
}


def plan_of(*services, previous=None):
    inventory = copy.deepcopy(_INVENTORY)
    inventory["links"][0] |= {"a_address": "198.51.100.0", "b_address": "198.51.100.1"}
    inventory["services"] = [
        {"name": name, "source": "s", "target": "t", "bandwidth": "10M"} for name in services
    ]
    return planned(inventory, previous)


class Site:
    def __init__(self, rig, folder, engine):
        self.rig, self.folder = rig, folder
        self.operator = rig.namespace()
        self.machines = {node: rig.namespace() for node in HOSTS}
        self.clients = {node: rig.namespace() for node in HOSTS}
        self.processes = {}
        rig.cleanup.callback(self._stop_all)
        self._wire()
        self.key = folder / "key"
        self.key.write_text(private := generate_key())
        (folder / "key.pub").write_text(public_key(private))
        for node in HOSTS:
            setup_switch(
                plan_of("x", "y"),
                node,
                folder / node,
                authorized_keys=folder / "key.pub",
                interfaces=INTERFACES,
                engine=engine,
            )
        access = {"username": "rfd", "key_file": str(self.key)}
        nodes = {n: {**access, "known_hosts": str(folder / n / "known_hosts")} for n in HOSTS}
        (folder / "devices.yaml").write_text(yaml.safe_dump({"nodes": nodes}))

    def _wire(self):
        for name in ("br", "ma"):
            self.add_link(name)
        for node, machine in self.machines.items():
            clients = self.clients[node]
            machine.run("sh", "-c", "echo 0 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
            machine.ip(
                f"link add name mgmt up type veth peer name {node} netns {self.operator.path}",
                f"address add {HOSTS[node]}/31 dev mgmt",
                "link set dev lo up",
                *(
                    f"link add name {name} mtu 9000 type veth peer name {name} netns {clients.path}"
                    for name in ("cx", "cy")
                ),
            )
            self.operator.ip(
                f"address add {_OPERATOR[node]}/31 dev {node}", f"link set dev {node} up"
            )
            clients.ip(
                f"address add {CLIENTS[node]}/24 dev cx", "link set dev cx up", "link set dev cy up"
            )

    def add_link(self, name):
        far = f"name {name} mtu 9000 netns {self.machines['t'].path}"
        self.machines["s"].ip(f"link add name {name} mtu 9000 type veth peer {far}")

    def launch(self, node):
        with self.machines[node].entered(), (self.folder / f"{node}.log").open("a") as log:
            command = [*PROGRAM, "switch", "run", "--dir", self.folder / node, "--json"]
            command[:0] = "env", "--default-signal=HUP"  # the tests may run under nohup
            self.processes[node] = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log)
        self.rig.cleanup.callback(self.processes[node].stdout.close)

    def start(self, *nodes):
        """Returns when they run, and all ports of the nodes that run are up."""
        for node in nodes:
            self.launch(node)
        for node in nodes:
            while (line := self.processes[node].stdout.readline()) != b"}\n":
                assert line, self.log(node)
        eventually(lambda: not any(map(self.down_ports, HOSTS)))

    def stop(self, node):
        with self.machines[node].entered():
            stopped = stop_switch(self.folder / node)
        self.processes[node].wait(60)
        return stopped

    def _stop_all(self):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def log(self, node):
        return (self.folder / f"{node}.log").read_text()

    def state(self, node):
        return switch_status(self.folder / node).state

    def down_ports(self, node):
        return {port.name: port.down for port in self.state(node).ports if port.down}

    def deploy(self, command, plan=None, expect=0):
        """Run `apply`, `rollback` or `diff` on the operator's machine."""
        if plan:
            write_plan(plan, self.folder / "plan")
        words = [*["plan"] * bool(plan), *["--yes"] * (command != "diff")]
        with self.operator.entered():
            return run(command, *words, "--devices", "devices.yaml", cwd=self.folder, expect=expect)

    def taps(self, interface):
        return [self.rig.tap(clients, interface) for clients in self.clients.values()]

    def snapshot(self, node):
        """All of a machine's network setup that a switch might change."""
        machine = self.machines[node]
        interfaces = {
            each["ifname"]: (
                "UP" in each["flags"],
                each["promiscuity"],
                each["mtu"],
                [a["local"] for a in each["addr_info"] if a["scope"] == "global"],
                machine.run("ethtool", "--show-features", each["ifname"]),
            )
            for each in json.loads(machine.run("ip", "-json", "-details", "address"))
        }
        return (
            interfaces,
            [line for line in machine.run("tc", "qdisc").splitlines() if "noqueue" not in line],
            "managed" in machine.run("ip", "neighbour", "show", "nud", "all"),
            machine.run("sh", "-c", "grep . /proc/sys/net/ipv6/conf/*/disable_ipv6"),
        )
