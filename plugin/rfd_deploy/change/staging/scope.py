"""Finding the services that a change can affect, so that the others need not be staged.

A service is left out if its items are the same in both states, and it uses no link that the change
could fill. That holds only while all services keep to themselves. If any label or client port has
two users, or packets are sent where no listed link leads, everything is staged.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping

from rfd_deploy.change.rules import Rules, node_configs, read_rules
from rfd_deploy.change.state import State, changed_services, services_in
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.forwarding.tables import ForwardingTables
from rfd_deploy.inventory.model import Inventory, Node
from rfd_deploy.platforms.names import CUT, abbreviate, full_names
from rfd_deploy.routing.link_load import booked_rate
from rfd_deploy.routing.model import Arc

Configs = Mapping[str, NodeConfig]


class _EntangledError(Exception):
    """The services cannot be told apart."""


def rules_to_stage(
    inventory: Inventory,
    previous: Inventory | None,
    nodes: Mapping[str, Node],
    states: tuple[State, State],
    configs: Configs,
) -> tuple[Rules, Rules] | None:
    """The old and new rules of the services that may be affected. None means all.

    `configs` is what the nodes do in the new state.
    """
    changed = changed_services(*states)
    everyone = services_in(states[1])
    names = full_names(everyone | changed)
    changed = {names.get(name, name) for name in changed}
    if "" in everyone | changed or everyone - names.keys() <= changed:
        return None
    try:
        old, new = _rules_of(changed, nodes, states, configs)
        old_configs = node_configs(old)
        owners = _label_owners(configs, old_configs)
        tables = ForwardingTables(inventory, {})
        uses, old_uses = (_link_uses(tables, owners, each) for each in (configs, old_configs))
        if previous and _link_uses(ForwardingTables(previous, {}), owners, old_configs) != old_uses:
            return None
        staying = {rule.service for rule in new.values()}
        if neighbours := _sharing_full_links(inventory, uses, old_uses, staying) - changed:
            return _rules_of(changed | neighbours, nodes, states, configs)
    except _EntangledError:
        return None
    return old, new


def _rules_of(
    services: Collection[str],
    nodes: Mapping[str, Node],
    states: tuple[State, State],
    configs: Configs,
) -> tuple[Rules, Rules]:
    spellings = {*services, *(short for short in map(abbreviate, services) if CUT in short)}
    before, after = (
        {n: {k: i for k, i in items.items() if i.service in spellings} for n, items in s.items()}
        for s in states
    )
    old, new = read_rules(nodes, before, after)
    # A platform's `service_of` must have picked out just the entries that its `read` gives them.
    expected = sum(
        thing.service in services
        for config in configs.values()
        for things in (config.entries, config.encoders, config.decoders)
        for thing in things
    )
    understood = all(r.does and r.service in services for r in (*old.values(), *new.values()))
    if not understood or len(new) != expected:
        raise _EntangledError
    return old, new


def _label_owners(*states: Configs) -> Mapping[Hashable, Hashable]:
    """The sub-flow of each (node, label). Client ports and encoders must have one owner too."""
    owners: dict[Hashable, Hashable] = {}

    def claim(what: Hashable, owner: Hashable) -> None:
        if owners.setdefault(what, owner) != owner:
            raise _EntangledError

    for node, config in (pair for configs in states for pair in configs.items()):
        for entry in config.entries:
            claim((node, entry.label), (entry.service, entry.direction, entry.part))
        for decoder in config.decoders:
            claim((node, "decoder", decoder.interface), decoder.service)
        for encoder in config.encoders:
            claim((node, "encoder", encoder.interface), encoder.service)
            claim((encoder.service, encoder.direction), node)
            if not encoder.outputs:
                raise _EntangledError
    return owners


def _link_uses(
    tables: ForwardingTables, owners: Mapping[Hashable, Hashable], configs: Configs
) -> dict[Arc, list[str]]:
    """For each arc, the service of each hop onto it, whether or not traffic gets that far."""
    uses: dict[Arc, list[str]] = {}
    for node, config in configs.items():
        for flow, hops in config.sent():
            for hop in hops:
                crossing = tables.crossing(node, hop)
                if not crossing or owners.get((crossing.arc.head, hop.label), flow) != flow:
                    raise _EntangledError
                uses.setdefault(crossing.arc, []).append(flow[0])
    return uses


def _sharing_full_links(
    inventory: Inventory,
    uses: Mapping[Arc, list[str]],
    old_uses: Mapping[Arc, list[str]],
    staying: Collection[str],
) -> set[str]:
    """The users of each arc on which the changed services that stay might not find room."""
    found: set[str] = set()
    for arc in uses.keys() | old_uses.keys():
        now, was = uses.get(arc, []), old_uses.get(arc, [])
        if not (changing := [name for name in (*now, *was) if name in staying]):
            continue
        # In any stage, a route has at most all old and new hops, and two routes can overlap.
        hops = Counter([*now, *was, *changing])
        room = 2 * inventory.links[arc.link].capacity
        known = inventory.services
        load = sum(n * (booked_rate(known[s]) if s in known else room) for s, n in hops.items())
        if load > room:
            found.update(hops)
    return found
