"""Checking the options of `lab up` against a plan, and reducing the plan to what a lab may know."""

import resource
from collections.abc import Mapping, Sequence
from pathlib import Path

from rfd_deploy.configs.yang_path import lab_schema
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.model import Function, Inventory, Link, Node, Service
from rfd_deploy.lab.ethernet.ovs import FUNCTIONS as OVS_FUNCTIONS
from rfd_deploy.lab.model import Descriptions, LabSpec
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.switch.engines.model import EngineName
from rfd_deploy.switch.setup import client_ports_of
from rfd_deploy.text import listing, suggestion
from rfd_deploy.xmltree import parse_xml

MOST_NODES = 1000
MOST_ETHERNET_NODES = 100
"""Each has a forwarding process of its own."""
_OTHER_FILES = 16


def make_spec(
    network: Plan | Inventory,
    *,
    no_candidate: frozenset[str],
    delays: bool,
    yang_path: Sequence[Path],
    tied: bool,
    ethernet: bool,
    engine: str | None,
    ovs: frozenset[str],
) -> LabSpec:
    inventory = network.inventory if isinstance(network, Plan) else network
    nodes = dict(network.nodes)
    if unknown := sorted((no_candidate | ovs) - nodes.keys()):
        raise InputError(
            Problem(f"the plan has no node '{name}'", suggestion(name, nodes)) for name in unknown
        )
    kind, most = ("an Ethernet lab", MOST_ETHERNET_NODES) if ethernet else ("a lab", MOST_NODES)
    if len(nodes) > most:
        raise InputError(f"{kind} has at most {most:,} nodes, and this needs {len(nodes):,}")
    if not ethernet:
        _check_file_limit(inventory)
    if (engine or ovs) and not ethernet:
        raise InputError("--engine and --ovs are for an Ethernet lab", "add --ethernet")
    if delays and ethernet:
        raise InputError("the links of an Ethernet lab have no delay", "leave out --delays")
    if engine is not None and engine not in list(EngineName):
        raise InputError(f"there is no engine '{engine}'", f"use {listing(EngineName, last='or')}")
    if problems := [problem for node in sorted(ovs) for problem in _check_ovs(network, node)]:
        raise InputError(problems)
    used = {node.platform: platform_of(node) for node in nodes.values()}
    return LabSpec(
        Inventory(nodes, dict(inventory.links), {}),
        client_ports_of(inventory),
        no_candidate,
        delays,
        {name: lab_schema(platform, yang_path) for name, platform in used.items()},
        tied,
        ethernet,
        EngineName(engine) if engine else None,
        ovs,
        Descriptions(
            _descriptions(nodes), _descriptions(inventory.links), _descriptions(inventory.services)
        ),
    )


def _check_file_limit(inventory: Inventory) -> None:
    """One process holds a socket for each end of every link and service."""
    needed = 2 * (len(inventory.links) + len(inventory.services)) + _OTHER_FILES
    _, allowed = resource.getrlimit(resource.RLIMIT_NOFILE)
    if allowed != resource.RLIM_INFINITY and needed > allowed:
        raise InputError(
            f"this lab needs {needed:,} open files, and a process here may have {allowed:,}",
            "raise the hard limit (`ulimit -Hn`), or rehearse fewer services",
        )


def _descriptions(things: Mapping[str, Node | Link | Service]) -> dict[str, str]:
    return {name: thing.description for name, thing in things.items() if thing.description}


def _check_ovs(network: Plan | Inventory, node: str) -> list[Problem]:
    if not isinstance(network, Plan) or node not in network.configs:
        return []
    config = platform_of(network.nodes[node]).read(parse_xml(network.configs[node]))
    if not (lacking := config.functions - OVS_FUNCTIONS):
        return []
    role = "ends a service" if Function.CODE in lacking else "has a merger"
    return [
        Problem(
            f"Open vSwitch cannot forward for node '{node}', which {role}",
            "choose a node that only cross-connects or splits",
        )
    ]
