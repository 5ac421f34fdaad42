"""Real topologies as inventories, by way of TopoHub. Capacities and services are made up."""

import itertools
import random
from collections.abc import Sequence

import topohub

from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.inventory.model import Inventory

AMPLE = "1000T"


def document(
    name: str,
    services: int = 0,
    capacity: str = AMPLE,
    seed: int = 1,
    bandwidths: Sequence[str] = ("10G",),
) -> dict:
    """A topology such as 'sndlib/germany50', with services between random pairs of nodes.

    With the same seed, more services only add to the end of the list.
    """
    topology = topohub.get(name)
    labels = [node.get("name") for node in topology["nodes"]]
    named = None not in labels and len(set(labels)) == len(labels)
    names = {node["id"]: node["name"] if named else f"n{node['id']}" for node in topology["nodes"]}
    chance = random.Random(seed)
    return {
        "nodes": {node: {} for node in names.values()},
        "links": [
            {
                "name": f"l{number}",
                "a": names[edge["source"]],
                "b": names[edge["target"]],
                "capacity": capacity,
                "metric": max(1, round(edge["dist"])),
                "length_km": max(1, round(edge["dist"])),
            }
            for number, edge in enumerate(topology["edges"])
        ],
        "services": [
            service(number, *chance.sample(list(names.values()), 2), chance.choice(bandwidths))
            for number in range(services)
        ],
    }


def all_pairs(name: str) -> dict:
    """A topology with ample capacity, and a service for each pair of nodes."""
    network = document(name)
    pairs = itertools.combinations(network["nodes"], 2)
    return {**network, "services": [service(number, *pair) for number, pair in enumerate(pairs)]}


def service(number: int, source: str, target: str, bandwidth: str = "10G") -> dict:
    return {"name": f"s{number}", "source": source, "target": target, "bandwidth": bandwidth}


def inventory_of(network: dict) -> Inventory:
    return parse_inventory(network)
