"""A plan: the inventory, what became of each service, and every node's config."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rfd_deploy.configs.parsed import ParsedConfig
from rfd_deploy.forwarding.labels import Labels
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Inventory, Node, Service
from rfd_deploy.platforms.names import full_names
from rfd_deploy.routing.model import Routing


@dataclass(frozen=True)
class Plan:
    inventory: Inventory
    routing: Routing
    labels: Labels
    configs: Mapping[str, str] = field(repr=False)
    """The XML of each node of the inventory. This, and not the routing, is what gets pushed."""
    retired: Mapping[str, Node] = field(default_factory=dict)
    """Nodes that left the inventory with a config, which `apply` clears if it can reach them."""
    unvalidated: tuple[str, ...] = ()
    """Nodes whose schema was not at hand when the plan was made."""
    _parsed: dict[str, ParsedConfig] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def services(self) -> list[Service]:
        """Those that the configs must carry."""
        return [outcome.service for outcome in self.routing.carried.values()]

    @property
    def nodes(self) -> dict[str, Node]:
        """Every device that the plan speaks for, the retired ones too."""
        return {**self.inventory.nodes, **self.retired}


def parsed_config(plan: Plan, node: Node) -> ParsedConfig:
    """A node's config as the plan has it now. The steps of a command share what they read."""
    parsed, text = plan._parsed.get(node.name), plan.configs[node.name]
    if parsed is None or (parsed.node, parsed.text) != (node, text):
        parsed = plan._parsed[node.name] = ParsedConfig(node, text)
    return parsed


def with_full_names(plan: Plan, read: dict[str, NodeConfig]) -> dict[str, NodeConfig]:
    """Some platforms have room only for an abbreviation of a service's name."""
    held = {entry.service for config in read.values() for entry in config.entries}
    if not (names := full_names(held | plan.inventory.services.keys())):
        return read
    return {
        node: replace(
            config,
            entries=tuple(
                replace(e, service=names.get(e.service, e.service)) for e in config.entries
            ),
        )
        for node, config in read.items()
    }
