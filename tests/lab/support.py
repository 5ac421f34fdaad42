"""Labs for tests, and a way into their devices that owes nothing to our own NETCONF code."""

import os
import signal
import socket
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from lxml import etree
from ncclient import manager
from ncclient.transport import session

from rfd_deploy.configs import assembly, items
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.lab.drill.runner import run_drill
from rfd_deploy.lab.drill.traffic import borrow_ports
from rfd_deploy.lab.lifecycle import start_lab, stop_lab
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.xmltree import NETCONF, parse_xml
from tests.support import program

_NOTHING = f'<filter xmlns="{NETCONF}" type="subtree"/>'

session.TICK = 0.01  # ncclient sends only when a poll ends, which takes 0.1 s otherwise


@contextmanager
def running_lab(network, **options):
    """A lab for a Plan, an Inventory or some node names. `lab.reset()` empties it quickly."""
    program("netconfd")
    if not isinstance(network, Plan | Inventory):
        network = Inventory({name: Node(name) for name in network}, {}, {})
    with tempfile.TemporaryDirectory(prefix="rfd-lab-") as folder:
        try:
            yield start_lab(network, Path(folder), tied=True, **options)
        finally:
            stop_lab(Path(folder))


def connect(lab, node):
    """An ncclient manager, to be used in a `with`."""
    access = lab.access[node]
    connection = socket.create_connection((access.host, access.port))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    device = manager.connect(
        sock=connection,
        host=access.host,
        port=access.port,
        username=access.username,
        key_filename=access.key_file,
        hostkey_verify=False,
        allow_agent=False,
        look_for_keys=False,
        timeout=60,
    )
    # An RPC that netconfd reads together with the hello lies there until another comes.
    device.async_mode = True
    for tries in range(1, 50):
        if device.get_config("running", filter=_NOTHING).event.wait(0.05 * tries):
            break
    device.async_mode = False
    return device


def running(lab, node):
    """The `<data>` of a device's running config."""
    with connect(lab, node) as device:
        return device.get_config("running").data_ele


def edit(lab, node, config):
    """Merge a `<config>`, as text or an element, into a device's running config."""
    if isinstance(config, str):
        config = etree.fromstring(config.encode())
    with connect(lab, node) as device:
        _merge(device, config)


def _merge(device, config):
    if ":candidate" in device.server_capabilities:
        device.edit_config(config, target="candidate")
        device.commit()
    else:
        device.edit_config(config, target="running")


def push(lab, configs):
    """Give each device this config in place of the tool's entries that it has."""
    nodes = lab.status().nodes

    def replace(node):
        platform = platforms()[nodes[node].platform]
        after = items.read_items(platform, parse_xml(configs[node]))
        with connect(lab, node) as device:
            before = items.read_items(platform, device.get_config("running").data_ele)
            if before != after:
                _merge(device, assembly.edit(platform, before, after))

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(replace, configs))


@contextmanager
def flowing(lab, services, rate=100):
    """Numbered packets flow both ways, from before the block until after it. See `.tallies`."""
    with borrow_ports(lab, services) as traffic, traffic.flow(services, rate, delay_s=1) as flow:
        flow.wait(0.1)
        yield flow
        flow.wait(0.1)


def assert_survives_its_drill(plan, lab):
    """Every link of every route is cut, and elimination harms no packet."""
    drill = run_drill(plan, lab)
    assert drill.ok
    for name, outcome in plan.routing.protected.items():
        trials = [trial for trial in drill.trials if trial.service == name]
        cut = {trial.failure.name for trial in trials if trial.failure}
        assert cut == {arc.link for arc in outcome.route.arcs}
        assert min(trial.sent for trial in trials) > 5
        if outcome.service.merger == "eliminate":
            assert {(t.lost, t.duplicated, t.corrupted) for t in trials} == {(0, 0, 0)}


def harmed(flow):
    """The services of which a packet was lost, duplicated or corrupted."""
    assert min(packet_counts.sent for packet_counts in flow.results) > 10
    return {t.service for t in flow.results if t.lost or t.duplicated or t.corrupted}


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


@contextmanager
def stopped(pid):
    """Keep one of a lab's processes from running."""
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)
