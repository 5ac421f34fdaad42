"""Converting an inventory back to the plain data of its file format."""

import os
from pathlib import Path
from typing import Any

from rfd_deploy.inventory import keys
from rfd_deploy.inventory.model import Access, Inventory, Link, Node, Selector, Service
from rfd_deploy.inventory.parsing import values

# Required fields get values that no real entry has, so that they are always written.
_PLAIN_NODE = Node("")
_PLAIN_LINK = Link("", "", "", -1, "", "")
_PLAIN_SERVICE = Service("", "", "", -1, "", "")


def inventory_document(inventory: Inventory, base: Path | None = None) -> dict[str, Any]:
    """JSON-ready data from which `parse_inventory` makes an equal inventory.

    The model's defaults are left out, so what a platform narrowed is written. With `base`,
    absolute paths are written relative to it.
    """
    base = base and base.resolve()
    return {
        "nodes": {name: _node(node, base) for name, node in inventory.nodes.items()},
        "links": [_written(link, _PLAIN_LINK, keys.LINK) for link in inventory.links.values()],
        "services": [
            _written(service, _PLAIN_SERVICE, keys.SERVICE)
            | _written(service.selector, Selector(), keys.SELECTOR)
            for service in inventory.services.values()
        ],
    }


def _written(item: Any, plain: object, known: keys.Keys) -> dict[str, Any]:
    return {
        key: spec.kind.write(value)
        for key, spec in known.items()
        if (value := getattr(item, key))
        != (item.name if spec.kind is values.PORT else getattr(plain, key))
    }


def _node(node: Node, base: Path | None) -> dict[str, Any]:
    access = _written(node.access, Access(), keys.ACCESS)
    for key, value in access.items():
        if base and keys.ACCESS[key].kind is values.PATH and not value.startswith("~"):
            relative = os.path.relpath(value, base)
            access[key] = f"./{relative}" if relative.startswith("~") else relative
    return access | _written(node, _PLAIN_NODE, keys.NODE)
