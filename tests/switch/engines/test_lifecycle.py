"""Starting, reprogramming under traffic, stopping and crashing."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.forwarding.model import Entry, History, Hop, NodeConfig
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.switch.engines import limits
from rfd_deploy.switch.engines.bpf.compiler import Compiler
from rfd_deploy.switch.engines.choice import open_engine
from rfd_deploy.switch.engines.interfaces import clean_up
from rfd_deploy.switch.engines.model import EngineName, EngineUnavailableError, SwitchPort
from tests.support import ROOT, program
from tests.switch.engines.rig import (
    ARP_REQUEST,
    FORWARD,
    NODE_ADDRESS,
    Bench,
    Line,
    end_node,
    frame,
    numbered,
)

pytestmark = pytest.mark.slow


def test_no_frame_is_lost_while_other_services_come_and_go(rig, engine):
    line = Line(rig, [engine] * 2, services=2)
    near, far = (rig.tap(clients, "c0") for clients in line.clients)
    stop = threading.Event()

    def traffic():
        sent = 0
        while not stop.is_set():
            burst = [numbered(sent + number) for number in range(8)]
            for one in burst:
                near.send(one)
            assert sorted(far.receive(8)) == burst
            sent += 8
        return sent

    with ThreadPoolExecutor() as pool:
        sending = pool.submit(traffic)
        try:
            for clients, window in [(["c0"], 512), (["c0", "c1"], 1024)] * 3:
                for node in line.nodes:
                    node.program(end_node(clients, window=window))
        finally:
            stop.set()
    for node in line.nodes:
        node.settle()
    counters = line.nodes[1].function("decoder").counters
    assert counters["delivered"] == counters["spare"] == sending.result() > 0


def crowded(entries, first_label):
    return NodeConfig(
        tuple(
            Entry(
                first_label + number,
                "s",
                FORWARD,
                SubFlowId.E1,
                ("l1", "l2"),
                (Hop("l3", 16),),
                History(8),
            )
            if number < limits.MOST_MERGERS
            else Entry(first_label + number, "s", FORWARD, SubFlowId.E1, ("l1",), (Hop("l3", 16),))
            for number in range(entries)
        )
    )


def test_a_config_at_the_limits_replaces_another_and_one_past_them_changes_nothing(rig, engine):
    bench = Bench(rig, engine)
    bench.node.program(crowded(limits.MOST_ENTRIES, 100_000))
    bench.node.program(crowded(limits.MOST_ENTRIES, 200_000))
    with pytest.raises(
        InputError, match="8,193 entries, and a software switch holds at most 8,192"
    ):
        bench.node.program(crowded(limits.MOST_ENTRIES + 1, 300_000))
    for label in (100_000, 200_000, 200_000 + limits.MOST_ENTRIES - 1, 300_000):
        bench.links[0].send(bench.mpls(0, label, 0, b""))
    assert bench.node.status().dropped == {"unknown_label": 2}
    assert len(bench.links[2].arrived()) == 2


def test_a_capped_window_is_reported(rig, engine):
    bench, config = Bench(rig, engine), end_node(window=2**20)
    bench.node.program(config)
    assert bench.node.function("decoder").window == 65536
    [problem] = limits.shortfalls(config, bench.node.ports.values())
    assert "1,048,576 packets, which is capped at 65,536" in problem.message


def test_an_interface_that_is_made_again_is_used_again(rig, engine):
    bench = Bench(rig, engine)
    bench.node.namespace.ip("link delete dev c0", "link delete dev l1")
    bench.node.set_ports()
    assert "rfd" not in bench.node.namespace.ip("link show")
    rig.cables(bench.node, bench.outside, ["c0"], client=True)
    rig.cables(bench.node, bench.outside, ["l1"])
    bench.node.set_ports()
    link = rig.tap(bench.outside, "l1")
    rig.tap(bench.outside, "c0").send(frame(60))
    assert link.receive()


def looks(namespace):
    """All that an engine could have changed, as ip and tc show it."""
    return [
        namespace.run("ip", "-details", "link", "show"),
        namespace.run("ip", "maddress", "show"),
        namespace.run("tc", "qdisc", "show"),
        namespace.run("tc", "filter", "show", "dev", "c0", "ingress"),
    ]


@pytest.fixture
def bare(rig):
    """A node with no engine, and a check that its own stack hears the client port again."""
    node, outside = rig.node(None), rig.namespace()
    rig.cables(node, outside, ["c0"], client=True)
    rig.cables(node, outside, ["l1"])
    node.namespace.ip(f"address add {NODE_ADDRESS}/24 dev c0")
    client = rig.tap(outside, "c0")

    def answers():
        client.send(ARP_REQUEST)
        return bool(client.arrived())

    return node, answers


@pytest.mark.parametrize("qdisc", [None, "clsact"])
def test_a_stop_leaves_the_interfaces_as_they_were(bare, engine, qdisc):
    node, answers = bare
    if qdisc:
        node.namespace.run("tc", "qdisc", "add", "dev", "c0", qdisc)
    before = looks(node.namespace)
    with node.namespace.entered():
        running = open_engine(engine).engine
        running.set_ports(node.ports.values())
        assert not answers()
        with pytest.raises(RfdError, match="c0 is in use by a running switch"):
            clean_up(["c0"])
        running.close()
    assert answers()
    assert looks(node.namespace) == before


RUN_UNTIL_KILLED = """
import sys
from rfd_deploy.switch.engines.choice import open_engine
from rfd_deploy.switch.engines.model import SwitchPort
engine = open_engine(sys.argv[1]).engine
engine.set_ports([SwitchPort("c0", "c0", True, 1500), SwitchPort("l1", "l1", False, 1500)])
print("ready", flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("remedy", ["clean up", "start again"])
def test_a_crash_is_cleaned_up(bare, engine, remedy):
    node, answers = bare
    before = looks(node.namespace)
    with node.namespace.entered():
        command = [sys.executable, "-c", RUN_UNTIL_KILLED, engine]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdout.readline() == b"ready\n"
            assert not answers()
            process.kill()
        assert answers() == (engine is EngineName.BPF)
        if remedy == "clean up":
            clean_up(["c0", "l1"])
        else:
            running = open_engine(engine).engine
            running.set_ports(node.ports.values())
            running.close()
    assert answers()
    assert looks(node.namespace) == before


def test_a_second_engine_takes_all_of_its_ports_or_none(rig, engine):
    bench = Bench(rig, engine)
    rig.cables(bench.node, bench.outside, ["c1"], client=True)
    before = looks(bench.node.namespace)
    with bench.node.namespace.entered():
        second = open_engine(EngineName.PYTHON).engine
        rig.cleanup.callback(second.close)
        with pytest.raises(RfdError, match="c0 is in use by a running switch"):
            second.set_ports([bench.node.ports["c1"], bench.node.ports["c0"]])
        port = SwitchPort("p", "c1", True, 1500)
        with pytest.raises(InputError, match="interface 'c1' is given more than once"):
            second.set_ports([port, replace(port, name="q")])
    assert looks(bench.node.namespace) == before


@pytest.mark.parametrize(
    ("compilers", "cause"),
    [([], "no compiler for BPF is installed"), ([Compiler("cc", ("false",))], "cc cannot compile")],
)
def test_without_a_compiler_the_python_engine_runs_and_says_why(bpf, monkeypatch, compilers, cause):
    monkeypatch.setattr(
        "rfd_deploy.switch.engines.bpf.engine.installed_compilers", lambda: compilers
    )
    engine, reason = open_engine()
    engine.close()
    assert engine.name is EngineName.PYTHON
    assert cause in reason
    with pytest.raises(EngineUnavailableError, match=cause):
        open_engine(EngineName.BPF)


WITHOUT_PRIVILEGE = """
import json
from rfd_deploy.switch.engines.choice import open_engine
from tests.switch.engines import rig as parts
engine, reason = open_engine()
with parts.Rig() as rig:
    line = parts.Line(rig, [engine.name] * 2)
    near, far = (rig.tap(clients, "c0") for clients in line.clients)
    near.send(parts.frame(60))
    print(json.dumps([engine.name, reason, far.receive() == [parts.frame(60)]]))
"""


def test_in_a_user_namespace_the_python_engine_forwards_and_says_why(rig):
    unshare = [program("unshare"), "--user", "--map-root-user", "--net"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("user namespaces are not allowed")
    command = [*unshare, sys.executable, "-c", WITHOUT_PRIVILEGE]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    name, reason, forwarded = json.loads(result.stdout)
    assert (name, forwarded) == ("python", True)
    assert "may not use BPF" in reason


@pytest.mark.parametrize(
    ("capabilities", "said"),
    [("+bpf,+perfmon", "bpf it is the faster engine"), ("+bpf", "lacks CAP_PERFMON")],
)
def test_the_stated_capabilities_are_enough_and_a_missing_one_is_named(bpf, capabilities, said):
    script = (
        "from rfd_deploy.switch.engines.choice import open_engine;"
        "engine, reason = open_engine(); print(engine.name, reason)"
    )
    limited = [program("setpriv"), f"--bounding-set=-all,+net_admin,+net_raw,{capabilities}"]
    command = [*limited, "--inh-caps=-all", sys.executable, "-c", script]
    assert said in subprocess.check_output(command, text=True)
