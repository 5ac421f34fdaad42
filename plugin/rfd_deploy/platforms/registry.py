"""The platforms that are installed."""

from collections.abc import Mapping
from functools import cache

from rfd_deploy.inventory.model import Abilities, Node
from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.rfd import Rfd


@cache
def platforms() -> Mapping[str, Platform]:
    return {platform.name: platform for platform in (Rfd(),)}


def platform_of(node: Node) -> Platform:
    return platforms()[node.platform]


def abilities() -> dict[str, Abilities]:
    """What the inventory's reader needs to know of each platform."""
    return {name: platform.abilities for name, platform in platforms().items()}
