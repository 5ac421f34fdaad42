"""Small inventories, typed briefly or drawn by chance."""

import random
from dataclasses import replace

from rfd_deploy.inventory.model import Function, Inventory, Link, MergerMode, Node, Protect, Service
from rfd_deploy.routing.admission.services import route_services
from tests.routing.oracle import check_routing

G = 10**9


def link(name, gigabits=100, metric=1, **more):
    """Between the nodes that the first two letters of its name stand for."""
    return Link(name, name[0], name[1], int(gigabits * G), name, name, metric, **more)


def service(name, gigabits=10, ends="st", **more):
    return Service(name, *ends, int(gigabits * G), name, name, **more)


def topology(links, *services, **nodes):
    """Keywords narrow a node: `a={"drained": True}`."""
    links = [link(item) if isinstance(item, str) else item for item in links]
    names = {end for item in links for end in (item.a, item.b)} | nodes.keys()
    return Inventory(
        {name: Node(name, **nodes.get(name, {})) for name in sorted(names)},
        {item.name: item for item in links},
        {item.name: item for item in services},
    )


def changed(inventory, kind, name, **changes):
    items = getattr(inventory, kind)
    return replace(inventory, **{kind: {**items, name: replace(items[name], **changes)}})


def routed(inventory, previous=None, **options):
    """Every routing that a test asks for is checked."""
    routing, replan = route_services(inventory, previous, **options)
    check_routing(inventory, routing)
    return routing, replan


def outcome(inventory, **options):
    (only,) = routed(inventory, **options)[0].outcomes.values()
    return only


def random_network(
    seed, size, links, services=1, *, mixed=False, gigabits=(5, 10, 10, 100), base=0
):
    """A ring with chords. `mixed` draws every kind of constraint. Metrics lie above `base`."""
    chance = random.Random(seed)
    names = [f"n{number}" for number in range(size)]
    limited, grouped, one_way = (chance.choice((0, rate)) * mixed for rate in (0.5, 0.3, 0.2))
    most = chance.choice((1, 4, 50))

    def functions():
        return frozenset(
            f for f in Function if f is Function.CODE or chance.random() >= limited / 2
        )

    def modes():
        return frozenset(m for m in MergerMode if chance.random() >= limited / 4)

    ends = [(names[n - 1], names[n]) for n in range(size)]
    ends += [chance.sample(names, 2) for _ in range(links - size)]
    return Inventory(
        {name: Node(name, functions=functions(), merger_modes=modes()) for name in names},
        {
            f"l{n}": replace(
                link(f"l{n}", chance.choice(gigabits), base + chance.randint(1, most)),
                a=a,
                b=b,
                directed=chance.random() < one_way,
                drained=mixed and chance.random() < 0.03,
                srlgs=tuple(f"g{group}" for group in range(3) if chance.random() < grouped),
            )
            for n, (a, b) in enumerate(ends)
        },
        {
            f"s{n}": service(
                f"s{n}",
                ends=chance.sample(names, 2),
                bidirectional=chance.random() < 0.5,
                protect=Protect.NODE if chance.random() < 0.3 else Protect.LINK,
                merger=chance.choice(list(MergerMode)),
                priority=chance.randint(0, 2),
            )
            for n in range(services)
        },
    )
