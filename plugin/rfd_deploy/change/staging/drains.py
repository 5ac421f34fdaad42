"""The risk of sending traffic back over drained links, as the rollback of a drain does."""

from collections.abc import Iterator

from rfd_deploy.change.model import Risk, RiskCause
from rfd_deploy.change.staging.paths import TrafficPaths
from rfd_deploy.inventory.failures import describe_failures, drained_in, links_of
from rfd_deploy.inventory.model import Inventory


def find_drained_in_use(
    inventory: Inventory, old: TrafficPaths, new: TrafficPaths
) -> Iterator[Risk]:
    """The work may have begun, so everything that is drained is taken to be down."""
    drained = {failure: set(links_of(inventory, failure)) for failure in drained_in(inventory)}
    down = set().union(*drained.values())
    for sender in new.senders if down else ():
        gained = {arc.link for arc in new[sender].arcs.keys() - old[sender].arcs.keys()}
        if used := [failure for failure, links in drained.items() if links & gained]:
            stops = not new.survives(sender, down)
            message = (
                f"it returns to drained {describe_failures(inventory, used)}; if the work there "
                f"has begun, the service {'stops' if stops else 'runs with less protection'}"
            )
            yield Risk(sender.name, RiskCause.DRAINED, message, stops)
