"""The platforms: those built in, and those that other packages add through an entry point.

A plugin is imported only when a node asks for it, so a broken one harms no other plan.
"""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.model import Abilities, Node
from rfd_deploy.platforms.base import Platform
from rfd_deploy.platforms.detnet import DetNet
from rfd_deploy.platforms.iosxr import IosXr
from rfd_deploy.platforms.junos import Junos
from rfd_deploy.platforms.openconfig import OpenConfig, OpenConfigLegacy
from rfd_deploy.platforms.rfd import Rfd
from rfd_deploy.text import listing

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "rfd_deploy.platforms"

_BUILT_IN: Mapping[str, Platform] = {
    platform.name: platform
    for platform in (Rfd(), DetNet(), OpenConfig(), OpenConfigLegacy(), Junos(), IosXr())
}
_T = TypeVar("_T")


def platforms() -> Mapping[str, Platform]:
    """By name. Looking up a plugin that does not load raises InputError."""
    return _ByPlatform(lambda platform: platform)


def abilities() -> Mapping[str, Abilities]:
    """What the inventory's reader needs to know of each platform."""
    return _ByPlatform(lambda platform: platform.abilities)


def platform_of(node: Node) -> Platform:
    if node.platform not in platforms():
        raise InputError(
            f"node '{node.name}' has platform '{node.platform}', which is not installed",
            "install the package that adds it",
        )
    return platforms()[node.platform].for_node(node)


def platforms_offered(markers: Collection[str]) -> list[str]:
    """The built-in platforms that a hello with these capabilities and module names may suit."""
    return [
        name
        for name, platform in _BUILT_IN.items()
        if (platform.capability in markers or platform.modules[0].name in markers)
        and not any(gap.marker in markers for gap in platform.known_gaps)
    ]


class _ByPlatform(Mapping[str, _T]):
    def __init__(self, pick: Callable[[Platform], _T]):
        self._pick = pick

    def __getitem__(self, name: str) -> _T:
        return self._pick(_BUILT_IN.get(name) or _load(name))

    def __contains__(self, name: object) -> bool:
        return name in _BUILT_IN or name in _entry_points()

    def __iter__(self) -> Iterator[str]:
        return iter({**_BUILT_IN, **_entry_points()})

    def __len__(self) -> int:
        return len({**_BUILT_IN, **_entry_points()})


@cache
def _entry_points() -> dict[str, list["EntryPoint"]]:
    from importlib.metadata import distributions  # Slow to import, and most plans need no plugin.

    found: dict[str, dict[str, EntryPoint]] = {}
    for distribution in distributions():
        try:
            points = distribution.entry_points.select(group=ENTRY_POINT_GROUP)
        except (TypeError, ValueError):
            continue  # Some package's entry_points.txt is malformed.
        for point in points:
            found.setdefault(point.name, {}).setdefault(point.value, point)
    return {name: list(points.values()) for name, points in sorted(found.items())}


@cache
def _load(name: str) -> Platform:
    point, *rivals = _entry_points()[name]
    if rivals:
        sources = listing(sorted(other.value for other in (point, *rivals)))
        raise InputError(f"platform '{name}' is added by {sources}", "uninstall all but one")
    try:
        return _instance(point.load(), name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"platform '{name}' ({point.value}) does not load: {type(error).__name__}: {error}",
            "mend or reinstall the package that adds it",
        ) from error


def _instance(kind: object, name: str) -> Platform:
    if not (inspect.isclass(kind) and issubclass(kind, Platform)):
        raise TypeError("it is no subclass of Platform")
    needed = ("name", "abilities", "modules", "lists")
    if missing := [f"`{attribute}`" for attribute in needed if not hasattr(kind, attribute)]:
        raise TypeError(f"it does not set {listing(missing)}")
    if kind.name != name:
        raise ValueError(f"its `name` is '{kind.name}', and must be that of its entry point")
    if not isinstance(kind.abilities, Abilities):
        raise TypeError("its `abilities` is no Abilities")
    return kind()
