"""The network's state before and after each stage of a transaction, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rfd_deploy.change.model import Stage, StageKind
from rfd_deploy.change.state import State, config_text
from rfd_deploy.configs.items import ItemKey, Items, new_items
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.document import inventory_document
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.inventory.model import Access, Inventory, Node
from rfd_deploy.platforms.registry import abilities


@dataclass(frozen=True)
class StageSnapshots:
    inventory: Inventory
    """The plan's, with every node that the change speaks for."""
    before: State
    """Has each device that takes part, changed or not."""
    stages: tuple[Stage, ...]

    @cached_property
    def states(self) -> list[State]:
        """The whole network after no stage, after one, and so on."""
        states = [self.before]
        for stage in self.stages:
            states.append({**states[-1], **stage.devices})
        return states

    @property
    def after(self) -> State:
        return self.states[-1]

    def changed(self, stages: int | None = None) -> list[str]:
        """The devices that the first so many stages touch, or all the stages."""
        return list(dict.fromkeys(name for s in self.stages[:stages] for name in s.devices))

    def states_of(self, name: str) -> list[Items]:
        """Every config that this transaction finds on a device or gives it."""
        return [state[name] for state in self.states if name in state]

    def foreign_changes(self, name: str, holds: Items, stages: int | None = None) -> list[ItemKey]:
        """The items that a device has, or lacks, through no doing of the first so many stages."""
        own = [
            self.before[name],
            *(s.devices[name] for s in self.stages[:stages] if name in s.devices),
        ]
        keys = holds.keys() | self.before[name].keys()
        return sorted(k for k in keys if all(holds.get(k) != items.get(k) for items in own))

    def is_at(self, end: State, name: str, holds: Items) -> bool:
        """Whether all that this transaction changes on a device is as in `end`."""
        own = [state[name] for state in self.states]
        return all(
            holds.get(key) == end[name].get(key)
            for key in set().union(*own)
            if any(items.get(key) != own[0].get(key) for items in own)
        )


def snapshots_document(snapshots: StageSnapshots) -> dict[str, Any]:
    nodes = {
        name: replace(node, access=Access()) for name, node in snapshots.inventory.nodes.items()
    }

    def difference(node: Node, old: Items, new: Items) -> dict[str, Any]:
        return {
            "put": config_text(node, new_items(old, new)),
            "remove": [list(key) for key in old if key not in new],
        }

    return {
        "inventory": inventory_document(replace(snapshots.inventory, nodes=nodes)),
        "before": {
            name: config_text(nodes[name], items) for name, items in snapshots.before.items()
        },
        "stages": [
            {
                "kind": str(stage.kind),
                "settle_ms": stage.settle_ms,
                "devices": {
                    name: difference(nodes[name], earlier[name], items)
                    for name, items in stage.devices.items()
                },
            }
            for earlier, stage in zip(snapshots.states, snapshots.stages, strict=False)
        ],
    }


def parse_snapshots(document: Mapping[str, Any], origin: Path) -> StageSnapshots:
    try:
        inventory = parse_inventory(document["inventory"], abilities(), origin=str(origin))
        nodes = inventory.nodes
        before = {name: config_items(nodes[name], xml) for name, xml in document["before"].items()}
        state, stages = dict(before), []
        for stage in document["stages"]:
            for name, difference in stage["devices"].items():
                gone = {ItemKey(*key) for key in difference["remove"]}
                kept = {key: item for key, item in state[name].items() if key not in gone}
                state[name] = {**kept, **config_items(nodes[name], difference["put"])}
            devices = {name: state[name] for name in stage["devices"]}
            stages.append(Stage(StageKind(stage["kind"]), devices, int(stage["settle_ms"])))
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(Problem("this journal is damaged", file=str(origin))) from error
    return StageSnapshots(inventory, before, tuple(stages))
