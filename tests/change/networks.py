"""Small networks whose routes are forced, and ways to edit them and their configs."""

import copy
from functools import cache

import yaml

from rfd_deploy.change.state import config_text
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.plan.planner import make_plan, make_routing
from tests.support import EXAMPLES, planned


@cache
def _example(name):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())


def example(name):
    return copy.deepcopy(_example(name))


def service(name, source="s", target="t", **keys):
    return {"name": name, "source": source, "target": target, "bandwidth": "10G", **keys}


def fan(*services, width=4, capacity="100G", **node):
    """Paths s - m1 - t, s - m2 - t, ..., each a little dearer and longer than the one before."""
    middle = [f"m{number}" for number in range(1, width + 1)]
    return {
        "defaults": node,
        "nodes": {name: {} for name in ("s", "t", *middle)},
        "links": [
            {"a": a, "b": b, "capacity": capacity, "metric": 100 + n, "length_km": 100 * n}
            for n, m in enumerate(middle, 1)
            for a, b in (("s", m), (m, "t"))
        ],
        "services": list(services or [service("x")]),
    }


def with_links(document, *names, **keys):
    """A copy in which these links have these keys."""
    document = copy.deepcopy(document)
    for link in document["links"]:
        if link.get("name", f"{link['a']}-{link['b']}") in names:
            link.update(keys)
    return document


def replanned(old, new):
    first = planned(old)
    return first, planned(new, first)


def with_blocked(document, previous=None):
    """A plan that leaves out what does not fit."""
    inventory = parse_inventory(document)
    routing, _ = make_routing(inventory, previous, allow_blocked=True)
    return make_plan(inventory, previous, routing=routing)[0]


def edited(plan, state, node, old, new):
    """A state in which somebody has replaced some text in one node's config."""
    text = config_text(plan.nodes[node], state[node])
    assert old in text
    return {**state, node: config_items(plan.nodes[node], text.replace(old, new, 1))}


def degraded(document, previous, **options):
    """A re-plan in which planned services may be degraded."""
    inventory = parse_inventory(document)
    routing, _ = make_routing(inventory, previous, allow_degraded=True, **options)
    return make_plan(inventory, previous, routing=routing)[0]


def downgrade():
    """Two inventories. The second gives up node protection, and needs the long links."""
    ends = [("sm1", 10), ("sm2", 900), ("mt1", 10), ("mt2", 900), ("sx", 10), ("xt", 10)]
    links = [
        {
            "name": name,
            "a": name[0],
            "b": name[1],
            "capacity": "100G",
            "length_km": km,
            "metric": km,
        }
        for name, km in ends
    ]
    network = {"nodes": {name: {} for name in "smxt"}, "links": links}
    before = network | {"services": [service("bank", protect="node")]}
    return before, with_links(network | {"services": [service("bank")]}, "sx", drained=True)
