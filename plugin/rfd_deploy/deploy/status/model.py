"""The result of `status`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rfd_deploy.change.diff import Diff
from rfd_deploy.deploy.history import HistoryEntry
from rfd_deploy.forwarding.states import ServiceHealth, ServiceState


class DownPort(NamedTuple):
    node: str
    port: str
    reason: str
    """The device's word, such as 'no-signal'."""


@dataclass(frozen=True, slots=True)
class ServiceStatus(ServiceHealth):
    """`exposed_to` is what is certain to stop it. `arriving` is what is certain to arrive."""

    at_best: ServiceState
    at_worst: ServiceState
    """The state is `unknown` where these two differ."""
    links_down: tuple[str, ...]
    """Those on its route."""
    client_ports_down: tuple[DownPort, ...]
    unseen: tuple[str, ...]
    """The nodes that keep something on its route from being seen."""
    faults: tuple[str, ...]
    """Faults in its running configs whose effect on its packets cannot be traced."""


@dataclass(frozen=True)
class NetworkStatus:
    services: Mapping[str, ServiceStatus]
    """Those that the plan carries."""
    links_down: Mapping[str, tuple[DownPort, ...]]
    """Each link that is down, with the ends that report it."""
    links_unknown: tuple[str, ...]
    """The links that neither end reports down, and that not both ends report up."""
    unseen: Mapping[str, str]
    """For each node that could not be seen in full, a message that starts with its name."""
    warnings: Mapping[str, tuple[str, ...]]
    """The devices' own warnings, by node."""
    drift: Diff
    """What `apply` would change on the devices that were read."""
    unfinished: tuple[HistoryEntry, ...]

    @property
    def ok(self) -> bool:
        return all(each.state is ServiceState.PROTECTED for each in self.services.values())
