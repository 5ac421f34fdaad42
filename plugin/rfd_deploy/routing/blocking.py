"""Why a service cannot be protected, in an engineer's words."""

from dataclasses import replace
from fractions import Fraction

from rfd_deploy.inventory.model import Service
from rfd_deploy.inventory.units import format_rate
from rfd_deploy.routing.cheapest import Search
from rfd_deploy.routing.cuts import CutTest, failed_test
from rfd_deploy.routing.model import Blocked
from rfd_deploy.routing.network import Free, Network, Task
from rfd_deploy.routing.remedies import remedies
from rfd_deploy.routing.validity import why_closed
from rfd_deploy.text import listing


def explained(
    network: Network, free: Free, service: Service, *, stopped: bool, time_limit: float
) -> Blocked:
    """For a service that found no route. `stopped`: a limit ended the search."""
    task = Task(network, service, network.room(free, service))
    test = failed_test(task)
    drained = [network.nodes[end].name for end in task.ends if network.nodes[end].drained]
    bottleneck: tuple[str, ...] = ()
    proven = True
    if drained:
        reason = f"Its end {drained[0]} is drained."
    elif test:
        reason, bottleneck = _cut_too_small(test, free)
    elif stopped:
        # No remedy: nobody should build a link for want of a longer search.
        reason = "No route was found within the solver's time limit. Try a longer --time-limit."
        return Blocked(service, reason, proven=False)
    elif network.groups and _only_groups_block(task, time_limit):
        proven = False
        reason = (
            "No route was found. The full rate gets past each failure taken alone, but no three"
            " sub-flows with two-branch islands survive every shared-risk group"
            + (" using only the nodes that can split and merge." if task.sites.limited else ".")
        )
    else:
        reason = (
            "There are no three disjoint paths with room for it, and the nodes where an island"
            " would have to start or end cannot split or merge."
        )
    return Blocked(service, reason, proven, bottleneck, remedies(task, free, test, time_limit))


def _only_groups_block(task: Task, time_limit: float) -> bool:
    """False if the limited nodes are proven to be enough."""
    if not task.sites.limited:
        return True
    network, service = task.network, task.service
    apart = Network(network.nodes, (replace(link, srlgs=()) for link in network.links))
    found = Search(Task(apart, service, task.room[: len(network.arcs)]), time_limit).cheapest()
    return found.route is not None or not found.settled


def _cut_too_small(test: CutTest, free: Free) -> tuple[str, tuple[str, ...]]:
    """The reason, and the links of the bottleneck."""
    network, service = test.task.network, test.task.service
    closed = network.closed(service.bidirectional)
    cut = test.cut()
    # A link that only leads the other way is no part of the cut.
    arcs = [a for a in test.task.on_links(cut) if not (a & 1 and network.links[a >> 1].directed)]

    def left(arc: int) -> int:
        return min(free[arc], free[arc ^ 1]) if service.bidirectional else free[arc]

    usable = sorted((arc for arc in arcs if arc not in closed), key=left, reverse=True)
    nodes = [f"node {network.nodes[a - len(free)].name}" for a in cut if a >= len(free)]
    path = f"from {service.source} to {service.target}"

    def described(arc: int) -> str:
        return f"{network.arcs[arc].link} ({format_rate(Fraction(left(arc), 2))} free)"

    grouped = [described(arc) for arc in usable if arc >> 1 in test.failed]
    links = [described(arc) for arc in usable if arc >> 1 not in test.failed]
    rate = format_rate(service.bandwidth)
    if grouped and not links and not nodes:
        reason = f"Every path {path} crosses shared-risk group {test.group}: {listing(grouped)}"
    elif grouped:
        reason = (
            f"If shared-risk group {test.group} fails, the {rate} {path} does not fit in what is"
            f" left: {listing(links)}"
        )
    elif not links and not nodes:
        reason = f"No usable path leads {path}"
    elif len(links) + len(nodes) == 1:
        only = nodes[0] if nodes else f"link {links[0]}"
        reason = f"Every path {path} crosses {only}, a single point of failure"
    else:
        reason = (
            f"Too little is free {path}: every path crosses {listing(nodes + links, last='or')},"
            f" and {rate} must still get through when one of them fails"
        )
    if any(0 < left(arc) < service.bandwidth for arc in usable if arc >> 1 not in test.failed):
        half = format_rate(Fraction(service.bandwidth, 2))
        reason += f"; a link with under {half} free is of no use"
    if shut := dict.fromkeys(why_closed(network, network.arcs[a]) for a in arcs if a in closed):
        reason += f"; {listing(shut)}"
    return f"{reason}.", tuple(network.arcs[arc].link for arc in arcs)
