"""Reading plan.json's data back, trusting none of it: it may be hand-edited or badly merged."""

from collections.abc import Iterator, Mapping
from itertools import islice
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.forwarding.build import directions
from rfd_deploy.forwarding.labels import FlowKey, Labels
from rfd_deploy.forwarding.model import Direction
from rfd_deploy.inventory.checks import DEFAULT_PLATFORM
from rfd_deploy.inventory.keys import PLATFORM_SETTINGS
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.inventory.model import Abilities, Inventory, Node, Service
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.registry import abilities
from rfd_deploy.routing.exposure import exposure
from rfd_deploy.routing.model import (
    Alternatives,
    Arc,
    Blocked,
    Carried,
    Degraded,
    Protected,
    Route,
    Routing,
    Scheme,
    Section,
    SubFlow,
    SubFlowId,
)
from rfd_deploy.routing.topology import Topology

_Lengths = Annotated[list[Annotated[int, Field(ge=1, le=10**9)]], Field(min_length=1, max_length=2)]


class _Carried(TypedDict):
    name: str
    cost: int
    subflows: Annotated[dict[SubFlowId, list[Any]], Field(min_length=3)]
    """Each arc is checked by finding it among the links."""
    sections: Annotated[dict[SubFlowId, list[_Lengths]], Field(min_length=3)]
    labels: dict[Direction, dict[SubFlowId, tuple[int, ...]]]


class _Protected(_Carried):
    status: Literal["protected"]
    optimal: bool
    bound: int
    scheme: Scheme
    alternatives: Alternatives | None


class _Degraded(_Carried):
    status: Literal["degraded"]
    exposed_to: tuple[str, ...]
    proven: bool


class _Blocked(TypedDict):
    name: str
    status: Literal["blocked"]
    reason: str
    proven: bool
    bottleneck: tuple[str, ...]
    remedies: tuple[str, ...]


class _Plan(TypedDict):
    services: list[Annotated[_Protected | _Degraded | _Blocked, Field(discriminator="status")]]
    order: tuple[str, ...]
    network: str
    unvalidated: tuple[str, ...]
    inventory: dict[str, Any]
    retired: NotRequired[dict[str, Any]]


_ARC_FIELDS = itemgetter("link", "from", "to")
_TAIL, _HEAD = attrgetter("tail"), attrgetter("head")
_SHAPE = TypeAdapter(_Plan)


class _DamageError(ValueError):
    pass


def parse_plan(
    document: Mapping[str, Any],
    configs: Mapping[str, str],
    base: Path,
    origin: str,
    *,
    routes: bool = True,
) -> Plan:
    """The plan that `plan_document` described. `origin` names the file in errors.

    Without `routes`, it gets no routing and no labels.
    """
    try:
        data = _SHAPE.validate_python(document if routes else {**document, "services": []})
        inventory = _inventory(data["inventory"], base, origin)
        retired: Mapping[str, Node] = {}
        if "retired" in data:
            retired = _inventory(data["retired"], base, origin).nodes
        routing = _routing(data, inventory) if routes else Routing({}, ())
        labels = _labels(data, routing)
    except ValidationError as error:
        first = error.errors()[0]
        damage = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except _DamageError as error:
        damage = str(error)
    else:
        return Plan(inventory, routing, labels, configs, retired, data["unvalidated"])
    raise InputError(
        Problem(f"the plan is damaged: {damage}", "restore it from version control", origin)
    )


def _inventory(document: dict[str, Any], base: Path, origin: str) -> Inventory:
    """As it was stored, though a platform has since changed or gone: a re-plan starts from it."""
    nodes = document.get("nodes")
    entries = nodes.values() if isinstance(nodes, dict) else ()
    named = {
        str(node.get("platform", DEFAULT_PLATFORM)) for node in entries if isinstance(node, dict)
    }
    installed = abilities()
    platforms = {
        name: Abilities(
            merger_modes=installed.get(name, Abilities()).merger_modes,
            settings=frozenset(PLATFORM_SETTINGS),
        )
        for name in named
    }
    return parse_inventory(document, platforms, base=base, origin=origin)


def _routing(data: _Plan, inventory: Inventory) -> Routing:
    if sorted(entry["name"] for entry in data["services"]) != sorted(inventory.services):
        raise _DamageError("its services are not those of its inventory")
    outcomes: dict[str, Carried | Blocked] = {}
    topology = None
    # All routes share these, and an arc that is not among them is no link's.
    ways = ((link, end) for link in inventory.links.values() for end in (link.a, link.b))
    arcs = {arc: arc for arc in (Arc(link.name, end, link.other(end)) for link, end in ways)}
    for entry in data["services"]:
        service = inventory.services[entry["name"]]
        if entry["status"] == "blocked":
            outcomes[service.name] = Blocked(
                service, entry["reason"], entry["proven"], entry["bottleneck"], entry["remedies"]
            )
            continue
        e1, e2, e3 = (_subflow(entry, part, service, arcs) for part in SubFlowId)
        route = Route((e1, e2, e3))
        if entry["status"] == "degraded":
            # The route tells which kind of thing each name means.
            topology = topology or Topology(inventory.nodes.values(), inventory.links.values())
            named = (f for f in exposure(topology, service, route) if f.name in entry["exposed_to"])
            outcomes[service.name] = Degraded(
                service, route, entry["cost"], tuple(named), entry["proven"]
            )
            continue
        outcomes[service.name] = Protected(
            service,
            route,
            entry["cost"],
            entry["optimal"],
            entry["bound"],
            entry["scheme"],
            entry["alternatives"],
        )
    routing = Routing(outcomes, data["order"], data["network"])
    if sorted(routing.order) != sorted(routing.protected):
        raise _DamageError("`order` does not list its protected services")
    return routing


def _subflow(
    entry: _Protected | _Degraded, part: SubFlowId, service: Service, known: Mapping[Any, Arc]
) -> SubFlow:
    def damage() -> _DamageError:
        return _DamageError(f"{part} of service '{service.name}' is no route between its ends")

    try:
        arcs = [known[_ARC_FIELDS(arc)] for arc in entry["subflows"][part]]
    except (KeyError, TypeError):
        raise damage() from None
    lengths = entry["sections"][part]
    if entry["status"] == "degraded" and part is SubFlowId.E3 and not arcs and not lengths:
        return SubFlow(())
    if sum(map(sum, lengths)) != len(arcs) or len({arc.link for arc in arcs}) != len(arcs):
        raise damage()

    remaining: Iterator[Arc] = iter(arcs)
    sections, here = [], service.source
    for sizes in lengths:
        first, *second = (tuple(islice(remaining, size)) for size in sizes)
        section = Section((first, second[0]) if second else (first,))
        for branch in section.branches:
            if [*map(_TAIL, branch), section.end] != [here, *map(_HEAD, branch)]:
                raise damage()
        sections.append(section)
        here = section.end
    if here != service.target:
        raise damage()
    return SubFlow(tuple(sections))


def _labels(data: _Plan, routing: Routing) -> Labels:
    stored = {
        FlowKey(entry["name"], direction, part): labels
        for entry in data["services"]
        if entry["status"] != "blocked"
        for direction, parts in entry["labels"].items()
        for part, labels in parts.items()
    }
    labels = {}
    for name, outcome in routing.carried.items():
        for part, subflow in outcome.route.sent():
            for direction in directions(outcome.service):
                key = FlowKey(name, direction, part)
                if len(stored.get(key, ())) != len(subflow.arcs):
                    raise _DamageError(f"{part} of service '{name}' lacks labels")
                labels[key] = stored[key]
    return labels
