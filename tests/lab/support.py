"""Labs for tests, and a way into their devices that owes nothing to our own NETCONF code."""

import os
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from lxml import etree
from ncclient import manager

from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.lab.lifecycle import start_lab, stop_lab
from rfd_deploy.lab.traffic import borrow_ports
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms import items
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.platforms.xml import NETCONF, parse_xml

_NOTHING = f'<filter xmlns="{NETCONF}" type="subtree"/>'


@contextmanager
def running_lab(network, **options):
    """A lab for a Plan, an Inventory or some node names. `lab.reset()` empties it quickly."""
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
    device = manager.connect(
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
    for _ in range(120):
        if device.get_config("running", filter=_NOTHING).event.wait(0.5):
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
        before = items.read_items(platform, running(lab, node))
        after = items.read_items(platform, parse_xml(configs[node]))
        if before != after:
            edit(lab, node, items.edit(platform, before, after))

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(replace, configs))


@contextmanager
def flowing(lab, services, rate=100):
    """Numbered packets flow both ways, from before the block until after it. See `.tallies`."""
    with borrow_ports(lab, services) as traffic, traffic.flow(services, rate, delay_s=1) as flow:
        flow.wait(0.1)
        yield flow
        flow.wait(0.1)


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
